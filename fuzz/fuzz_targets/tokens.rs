//! Token files, loaded and applied.
#![no_main]

use blindsieve::*;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let bytes = blindsieve_fuzz::signed(bytes);
    let reader = RecordReader::new(&blindsieve_fuzz::frozen!("v2/alice.sealed")[..], 1 << 16);
    let records: Vec<_> = reader.unwrap().flatten().step_by(2).collect();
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
