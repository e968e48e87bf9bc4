//! Makes a stream with one grant, and publishes it: `cargo run --example owner BROKERS`
//!
//! It writes `stream.pub` and `alice.mtoken`, for the other examples. A real owner also stores its
//! ledger and keys, or it can never grant or revoke again.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;

use blindsieve::{Owner, Reach, Schema};
use blindsieve_kafka::{ClientConfig, Publication, publish};

const SCHEMA: &str = "stream = 'visits'
column = [
    { name = 'id', type = 'integer' },
    { name = 'ward', type = 'text', selectable = true },
    { name = 'fever', type = 'boolean', selectable = true },
]";

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let brokers = std::env::args().nth(1).ok_or("usage: owner BROKERS")?;
    let (mut owner, alice) = (Owner::init(Schema::from_toml(SCHEMA)?)?, "alice".parse()?);
    owner.grant(&alice, "SELECT id WHERE ward = 'icu'", Reach::Onwards)?;
    let mut secret =
        File::options().write(true).create_new(true).mode(0o600).open("alice.mtoken")?;
    secret.write_all(owner.authorize_dec(&alice, None)?.as_bytes())?;
    fs::write("stream.pub", owner.public_key().as_bytes())?;
    let publication = Publication::new(&owner, |_| None)?;
    publish(publication, ClientConfig::new().set("bootstrap.servers", brokers)).await?;
    Ok(())
}
