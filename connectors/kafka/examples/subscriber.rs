//! Prints rows and commits each: `cargo run --example subscriber BROKERS NAME.mtoken`

use blindsieve_kafka::{ClientConfig, Consumer, Options, TokenSource};
use futures::TryStreamExt;

#[derive(serde::Deserialize)]
struct Visit {
    id: u64,
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let argument = |at| std::env::args().nth(at).ok_or("usage: subscriber BROKERS NAME.mtoken");
    let token = TokenSource::file(argument(2)?)?;
    let mut options = Options::from(ClientConfig::new().set("bootstrap.servers", argument(1)?));
    // Or any producer could stop it for good, with one damaged record.
    options.skip_bad = true;
    let mut consumer = Consumer::connect(token, options).await?;
    while let Some(delivery) = consumer.try_next().await? {
        println!("patient {}", delivery.deserialize::<Visit>()?.id);
        consumer.commit().await?;
    }
    Ok(())
}
