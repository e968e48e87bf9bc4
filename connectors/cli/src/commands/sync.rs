use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use blindsieve::{EncryptedToken, Kind, MToken, PublicKey, StreamId, SubscriberName};
use blindsieve_files::age::is_encrypted;
use blindsieve_files::name_in_errors;
use blindsieve_kafka::Update;
use clap::Args;
use futures::executor::block_on;

use crate::args::{KafkaArgs, ServiceArgs};
use crate::draft;
use crate::files::{self, PUBLIC, SECRET};
use crate::settings::KafkaSettings;
use crate::shutdown;

/// Keep a stream.pub and an M-token file current, for programs that follow files
#[derive(Args)]
#[command(after_help = "The M-token stays encrypted to the subscriber, so this needs no secret.

Example:
  blindsieve sync --key stream.pub --subscriber alice --token alice.mtoken --brokers localhost:9092")]
pub(crate) struct Sync {
    /// Any stream.pub of the owner; it is replaced by each newer one
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
    /// Also follow this subscriber's M-token
    #[arg(long, value_name = "NAME", requires = "token")]
    subscriber: Option<SubscriberName>,
    /// Where to keep it
    #[arg(long, value_name = "FILE", requires = "subscriber")]
    token: Option<PathBuf>,
    /// Stop once the files are current
    #[arg(long)]
    once: bool,
    #[command(flatten)]
    kafka: KafkaArgs,
    #[command(flatten)]
    service: ServiceArgs,
}

impl Sync {
    pub(crate) fn run(self, kafka: &KafkaSettings) -> Result<()> {
        let mut options = self.kafka.options(kafka)?;
        options.until_end = self.once;
        let key = files::load(&self.key, Kind::PublicKey, PublicKey::from_bytes)?;
        ensure!(self.key.is_file(), "{}: this is no regular file", self.key.display());
        let token_file = self.token.map(|path| TokenFile::new(path, key.stream())).transpose()?;
        let (_monitor, shutdown) = (self.service.start(&mut options)?, shutdown::on_signal()?);
        let key_path = self.key;
        let store = move |update| {
            let stored = match (update, &token_file) {
                (Update::Key(key), _) => store_key(&key_path, &key),
                (Update::Token(token), Some(file)) => file.store(&token),
                _ => Ok(()),
            };
            stored.map_err(|error| io::Error::other(format!("{error:#}")))
        };
        Ok(block_on(blindsieve_kafka::follow(
            &key,
            self.subscriber.as_ref(),
            options,
            store,
            shutdown,
        ))?)
    }
}

/// Someone else may have put a newer one there meanwhile.
fn store_key(path: &Path, key: &PublicKey) -> Result<()> {
    let generation = key.id().generation();
    let present = files::load(path, Kind::PublicKey, PublicKey::from_bytes);
    if !present.is_ok_and(|it| it.stream() != key.stream() || it.id().generation() >= generation) {
        files::replace(path, key.as_bytes(), PUBLIC)?;
        tracing::info!("{} is now of generation {generation}", path.display());
    }
    Ok(())
}

/// An encrypted token does not show its serial, so that is kept in `FILE.serial`. Without it, a
/// broker could hand back an older token after a restart.
struct TokenFile {
    path: PathBuf,
    serial_path: PathBuf,
    stream: StreamId,
}

impl TokenFile {
    fn new(path: PathBuf, stream: &StreamId) -> Result<Self> {
        // A token that is given in place of its path ends here, before any message repeats it.
        let name = name_in_errors(&path, "the M-token");
        ensure!(
            draft::folder_of(&path).is_dir() && path.try_exists().is_ok(),
            "{name}: no file can be written there"
        );
        let is_token = |start: Vec<u8>| {
            start.is_empty() || is_encrypted(&start) || Kind::MToken.check(&start).is_ok()
        };
        let is_free = !path.exists() || files::start_of(&path).is_some_and(is_token);
        ensure!(is_free, "{}: this is no M-token; write to another file", path.display());
        Ok(Self { serial_path: path.with_added_extension("serial"), path, stream: stream.clone() })
    }

    fn store(&self, token: &EncryptedToken) -> Result<()> {
        let whose = format!("{} {} ", self.stream, token.subscriber());
        let noted = || {
            fs::read_to_string(&self.serial_path).ok()?.strip_prefix(&whose)?.trim().parse().ok()
        };
        let present = match files::load(&self.path, Kind::MToken, MToken::from_bytes) {
            Ok(plain) => Some(plain.serial()).filter(|_| *plain.stream() == self.stream),
            Err(_) => noted().filter(|_| self.path.exists()),
        };
        let is_same = fs::read(&self.path).is_ok_and(|bytes| bytes == token.age_file());
        if present.is_none_or(|serial: u64| serial <= token.serial()) && !is_same {
            files::replace(&self.path, token.age_file(), SECRET)?;
            files::replace(
                &self.serial_path,
                format!("{whose}{}\n", token.serial()).as_bytes(),
                PUBLIC,
            )?;
            tracing::info!("{} is now of change {}", self.path.display(), token.serial());
        }
        Ok(())
    }
}
