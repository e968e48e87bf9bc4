//! A selector inside a tokio service, until Ctrl-C: `cargo run --example selector BROKERS stream.pub`

use blindsieve::PublicKey;
use blindsieve_kafka::{ClientConfig, Metrics, Options, run_selector};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let argument = |at| std::env::args().nth(at).ok_or("usage: selector BROKERS stream.pub");
    let key = PublicKey::from_bytes(&std::fs::read(argument(2)?)?)?;
    let mut options = Options::from(ClientConfig::new().set("bootstrap.servers", argument(1)?));
    options.metrics = Some(Metrics::new(prometheus::default_registry())?);
    let selector =
        tokio::spawn(async move { run_selector(&key, options, tokio::signal::ctrl_c()).await });
    println!("forwarded {} records", selector.await??.written);
    Ok(())
}
