use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use arc_swap::ArcSwap;
use blindsieve::{
    Budget, ColumnType, Forwarded, GrantId, Kind, MToken, Opened, Opener, OpeningTerms, PublicKey,
    RecordError, Row, TermsError,
};
use blindsieve_files::FileWatcher;

use crate::error::{Error, Fault};
use crate::process::RoleState;
use crate::source::{Identities, Source};

const WITHOUT_HEADERS: &str = "a record came without its headers, and this stream has cover: after \
    a change of policy, rows that need a newer token will look like cover, and be lost. Pass the \
    whole record, not only its value";

/// The grant that the value of a record's `blindsieve.grant` header names.
pub fn grant_in(header: &[u8]) -> Option<GrantId> {
    str::from_utf8(header).ok()?.parse().ok().map(GrantId)
}

/// How records are opened.
#[derive(Default)]
pub struct OpeningOptions {
    /// The age identity that opens an encrypted token.
    pub identity: Option<Source>,
    /// The name of a last column, with each row's producer.
    pub producer_column: Option<String>,
    /// The name of a last column, with an id that a row keeps if it comes again.
    pub id_column: Option<String>,
    /// Any public key of the owner. A token that anyone else made is then refused.
    pub key: Option<Source>,
    /// Refuses the rows of generations that are not signed.
    pub requires_signatures: bool,
    /// The largest sealed record, if it is not the default.
    pub record_bytes: Option<usize>,
}

/// A subscriber that follows its token file.
pub struct Opening {
    source: Source,
    identities: Option<Identities>,
    /// The newest token so far, which also pins the owner and the subscriber.
    newest: ArcSwap<MToken>,
    terms: OpeningTerms,
    budget: Budget,
    has_warned_of_headers: AtomicBool,
    role_state: RoleState<(Opener, FileWatcher)>,
}

impl Opening {
    /// Reads and checks the token.
    ///
    /// # Errors
    /// [`Fault::Setup`], if the token, the identity or an option cannot be used.
    pub fn new(source: Source, options: OpeningOptions) -> Result<Self, Error> {
        let identities = options.identity.as_ref().map(Source::identities).transpose()?;
        let token = source.load(Kind::MToken, identities.as_ref(), MToken::from_bytes)?;
        let mut budget = Budget::default();
        budget.record_bytes = options.record_bytes.unwrap_or(budget.record_bytes);
        let key = options.key.map(|key| key.load(Kind::PublicKey, None, PublicKey::from_bytes));
        let terms = OpeningTerms {
            key: key.transpose()?,
            requires_signatures: options.requires_signatures,
            producer_column: options.producer_column,
            id_column: options.id_column,
        };
        let (newest, role_state) = (ArcSwap::from_pointee(token), RoleState::new());
        let has_warned_of_headers = AtomicBool::new(false);
        let opening =
            Self { source, identities, newest, terms, budget, has_warned_of_headers, role_state };
        opening.open(&[], &mut Vec::new())?;
        Ok(opening)
    }

    /// The names and types of the columns of the latest grant's rows.
    pub fn columns(&self) -> Vec<(String, ColumnType)> {
        let token = self.newest.load();
        let all = token.schema().map_or(&[][..], |schema| schema.columns());
        let granted = token.columns().into_iter().filter_map(|name| {
            all.iter().find(|it| it.name() == name).map(|it| (name.to_owned(), it.column_type()))
        });
        let added = self.terms.producer_column.iter().chain(&self.terms.id_column);
        granted.chain(added.map(|name| (name.clone(), ColumnType::Text))).collect()
    }

    /// The latest generation that the newest token so far reaches, or 0 for none.
    pub fn generation(&self) -> u32 {
        self.newest.load().grants().map(|(key, _)| key.generation()).max().unwrap_or(0)
    }

    /// For each record its row, or `None` for cover. `warnings` gets what the caller should log.
    ///
    /// # Errors
    /// [`Fault::Setup`], if a new token cannot be used. A bad record has its own error in the list.
    pub fn open(
        &self,
        records: &[Forwarded],
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Result<Option<Row>, Error>>, Error> {
        self.role_state.run(|state| {
            let opener = self.current(state, warnings)?;
            if opener.token().schema().is_some_and(|schema| schema.cover().is_some())
                && records.iter().any(|record| record.grant.is_none())
                && !self.has_warned_of_headers.swap(true, Ordering::Relaxed)
            {
                warnings.push(WITHOUT_HEADERS.into());
            }
            let opened = opener.decrypt(records).into_iter().zip(records);
            let outcome = |(opened, record)| match opened {
                Ok(Opened::Row(row)) => Ok(Some(row)),
                Ok(Opened::Cover) => Ok(None),
                Err(error) => Err(explain(opener, record, error)),
            };
            Ok(opened.map(outcome).collect())
        })
    }

    fn current<'a>(
        &self,
        state: &'a mut Option<(Opener, FileWatcher)>,
        warnings: &mut Vec<String>,
    ) -> Result<&'a mut Opener, Error> {
        let (mut opener, mut watcher) =
            state.take().map(|(it, watcher)| (Some(it), watcher)).unwrap_or_default();
        let load = || self.source.load(Kind::MToken, self.identities.as_ref(), MToken::from_bytes);
        let old = self.newest.load_full();
        let objection = |new: &MToken| match (new.stream(), new.subscriber())
            == (old.stream(), old.subscriber())
        {
            true => (new.serial() < old.serial()).then_some("it is older"),
            false => Some("it is another owner's or subscriber's"),
        };
        if let Some(new) = self.source.replacement((&mut watcher, warnings), load, objection) {
            opener.take_if(|it| it.token().as_bytes() != new.as_bytes());
            self.newest.store(Arc::new(new));
        }
        let opener = opener.map_or_else(|| self.opener_for(&self.newest.load()), Ok)?;
        Ok(&mut state.insert((opener, watcher)).0)
    }

    fn opener_for(&self, token: &MToken) -> Result<Opener, Error> {
        self.terms.opener(token.clone(), self.budget).map_err(|error| match error {
            TermsError::ProducerColumn(_) | TermsError::IdColumn(_) => Fault::Setup.because(error),
            _ => self.source.blame("the token", error),
        })
    }
}

fn explain(opener: &Opener, forwarded: &Forwarded, error: RecordError) -> Error {
    let producer = opener.producer_of(&forwarded.record);
    let by = producer.map_or(String::new(), |name| format!(" (signed by {name})"));
    let is_unclear = match error {
        RecordError::UnknownKey(key) => {
            opener.token().grants().any(|(it, _)| it.generation() > key.generation())
        }
        other => other == RecordError::DoesNotOpen,
    };
    match error {
        _ if is_unclear && forwarded.grant.is_none() => Fault::Unreadable.because(format!(
            "{error}{by}. It came without its headers, so it may also be of a newer or withdrawn grant"
        )),
        _ if opener.newer_token_may_open(&error) => Fault::NeedsNewerToken.because(error),
        RecordError::Withdrawn(_) => Fault::Withdrawn.because(error),
        _ => Fault::Unreadable.because(format!("{error}{by}")),
    }
}
