//! Seals and sends one row: `cargo run --example producer BROKERS stream.pub`

use blindsieve::PublicKey;
use blindsieve_kafka::{ClientConfig, Producer};

#[derive(serde::Serialize)]
struct Visit {
    id: u64,
    ward: &'static str,
    fever: bool,
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let argument = |at| std::env::args().nth(at).ok_or("usage: producer BROKERS stream.pub");
    let key = PublicKey::from_bytes(&std::fs::read(argument(2)?)?)?;
    let producer =
        Producer::connect(&key, ClientConfig::new().set("bootstrap.servers", argument(1)?)).await?;
    producer.send_row(&Visit { id: 7, ward: "icu", fever: true }).await?;
    Ok(())
}
