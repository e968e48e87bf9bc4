//! Flags that several commands share.

pub(crate) mod kafka;
pub(crate) mod output;
mod reading;
pub(crate) mod registry;
mod secrets;

use std::num::{NonZeroU16, NonZeroU64};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use blindsieve::limits::*;
use blindsieve::{Backend, Budget, Kind, PublicKey, Reuse, Signer};
use clap::{Args, ValueEnum};
pub(crate) use kafka::{KafkaArgs, ServiceArgs};
pub(crate) use output::OutputArgs;
pub(crate) use reading::ReadArgs;
pub(crate) use secrets::{COMMAND_LINE_ONLY, IdentityArgs, LockArgs, NoteArg, OwnerArg};

use crate::files;

#[derive(Args)]
pub(crate) struct KeyArg {
    /// The stream's public key, stream.pub
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
}

impl KeyArg {
    pub(crate) fn load(&self) -> Result<PublicKey> {
        files::load(&self.key, Kind::PublicKey, PublicKey::from_bytes)
    }
}

#[derive(Args)]
pub(crate) struct RecordLimit {
    /// The largest sealed record, and on Kafka the largest batch
    #[arg(long, value_name = "BYTES", default_value_t = DEFAULT_RECORD_BYTES)]
    pub(crate) max_record_bytes: usize,
}

#[derive(Args)]
#[command(next_help_heading = "Resources")]
pub(crate) struct WorkArgs {
    /// Threads for the cryptography [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroU16>,
    /// The arithmetic
    #[arg(long, value_name = "ENGINE", default_value = "auto")]
    engine: EngineChoice,
    #[command(flatten)]
    limit: RecordLimit,
    /// Memory for a producer's tables; with less it is slower
    #[arg(long, value_name = "MIB", default_value_t = DEFAULT_TABLE_BYTES >> 20)]
    table_memory: usize,
    /// Memory for prepared tokens; with less they are slower
    #[arg(long, value_name = "MIB", default_value_t = DEFAULT_TOKEN_BYTES >> 20)]
    token_memory: usize,
    /// Memory for the cache of reused headers
    #[arg(long, value_name = "MIB", default_value_t = DEFAULT_CACHE_BYTES >> 20)]
    cache_memory: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum EngineChoice {
    /// Eight rows at once, if the processor has AVX-512 IFMA
    Auto,
    /// One row at a time, on blst alone
    Scalar,
}

impl WorkArgs {
    /// Starts the threads.
    pub(crate) fn start(&self) -> Result<Budget> {
        let threads = self.threads.map_or(0, |threads| threads.get().into());
        rayon::ThreadPoolBuilder::new().num_threads(threads).build_global()?;
        if self.engine == EngineChoice::Scalar {
            Backend::force_scalar();
        }
        tracing::debug!("the engine is {}", Backend::current().name());
        let mut budget = Budget::default();
        budget.record_bytes = self.limit.max_record_bytes;
        budget.table_bytes = self.table_memory.saturating_mul(1 << 20);
        budget.token_bytes = self.token_memory.saturating_mul(1 << 20);
        budget.cache_bytes = self.cache_memory.saturating_mul(1 << 20);
        Ok(budget)
    }
}

#[derive(Args)]
pub(crate) struct SealArgs {
    /// This producer's secret, NAME.signer, which a signed stream needs
    #[arg(long, value_name = "FILE")]
    signer: Option<PathBuf>,
    /// Append rows that do not fit the schema to FILE, count them, and go on. Only its owner can read
    /// FILE. Damage that hides where a row ends still stops the command
    #[arg(long, value_name = "FILE")]
    pub(crate) skip_bad: Option<PathBuf>,
    /// Let up to ROWS rows with equal selectable values share a header, so repeats cost no
    /// pairing. This reveals to everyone which of those rows agree on all selectable columns
    #[arg(long, value_name = "ROWS")]
    reuse_header: Option<NonZeroU64>,
    /// The longest that one header is reused
    #[arg(long, value_name = "N", default_value_t = 60)]
    reuse_seconds: u64,
}

impl SealArgs {
    pub(crate) fn signer(&self) -> Result<Option<Signer>> {
        self.signer.as_ref().map(|it| files::load(it, Kind::Signer, Signer::from_bytes)).transpose()
    }

    pub(crate) fn reuse(&self) -> Option<Reuse> {
        self.reuse_header
            .map(|rows| Reuse::new(rows.get(), Duration::from_secs(self.reuse_seconds)))
    }
}
