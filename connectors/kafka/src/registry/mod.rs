//! A client of Confluent's schema registry API.

mod http;
pub(crate) mod reader;
#[cfg(feature = "avro")]
pub(crate) mod writer;

use std::collections::BTreeMap;
use std::fmt;

use crate::login::Login;

/// The way to a schema registry. It shares no setting with any cluster.
#[derive(Clone)]
#[non_exhaustive]
pub struct SchemaRegistry {
    /// Its base URL, which may have a path. Several, separated by commas, are tried in turn.
    pub url: String,
    /// Any of `basic.auth.user.info`, `bearer.auth.token`, `bearer.auth.logical.cluster`,
    /// `bearer.auth.identity.pool.id`, `ssl.ca.location`, `ssl.certificate.location` and
    /// `ssl.key.location`, which mean what they do in Confluent's clients.
    pub settings: BTreeMap<String, String>,
    /// Where bearer tokens come from, if they expire.
    pub login: Option<Login>,
}

impl SchemaRegistry {
    /// One that needs no login.
    pub fn new(url: impl Into<String>) -> Self {
        Self { url: url.into(), settings: BTreeMap::new(), login: None }
    }
}

/// The URL and the settings may hold passwords, so they are left out.
impl fmt::Debug for SchemaRegistry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SchemaRegistry").finish_non_exhaustive()
    }
}
