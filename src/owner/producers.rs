//! Enrolling and removing the producers of a signed stream.

use zeroize::Zeroizing;

use super::Owner;
use super::error::OwnerError;
use super::ledger::Enrolment;
use crate::name::{ProducerName, Suggestion};
use crate::random;
use crate::wire::enrolment::{ProducerCertificate, ProducerPublicKey};
use crate::wire::producer::Signer;

impl Owner {
    /// Makes a key for a new producer, and certifies it for every generation whose schema is signed.
    /// Enrolling a name that is enrolled changes nothing.
    pub fn enrol(&mut self, name: &ProducerName) -> Result<Signer, OwnerError> {
        if !self.ledger.producers.contains_key(name) {
            let seed = Zeroizing::new(random::bytes(&mut random::generator()?));
            self.add_producer(name, Enrolment::with_seed(&seed))?;
        }
        self.signer(name)
    }

    /// As [`Owner::enrol`], for a key that the producer made and keeps. The ledger is then in
    /// format version 3.
    pub fn enrol_key(
        &mut self,
        name: &ProducerName,
        key: ProducerPublicKey,
    ) -> Result<ProducerCertificate, OwnerError> {
        let producers = &self.ledger.producers;
        let is_used = self.ledger.removed.contains(&key.0)
            || producers.values().any(|enrolment| enrolment.key() == key.0);
        match producers.get(name) {
            Some(enrolment) if enrolment.key() == key.0 => {}
            Some(_) => return Err(OwnerError::EnrolledWithOtherKey(name.clone())),
            None if is_used => return Err(OwnerError::KeyUsed),
            None => self.add_producer(name, Enrolment::Public(key.0))?,
        }
        self.certificate(name)
    }

    /// The secret of a producer whose key the owner made.
    pub fn signer(&self, name: &ProducerName) -> Result<Signer, OwnerError> {
        match self.enrolment(name)? {
            Enrolment::Seed(seed) => Ok(Signer::issue(&self.identity, name, seed)?),
            Enrolment::Public(_) => Err(OwnerError::KeepsOwnKey(name.clone())),
        }
    }

    /// An enrolled producer's certificate.
    pub fn certificate(&self, name: &ProducerName) -> Result<ProducerCertificate, OwnerError> {
        Ok(ProducerCertificate::issue(&self.identity, name, &self.enrolment(name)?.key()))
    }

    /// Lists a producer's key as removed in all new tokens. Their holders then refuse every record
    /// that it signed, past ones too. The name may be enrolled again, with a new key.
    pub fn remove_producer(&mut self, name: &ProducerName) -> Result<(), OwnerError> {
        let key = self.enrolment(name)?.key();
        self.record_change(format!("remove producer {name}"))?;
        self.ledger.producers.remove(name);
        self.ledger.removed.push(key);
        self.ledger.touch_live();
        Ok(())
    }

    fn add_producer(&mut self, name: &ProducerName, key: Enrolment) -> Result<(), OwnerError> {
        self.record_change(format!("enrol {name}"))?;
        self.ledger.producers.insert(name.clone(), key);
        Ok(())
    }

    fn enrolment(&self, name: &ProducerName) -> Result<&Enrolment, OwnerError> {
        self.ledger.producers.get(name).ok_or_else(|| {
            let known = self.ledger.producers().map(ProducerName::as_str);
            OwnerError::UnknownProducer(name.clone(), Suggestion::new(name.as_str(), known))
        })
    }
}
