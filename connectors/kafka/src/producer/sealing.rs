//! Sealing rows with the newest published key.

use std::sync::Arc;
use std::time::Instant;

use blindsieve::{PublicKey, Row, SealError, Sealer, Suggestion};
use blindsieve_formats::{Fitter, RawRow, ReadError};
use sha2::{Digest, Sha256};

use super::carried::Carried;
use crate::client::RETRY_TIMEOUT;
use crate::client::cluster::Cluster;
use crate::client::record::{Input, Output};
use crate::control::reader::ControlReader;
use crate::error::Error;
use crate::metrics::Meter;
use crate::names::{Names, Topic};
use crate::options::Options;
use crate::worker;

pub(super) struct Sealing {
    keys: ControlReader,
    current: Generation,
    pub(super) options: Options,
    pub(super) sealed: Topic,
    clock: Instant,
    meter: Meter,
}

struct Generation {
    sealer: Sealer,
    fitter: Fitter,
    carried: Carried,
    partition_column: Option<usize>,
}

impl Generation {
    fn new(key: &PublicKey, options: &Options) -> Result<Self, Error> {
        let names = || key.schema().columns().iter().map(|column| column.name());
        let find = |name: &String| {
            let unknown = || Error::PartitionColumn(name.clone(), Suggestion::new(name, names()));
            names().position(|known| known == name).ok_or_else(unknown)
        };
        let sealer =
            Sealer::new(key.clone(), options.budget, options.reuse).map_err(Error::Format)?;
        Ok(Self {
            partition_column: options.partition_by.as_ref().map(find).transpose()?,
            sealer: match options.signer.clone() {
                Some(signer) => sealer.with_signer(signer)?,
                None if key.schema().is_signed() => return Err(SealError::NeedsSigner.into()),
                None => sealer,
            },
            carried: Carried::new(key.schema(), options)?,
            fitter: Fitter::new(key.schema().clone(), &options.read),
        })
    }
}

impl Sealing {
    /// Refuses a key that is not published, since selectors would dead-letter its rows.
    pub(super) fn new(
        cluster: &Arc<Cluster>,
        (pinned, names): (&PublicKey, &Names),
        options: &Options,
        meter: &Meter,
    ) -> Result<Self, Error> {
        let sealed = names.sealed();
        let mut keys = ControlReader::new(cluster, (pinned.stream(), names), false, meter)?;
        worker::retry_for(RETRY_TIMEOUT, &cluster.stop, || {
            cluster.describe(&sealed).and_then(|_| keys.catch_up())
        })?;
        let generation = pinned.id().generation();
        let is_usable =
            |key: &&PublicKey| key.id() == pinned.id() || key.id().generation() > generation;
        let unpublished = || Error::NotPublished(format!("this key (generation {generation})"));
        let key = keys.state.latest_key.as_ref().filter(is_usable).ok_or_else(unpublished)?;
        meter.generation(key.id().generation());
        let current = Generation::new(key, options)?;
        Ok(Self {
            keys,
            current,
            options: options.clone(),
            sealed,
            clock: Instant::now(),
            meter: meter.clone(),
        })
    }

    pub(super) fn key(&self) -> &PublicKey {
        self.current.sealer.key()
    }

    pub(super) fn refresh(&mut self) -> Result<(), Error> {
        self.keys.catch_up()?;
        if let Some(key) =
            self.keys.state.latest_key.as_ref().filter(|key| key.id() != self.key().id())
        {
            self.current = Generation::new(key, &self.options)?;
            self.meter.generation(key.id().generation());
            tracing::info!("sealing with generation {}", key.id().generation());
        }
        Ok(())
    }

    /// Each 48 bytes of a record cost about half a pair of a Miller loop.
    pub(super) fn pairs_per_row(&self) -> usize {
        self.key().schema().smallest_sealed_size() / 96
    }

    pub(super) fn fit(&mut self, raw: &RawRow) -> Result<Row, ReadError> {
        self.current.fitter.fit_within(raw, self.options.budget.record_bytes)
    }

    /// Likewise, with the parts of its source record that the options carry over.
    pub(super) fn fit_record(
        &mut self,
        raw: &RawRow,
        input: &Input,
    ) -> Result<Result<Row, ReadError>, Error> {
        let Generation { carried, fitter, .. } = &mut self.current;
        match carried.values(&input.position, &input.envelope) {
            Ok(given) => Ok(fitter.fit_with(raw, self.options.budget.record_bytes, &given)),
            // A heartbeat or the like is skipped, whatever its key and headers are.
            Err(error) => fitter.no_row(raw).map(Err).ok_or(error),
        }
    }

    pub(super) fn seal(&mut self, rows: &[Row]) -> Result<Vec<Output>, Error> {
        let start = Instant::now();
        let records = self.current.sealer.encrypt(rows, self.clock.elapsed())?;
        self.meter.encrypted(start.elapsed());
        self.meter.work(self.current.sealer.take_counts());
        let fitter = &mut self.current.fitter;
        fitter.take_notices().iter().for_each(|notice| tracing::warn!("{notice}"));
        let missing = fitter.take_missing().filter(|(_, rows)| *rows > 0);
        missing.for_each(|(column, rows)| self.meter.missing(column, rows));
        let output = |(row, record): (&Row, Vec<u8>)| Output {
            partition_hash: self.current.partition_column.map(|at| self.partition_hash(row, at)),
            ..Output::new(self.sealed.clone(), Some(record.into()))
        };
        Ok(rows.iter().zip(records).map(output).collect())
    }

    /// The same for every producer and generation. It picks the partition and is never sent.
    fn partition_hash(&self, row: &Row, column: usize) -> u64 {
        let bytes = self.key().schema().columns()[column].matching_bytes(&row.values()[column]);
        let hash = Sha256::digest(bytes);
        u64::from_be_bytes(std::array::from_fn(|at| hash[at]))
    }
}
