//! Selection on encrypted rows, after *Secure Selections on Encrypted Multi-Writer Streams* by
//! Perillo, Persiano and Trombetta.
//!
//! This crate turns bytes into bytes. Kafka is in `blindsieve-kafka`, and CSV and JSON are in
//! `blindsieve-formats`. Nobody independent has reviewed it.
//!
//! | The paper's | Here |
//! |---|---|
//! | Init | [`Owner::init`] |
//! | AuthorizeSel | [`Owner::authorize_sel`] |
//! | AuthorizeDec | [`Owner::authorize_dec`] |
//! | Encrypt | [`Sealer::encrypt`] |
//! | Select | [`Selector::select`] |
//! | Decrypt | [`Opener::decrypt`] |
//!
//! ```
//! use std::time::Duration;
//! use blindsieve::*;
//!
//! let schema = Schema::from_toml(r#"
//!     stream = "patients"
//!     layout = "fast"
//!     column = [
//!         { name = "id", type = "integer" },
//!         { name = "ward", type = "text", selectable = true },
//!     ]"#)?;
//! let mut owner = Owner::init(schema.clone())?;
//! let alice = "alice".parse()?;
//! owner.grant(&alice, "SELECT id WHERE ward = 'icu'", Reach::Onwards)?;
//!
//! let id = Value::parse(ColumnType::Integer, "7")?;
//! let row = schema.row(vec![id.clone(), Value::parse(ColumnType::Text, "icu")?])?;
//! let mut sealer = Sealer::new(owner.public_key().clone(), Budget::default(), None)?;
//! let mut records = sealer.encrypt(&[row], Duration::ZERO)?;
//!
//! let mut selector = Selector::new(owner.public_key().stream().clone(), Budget::default());
//! selector.subscribe(vec![owner.authorize_sel(&alice, None)?])?;
//! let grant = selector.select(&records).remove(0)?.matches()[0].grant;
//!
//! let mut opener = Opener::new(owner.authorize_dec(&alice, None)?, Budget::default())?;
//! let opened = opener.decrypt(&[Forwarded::new(records.remove(0), Some(grant))]).remove(0)?;
//! assert!(matches!(opened, Opened::Row(row) if row.values() == [id]));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![cfg_attr(not(test), warn(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

pub mod aoe;
mod apply;
mod authorship;
mod cache;
mod curve;
mod hve;
mod leb128;
pub mod limits;
mod name;
mod operands;
mod owner;
mod pairing;
mod policy;
mod producer;
mod random;
mod schema;
mod scheme;
mod selector;
mod subscriber;
#[cfg(test)]
mod tests;
mod time;
mod value;
mod wire;

pub use apply::RecordError;
pub use cache::Counts;
pub use curve::backend::Backend;
#[doc(hidden)]
pub use curve::probes::table_look_ups;
pub use limits::Budget;
pub use name::{NameError, ProducerName, StreamName, SubscriberName, Suggestion};
pub use owner::{
    Change, CoverClash, Grant, GrantTerms, Ledger, Owner, OwnerError, Reach, Shift, Subscription,
};
#[doc(hidden)]
pub use owner::{ColumnExposure, Cost, Difference, Explanation, Exposure, TokenProgress, Tuning};
pub use policy::PolicyError;
pub use producer::{Reuse, SealError, Sealer};
pub use random::RandomnessError;
pub use schema::layout::Layout;
pub use schema::{Column, RowError, Schema, SchemaError};
pub use selector::{Match, Selection, Selector, SubscribeError};
#[doc(hidden)]
pub use subscriber::terms::{OpeningTerms, TermsError};
pub use subscriber::{Opened, Opener};
#[doc(hidden)]
pub use value::JsonMembers;
pub use value::{ColumnType, Row, Value, ValueError};
pub use wire::control::{EncryptedToken, Entry, Summary};
pub use wire::enrolment::{ProducerCertificate, ProducerPublicKey, ProducerSecret};
pub use wire::key::{KeyId, MasterKey, PublicKey};
pub use wire::producer::Signer;
pub use wire::record::Record;
pub use wire::record_file::{Forwarded, RecordFileError, RecordReader, RecordWriter};
pub use wire::section::GrantId;
pub use wire::signed::{Identity, StreamId};
pub use wire::token::{MToken, OtherOwner, PToken};
pub use wire::{FormatError, Kind};
