//! Token files, loaded and applied.
#![no_main]

use blindsieve::*;
use blindsieve_fuzz::{frozen, records};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let bytes = blindsieve_fuzz::signed(bytes);
    let files = [&frozen!("v2/alice.sealed")[..], frozen!("v3/alice.sealed")];
    let records = files.map(|file| records(file).remove(0));
    if let Ok(token) = PToken::from_bytes(&bytes) {
        let mut selector = Selector::new(token.stream().clone(), Budget::default());
        selector.set_time(std::time::UNIX_EPOCH).unwrap();
        let _ = selector.subscribe(vec![token]);
        selector.select(&records);
    }
    if let Ok(token) = MToken::from_bytes(&bytes) {
        token.columns();
        let _ = Opener::new(token, Budget::default()).map(|mut opener| opener.decrypt(&records));
    }
});
