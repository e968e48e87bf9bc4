//! The owner's files, as a careless or hostile owner might sign them.
#![no_main]

use blindsieve::*;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let bytes = blindsieve_fuzz::signed(bytes);
    let _ =
        (Identity::from_bytes(&bytes), MasterKey::from_bytes(&bytes), Signer::from_bytes(&bytes));
    let _ = (ProducerSecret::from_bytes(&bytes), ProducerCertificate::from_bytes(&bytes));
    if let Ok(ledger) = Ledger::from_bytes(&bytes) {
        assert!(ledger.descends_from(&ledger.summary()));
    }
    if let Ok(key) = PublicKey::from_bytes(&bytes) {
        let mut budget = Budget::default();
        budget.table_bytes = 0;
        let _ = Sealer::new(key, budget, None);
    }
});
