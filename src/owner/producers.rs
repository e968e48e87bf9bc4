//! Enrolling and removing the producers of a signed stream.

use zeroize::Zeroizing;

use super::Owner;
use super::error::OwnerError;
use super::ledger::Enrolment;
use crate::name::{ProducerName, Suggestion};
use crate::random;
use crate::wire::producer::{self, Signer};

impl Owner {
    /// Certifies a new producer, for every generation whose schema is signed. Enrolling a name
    /// that is enrolled changes nothing.
    pub fn enrol(&mut self, name: &ProducerName) -> Result<Signer, OwnerError> {
        if !self.ledger.producers.contains_key(name) {
            let seed = Zeroizing::new(random::bytes(&mut random::generator()?));
            self.record_change(format!("enrol {name}"))?;
            self.ledger.producers.insert(name.clone(), Enrolment::new(&seed));
        }
        self.signer(name)
    }

    /// An enrolled producer's secret.
    pub fn signer(&self, name: &ProducerName) -> Result<Signer, OwnerError> {
        Ok(Signer::issue(&self.identity, name, self.enrolment(name)?.seed())?)
    }

    /// Lists a producer's key as removed in all new tokens. Their holders then refuse every record
    /// that it signed, past ones too. The name may be enrolled again, with a new key.
    pub fn remove_producer(&mut self, name: &ProducerName) -> Result<(), OwnerError> {
        let key = producer::key_of(self.enrolment(name)?.seed());
        self.record_change(format!("remove producer {name}"))?;
        self.ledger.producers.remove(name);
        self.ledger.removed.push(key);
        self.ledger.touch_live();
        Ok(())
    }

    fn enrolment(&self, name: &ProducerName) -> Result<&Enrolment, OwnerError> {
        self.ledger.producers.get(name).ok_or_else(|| {
            let known = self.ledger.producers().map(ProducerName::as_str);
            OwnerError::UnknownProducer(name.clone(), Suggestion::new(name.as_str(), known))
        })
    }
}
