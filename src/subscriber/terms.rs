//! What a subscriber asks of each token that it loads, in whatever program it runs.

use super::Opener;
use crate::limits::Budget;
use crate::wire::FormatError;
use crate::wire::key::PublicKey;
use crate::wire::token::{MToken, OtherOwner};

/// The default asks nothing.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct OpeningTerms {
    /// See [`MToken::check_owner`].
    pub key: Option<PublicKey>,
    /// See [`Opener::requiring_signatures`].
    pub requires_signatures: bool,
    /// See [`Opener::with_producer_column`].
    pub producer_column: Option<String>,
    /// See [`Opener::with_id_column`].
    pub id_column: Option<String>,
}

/// Why a token does not meet the terms.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TermsError {
    /// A point of it is not valid.
    #[error(transparent)]
    Format(#[from] FormatError),
    /// It is a stranger's.
    #[error(transparent)]
    OtherOwner(#[from] OtherOwner),
    /// The name is taken.
    #[error("the grant has a column {0:?} already")]
    ProducerColumn(String),
    /// The name is taken.
    #[error("the rows have a column {0:?} already")]
    IdColumn(String),
}

impl OpeningTerms {
    /// An opener that holds to them.
    pub fn opener(&self, token: MToken, budget: Budget) -> Result<Opener, TermsError> {
        self.key.iter().try_for_each(|key| token.check_owner(key))?;
        let mut opener = Opener::new(token, budget)?;
        if let Some(name) = &self.producer_column {
            opener =
                opener.with_producer_column(name).ok_or(TermsError::ProducerColumn(name.into()))?;
        }
        if let Some(name) = &self.id_column {
            opener = opener.with_id_column(name).ok_or(TermsError::IdColumn(name.into()))?;
        }
        Ok(if self.requires_signatures { opener.requiring_signatures() } else { opener })
    }

    /// The names of the columns of the token's latest grant, with those that the terms add.
    pub fn columns(&self, token: &MToken) -> Vec<String> {
        let added = self.producer_column.iter().chain(&self.id_column).cloned();
        token.columns().into_iter().map(String::from).chain(added).collect()
    }
}
