//! Names of streams, subscribers and producers, and help with misspelt names of any kind.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

const MAX_LENGTH: usize = 64;

/// Text that cannot be a name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not a valid name: use 1 to {MAX_LENGTH} of a-z, 0-9 and -, with no - in front")]
pub struct NameError(String);

macro_rules! name_type {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(try_from = "String")]
        pub struct $name(String);

        impl $name {
            /// The name as text.
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl TryFrom<String> for $name {
            type Error = NameError;

            fn try_from(text: String) -> Result<Self, NameError> {
                if is_name(&text) { Ok(Self(text)) } else { Err(NameError(text)) }
            }
        }

        impl FromStr for $name {
            type Err = NameError;

            fn from_str(text: &str) -> Result<Self, NameError> {
                text.to_owned().try_into()
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&self.0)
            }
        }
    };
}

name_type! {
    /// A stream's name: `a-z`, `0-9` and `-`. Its topics start with it.
    StreamName
}

name_type! {
    /// A subscriber's name: `a-z`, `0-9` and `-`. Its topic and token files carry it.
    SubscriberName
}

name_type! {
    /// An enrolled producer's name: `a-z`, `0-9` and `-`. Its records carry it.
    ProducerName
}

fn is_name(text: &str) -> bool {
    let allowed = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-');
    (1..=MAX_LENGTH).contains(&text.len()) && text.bytes().all(allowed) && !text.starts_with('-')
}

/// The known name closest to a misspelt one. It displays as `; did you mean "x"?`, or as nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Suggestion(Option<String>);

impl Suggestion {
    /// Picks from `known`, if one is close enough to `typed`.
    pub fn new<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let typed: String = typed.chars().take(256).flat_map(char::to_lowercase).collect();
        let likeness = |name: &str| strsim::jaro_winkler(&typed, &name.to_lowercase());
        let best = (known.into_iter().map(|name| (likeness(name), name)))
            .filter(|(likeness, _)| *likeness > 0.8)
            .max_by(|a, b| a.0.total_cmp(&b.0));
        Self(best.map(|(_, name)| name.to_owned()))
    }
}

impl fmt::Display for Suggestion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|name| write!(f, "; did you mean {name:?}?"))
    }
}
