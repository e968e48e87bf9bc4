//! Who wrote a record. Selectors and subscribers both check, before any pairing.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, PoisonError, RwLock};

use crate::apply::RecordError;
use crate::name::ProducerName;
use crate::wire::producer::{Certificate, Certified, ProducerKey};
use crate::wire::record::Record;
use crate::wire::signed::StreamId;

pub(crate) struct Authorship {
    stream: StreamId,
    removed: HashSet<ProducerKey>,
    /// Only what the owner signed is kept, so nobody else can make this grow.
    certified: RwLock<HashMap<Certificate, Arc<Certified>>>,
}

impl Authorship {
    pub(crate) fn new<'a>(
        stream: &StreamId,
        removed: impl IntoIterator<Item = &'a ProducerKey>,
    ) -> Self {
        let removed = removed.into_iter().copied().collect();
        Self { stream: stream.clone(), removed, certified: RwLock::default() }
    }

    /// The producer of a record whose generation is signed.
    pub(crate) fn check(&self, record: &Record<'_>) -> Result<ProducerName, RecordError> {
        let producer = self.signer_of(record)?;
        let is_removed = self.removed.contains(producer.key.as_bytes());
        if is_removed { Err(RecordError::RemovedProducer) } else { Ok(producer.name.clone()) }
    }

    /// Whoever signed it, removed or not.
    pub(crate) fn signer_of(&self, record: &Record<'_>) -> Result<Arc<Certified>, RecordError> {
        let signed = record.signed.ok_or(RecordError::Unsigned)?;
        let producer = self.certified(signed.certificate).ok_or(RecordError::Forged)?;
        let is_genuine = producer.has_signed(signed.content, signed.signature);
        if is_genuine { Ok(producer) } else { Err(RecordError::Forged) }
    }

    fn certified(&self, certificate: &Certificate) -> Option<Arc<Certified>> {
        let known =
            self.certified.read().unwrap_or_else(PoisonError::into_inner).get(certificate).cloned();
        known.or_else(|| {
            let producer = Arc::new(Certified::new(certificate, &self.stream)?);
            let mut all = self.certified.write().unwrap_or_else(PoisonError::into_inner);
            Some(all.entry(*certificate).or_insert(producer).clone())
        })
    }
}
