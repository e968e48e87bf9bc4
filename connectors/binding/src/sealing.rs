use std::sync::Arc;
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use blindsieve::{Budget, ColumnType, Kind, PublicKey, Reuse, Schema, SealError, Sealer, Signer};
use blindsieve_files::FileWatcher;
use blindsieve_formats::{Fitter, Hint, RawRow, ReadOptions};

use crate::error::{Error, Fault};
use crate::process::RoleState;
use crate::source::Source;

/// How rows are sealed.
pub struct SealingOptions {
    /// What signs the records, where the schema is signed.
    pub signer: Option<Source>,
    /// How many rows may share a header, and for how long; 0 rows for no reuse.
    pub reuse: (u64, Duration),
    /// The zone of timestamps that state none.
    pub time_zone: Option<String>,
    /// The largest sealed record, if it is not the default.
    pub record_bytes: Option<usize>,
    /// The language's words for a hint, which are appended to the cause.
    pub advice: fn(Hint) -> String,
}

/// A producer that follows its key file.
pub struct Sealing {
    source: Source,
    /// The newest key so far, which also pins the owner.
    newest: ArcSwap<PublicKey>,
    signer: Option<Signer>,
    reuse: Option<Reuse>,
    read: ReadOptions,
    budget: Budget,
    clock: Instant,
    role_state: RoleState<State>,
}

struct State {
    sealer: Sealer,
    fitter: Fitter,
    watcher: FileWatcher,
}

impl Sealing {
    /// Reads and checks the key.
    ///
    /// # Errors
    /// [`Fault::Setup`], if the key, the signer or an option cannot be used.
    pub fn new(source: Source, options: SealingOptions) -> Result<Self, Error> {
        let (mut read, mut budget) = (ReadOptions::default(), Budget::default());
        let zone = options.time_zone.map(|zone| zone.parse()).transpose();
        read.time_zone =
            zone.map_err(|why| Fault::Setup.because(format!("the time zone: {why}")))?;
        read.advice = options.advice;
        budget.record_bytes = options.record_bytes.unwrap_or(budget.record_bytes);
        let signer = options.signer.map(|it| it.load(Kind::Signer, None, Signer::from_bytes));
        let (rows, age) = options.reuse;
        let sealing = Self {
            newest: ArcSwap::from_pointee(source.load(
                Kind::PublicKey,
                None,
                PublicKey::from_bytes,
            )?),
            source,
            signer: signer.transpose()?,
            reuse: (rows > 0).then(|| Reuse::new(rows, age)),
            read,
            budget,
            clock: Instant::now(),
            role_state: RoleState::new(),
        };
        sealing.seal(Vec::new(), None, &mut Vec::new())?;
        Ok(sealing)
    }

    /// That of the newest key so far.
    pub fn schema(&self) -> Schema {
        self.newest.load().schema().clone()
    }

    /// The names and types of that schema's columns.
    pub fn columns(&self) -> Vec<(String, ColumnType)> {
        self.schema().columns().iter().map(|it| (it.name().into(), it.column_type())).collect()
    }

    /// That of the newest key so far.
    pub fn generation(&self) -> u32 {
        self.newest.load().id().generation()
    }

    /// Whether a row is refused for having a field of this name.
    pub fn refuses_field(&self, name: &str) -> bool {
        let row = RawRow::from_json(serde_json::json!({ name: null }).to_string().into_bytes());
        Fitter::new(self.schema(), &self.read).fit(&row).is_err()
    }

    /// Seals JSON objects, all or none. `first` is the index of the first, if they are part of a
    /// batch. `warnings` gets what the caller should log.
    ///
    /// # Errors
    /// [`Fault::Row`] or [`Fault::NoRow`] for the first bad row; [`Fault::Setup`] for a new key that
    /// cannot be used.
    pub fn seal(
        &self,
        rows: Vec<Vec<u8>>,
        first: Option<usize>,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Vec<u8>>, Error> {
        self.role_state.run(|state| {
            let state = self.current(state, warnings)?;
            let fit = |(at, json)| {
                let row =
                    state.fitter.fit_within(&RawRow::from_json(json), self.budget.record_bytes);
                row.map_err(|error| {
                    let fault = error.no_row().map_or(Fault::Row, |_| Fault::NoRow);
                    let why = self.read.explain(&error.redacted());
                    fault.because(why).at_index(first.map(|first| first + at))
                })
            };
            let rows: Vec<_> = rows.into_iter().enumerate().map(fit).collect::<Result<_, _>>()?;
            warnings.extend(state.fitter.take_notices());
            state
                .sealer
                .encrypt(&rows, self.clock.elapsed())
                .map_err(|it| Fault::Internal.because(it))
        })
    }

    fn current<'a>(
        &self,
        state: &'a mut Option<State>,
        warnings: &mut Vec<String>,
    ) -> Result<&'a mut State, Error> {
        let mut watcher =
            state.as_mut().map(|it| std::mem::take(&mut it.watcher)).unwrap_or_default();
        let load = || self.source.load(Kind::PublicKey, None, PublicKey::from_bytes);
        let old = self.newest.load_full();
        let objection = |new: &PublicKey| match new.id().generation() > old.id().generation() {
            _ if new.stream() != old.stream() => Some("it is another owner's or stream's"),
            false if new.id() != old.id() => Some("it is of no later generation"),
            _ => None,
        };
        let key = self
            .source
            .replacement((&mut watcher, warnings), load, objection)
            .map_or(old, Arc::new);
        self.newest.store(key.clone());
        // If the newest key cannot be used, nothing is sealed with an older one.
        let usable = state.take().filter(|state| state.sealer.key().id() == key.id());
        Ok(state.insert(State { watcher, ..usable.map_or_else(|| self.state_for(&key), Ok)? }))
    }

    fn state_for(&self, key: &PublicKey) -> Result<State, Error> {
        let sealer = Sealer::new(key.clone(), self.budget, self.reuse);
        let sealer = sealer.map_err(|why| self.source.blame("the key", why))?;
        let sealer = match self.signer.clone() {
            Some(signer) => sealer.with_signer(signer),
            None if key.schema().is_signed() => Err(SealError::NeedsSigner),
            None => Ok(sealer),
        };
        let fitter = Fitter::new(key.schema().clone(), &self.read).always_unwrapping();
        Ok(State {
            sealer: sealer.map_err(|why| Fault::Setup.because(why))?,
            fitter,
            watcher: FileWatcher::default(),
        })
    }
}
