//! Entries of the control topics. Without the owner's key, only the owner's own get through.
#![no_main]

use blindsieve::Entry;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let signed = blindsieve_fuzz::signed(bytes);
    let _ = Entry::from_bytes(&signed);
    assert!(Entry::from_bytes(bytes).is_err() || bytes == signed);
});
