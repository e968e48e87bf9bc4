//! blindsieve on Kafka: an encrypting producer, the selector and a decrypting consumer.
//!
//! | Role | Here |
//! |---|---|
//! | owner | [`publish`] |
//! | producer | [`Producer`], or [`produce_from_topic`] |
//! | selector | [`run_selector`], [`replay`] and [`find_withheld`] |
//! | subscriber | [`Consumer`], or [`consume_to_topic`] |
//! | any that keeps key files | [`follow`] |
//!
//! ```no_run
//! # use blindsieve_kafka::{ClientConfig, Consumer, Producer, TokenSource};
//! # use futures::TryStreamExt;
//! # async fn run(key: blindsieve::PublicKey) -> Result<(), blindsieve_kafka::Error> {
//! let mut kafka = ClientConfig::new();
//! kafka.set("bootstrap.servers", "localhost:9092");
//! let producer = Producer::connect(&key, &kafka).await?;
//! producer.send_row(&serde_json::json!({ "id": 7, "ward": "icu" })).await?;
//!
//! // Once a selector has forwarded the row:
//! let mut consumer = Consumer::connect(TokenSource::file("alice.mtoken")?, &kafka).await?;
//! while let Some(delivery) = consumer.try_next().await? {
//!     println!("{:?}", delivery.deserialize::<serde_json::Value>()?);
//!     consumer.commit().await?;
//! }
//! # Ok(()) }
//! ```
//!
//! The `examples` folder has a program for each role, and [`Options`] says which reads what. The
//! features `avro` and `protobuf` add a schema registry's formats, and `kerberos` adds GSSAPI.
//!
//! # Errors
//! - Connecting: [`Error::Setting`], [`Error::Unreachable`], [`Error::Authentication`],
//!   [`Error::Denied`], [`Error::MissingTopic`], and [`Error::Unavailable`] after a minute.
//! - In a consumer group, outages are waited out. [`Error::DuplicateInstance`], [`Error::Remade`],
//!   [`Error::MissingTopic`], [`Error::Denied`] and [`Error::Kafka`] end the role.
//!
//! # What it does to the process
//! - Each role talks to Kafka on threads of its own, and does its pairings on rayon's global pool.
//!   The futures only wait, so they run on any executor. Logs go to `tracing`.
//! - Linking it turns off OpenSSL's exit handler, before `main`. Closing a client can hang while
//!   its brokers are down, and that handler would free memory under the threads left running.
//! - It handles no signal. With `protobuf`, [`blindsieve_formats`] may wrap the panic hook.

#![cfg_attr(not(test), warn(clippy::unwrap_used, clippy::expect_used, clippy::panic))]
#![cfg_attr(docsrs, feature(doc_cfg))]
#![warn(clippy::missing_errors_doc)]

mod client;
mod consumer;
mod control;
mod error;
mod hint;
mod infer;
mod login;
mod metrics;
mod names;
mod offset_reset;
mod options;
mod producer;
mod registry;
mod selector;
mod setting_names;
mod source;
mod stage;
mod worker;

pub use consumer::{Consumer, Delivery, TokenSource, consume_to_topic};
pub use control::{Publication, Published, Update, follow, publish};
pub use error::{Error, Position};
pub use hint::Hint;
pub use infer::infer_from_topic;
pub use login::{BearerToken, Login, Reload};
pub use metrics::Metrics;
pub use offset_reset::OffsetReset;
pub use options::{Options, OtherCluster, SchemaRegistry};
pub use producer::{Producer, produce_from_topic};
pub use rdkafka::ClientConfig;
pub use selector::{Withheld, find_withheld, replay, run_selector};
#[doc(hidden)]
pub use setting_names::canonical_setting;
pub use stage::Totals;
