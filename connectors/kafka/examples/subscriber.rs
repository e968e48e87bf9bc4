//! Prints rows and commits each: `cargo run --example subscriber BROKERS NAME.mtoken`

use blindsieve_kafka::{ClientConfig, Consumer, TokenSource};
use futures::TryStreamExt;

#[derive(serde::Deserialize)]
struct Visit {
    id: u64,
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let argument = |at| std::env::args().nth(at).ok_or("usage: subscriber BROKERS NAME.mtoken");
    let token = TokenSource::file(argument(2)?)?;
    let mut consumer =
        Consumer::connect(token, ClientConfig::new().set("bootstrap.servers", argument(1)?))
            .await?;
    while let Some(delivery) = consumer.try_next().await? {
        println!("patient {}", delivery.deserialize::<Visit>()?.id);
        consumer.commit().await?;
    }
    Ok(())
}
