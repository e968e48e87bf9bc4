//! Opening a subscriber's records with its newest token.

use std::time::{Duration, Instant};

use blindsieve::{
    Budget, Forwarded, MToken, Opened, Opener, OpeningTerms, RecordError, Row, TermsError,
};

use super::token_source::TokenSource;
use crate::client::record::Input;
use crate::error::{Error, Position};
use crate::hint::Hint;
use crate::metrics::Meter;
use crate::options::Options;
use crate::stage::Totals;
use crate::stage::batch_sizer::BatchSizer;
use crate::worker::ThrottledWarning;

const RELOAD_EVERY: Duration = Duration::from_millis(500);

pub(super) struct Opening {
    opener: Opener,
    newer: Box<dyn FnMut() -> Option<MToken> + Send>,
    last_asked: Instant,
    budget: Budget,
    skip_bad: bool,
    terms: OpeningTerms,
    /// Of the latest batch.
    totals: Totals,
    meter: Meter,
    waiting: ThrottledWarning,
    skipping: ThrottledWarning,
}

impl Opening {
    pub(super) fn new(
        source: TokenSource,
        options: &Options,
        meter: &Meter,
    ) -> Result<Self, Error> {
        meter.generation(latest_generation(&source.token));
        meter.waiting_for_token(false);
        let terms = OpeningTerms {
            key: options.owner_key.clone(),
            requires_signatures: options.require_signed,
            producer_column: options.producer_column.clone(),
            id_column: options.id_column.clone(),
        };
        Ok(Self {
            opener: opener_for(source.token, options.budget, &terms)?,
            terms,
            newer: source.newer,
            last_asked: Instant::now(),
            budget: options.budget,
            skip_bad: options.skip_bad,
            totals: Totals::default(),
            meter: meter.clone(),
            waiting: ThrottledWarning::default(),
            skipping: ThrottledWarning::default(),
        })
    }

    pub(super) fn reload(&mut self) -> Result<(), Error> {
        if self.last_asked.elapsed() < RELOAD_EVERY {
            return Ok(());
        }
        self.last_asked = Instant::now();
        let old = self.opener.token();
        let Some(new) = (self.newer)().filter(|new| new.as_bytes() != old.as_bytes()) else {
            return Ok(());
        };
        if (new.stream(), new.subscriber()) != (old.stream(), old.subscriber())
            || new.serial() < old.serial()
        {
            tracing::warn!(
                "the new M-token is older or someone else's; keeping the one read before"
            );
            return Ok(());
        }
        let generation = latest_generation(&new);
        self.opener = opener_for(new, self.budget, &self.terms)?;
        self.meter.generation(generation);
        self.waiting = ThrottledWarning::default();
        tracing::info!("loaded an M-token that reaches generation {generation}");
        Ok(())
    }

    pub(super) fn pairs_per_row(&self) -> usize {
        self.opener.worst_case_pairings()
    }

    /// The row, if any, of each record up to the end of a batch, or up to one that must wait or
    /// cannot be opened or converted. That one is an error only when it is the first.
    pub(super) fn open<T>(
        &mut self,
        pending: &[Input],
        sizer: &mut BatchSizer,
        mut convert: impl FnMut(&Position, Row) -> Result<T, Error>,
    ) -> Result<Vec<Option<T>>, Error> {
        let (start, mut rows, mut bytes) = (Instant::now(), Vec::new(), 0);
        self.totals = Totals::default();
        'batch: while let Some(inputs) = sizer.next(pending, rows.len(), bytes) {
            let forwarded = |input: &Input| Forwarded::new(input.as_ref().to_vec(), input.grant);
            let opened = self.opener.decrypt(&inputs.iter().map(forwarded).collect::<Vec<_>>());
            for (input, opened) in inputs.iter().zip(opened) {
                rows.push(match opened {
                    _ if input.payload().is_none() => None,
                    Ok(Opened::Row(row)) => match convert(&input.position, row) {
                        Ok(converted) => {
                            bytes += input.weight();
                            Some(converted)
                        }
                        Err(error)
                            if self.skip_bad && error.hint() == Some(Hint::SkipUnreadable) =>
                        {
                            tracing::warn!("{error}; skipped");
                            self.totals.rejected += 1;
                            None
                        }
                        Err(error) if rows.is_empty() => return Err(error),
                        Err(_) => break 'batch,
                    },
                    Ok(Opened::Cover) => {
                        self.totals.cover += 1;
                        None
                    }
                    Err(error) if self.opener.newer_token_may_open(&error) => {
                        let at = &input.position;
                        self.waiting
                            .warn(format_args!("{at}: {error}; waiting for a newer M-token"));
                        break 'batch;
                    }
                    Err(error @ RecordError::Withdrawn(_)) => {
                        self.skipping
                            .warn(format_args!("{}: {error}; passed over", input.position));
                        self.totals.withdrawn += 1;
                        None
                    }
                    Err(error) if self.skip_bad || self.opener.goes_past(&error) => {
                        let producer = self.opener.producer_of(input.as_ref());
                        let by =
                            producer.map_or(String::new(), |name| format!(", signed by {name}"));
                        tracing::warn!("{}{by}: {error}; skipped", input.position);
                        self.totals.rejected += 1;
                        None
                    }
                    Err(error) if rows.is_empty() => {
                        return Err(Error::Unopenable(input.position.clone(), error));
                    }
                    Err(_) => break 'batch,
                });
            }
        }
        self.meter.waiting_for_token(rows.is_empty());
        self.meter.work(self.opener.take_counts());
        self.totals.written = rows.iter().flatten().count() as u64;
        if !rows.is_empty() {
            self.meter.decrypted(start.elapsed());
        }
        Ok(rows)
    }

    /// Counts the latest batch, now that it has gone on.
    pub(super) fn count(&self) -> Totals {
        self.meter.skipped("cover", self.totals.cover);
        self.meter.skipped("withdrawn", self.totals.withdrawn);
        self.meter.skipped("unopenable", self.totals.rejected);
        self.totals
    }
}

fn opener_for(token: MToken, budget: Budget, terms: &OpeningTerms) -> Result<Opener, Error> {
    let name = token.subscriber().clone();
    terms.opener(token, budget).map_err(|error| {
        let of_option = |hint: Hint| Error::Setting(hint.field().into(), error.to_string());
        match error {
            TermsError::Format(error) => Error::Format(error),
            TermsError::OtherOwner(why) => Error::TokenRefused(name, why.to_string()),
            TermsError::ProducerColumn(_) => of_option(Hint::ProducerColumn),
            TermsError::IdColumn(_) => of_option(Hint::IdColumn),
        }
    })
}

fn latest_generation(token: &MToken) -> u32 {
    token.grants().map(|(key, _)| key.generation()).max().unwrap_or(0)
}
