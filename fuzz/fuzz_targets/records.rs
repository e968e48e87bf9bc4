//! A changed file of records never opens to a row that was not sealed.
#![no_main]

use std::sync::{LazyLock, Mutex};

use blindsieve::*;
use blindsieve_fuzz::{frozen, records};

/// Alice's selector and opener for one frozen version, and the rows that she may get.
struct Roles {
    selector: Selector,
    opener: Opener,
    rows: Vec<Opened>,
}

static ROLES: LazyLock<Mutex<[Roles; 2]>> = LazyLock::new(|| {
    Mutex::new([
        roles(
            frozen!("v2/owner/grants/alice.ptoken"),
            frozen!("v2/owner/grants/alice.mtoken"),
            frozen!("v2/alice.sealed"),
        ),
        roles(
            frozen!("v3/owner/grants/alice.ptoken"),
            frozen!("v3/alice.mtoken"),
            frozen!("v3/alice.sealed"),
        ),
    ])
});

fn roles(p_token: &[u8], m_token: &[u8], matches: &[u8]) -> Roles {
    let token = PToken::from_bytes(p_token).unwrap();
    let mut selector = Selector::new(token.stream().clone(), Budget::default());
    selector.set_time(std::time::UNIX_EPOCH).unwrap();
    selector.subscribe(vec![token]).unwrap();
    let mut opener = Opener::new(MToken::from_bytes(m_token).unwrap(), Budget::default()).unwrap();
    let rows = opener.decrypt(&records(matches)).into_iter().flatten().collect();
    Roles { selector, opener, rows }
}

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let mut records = records(file);
    for (content, checksum) in records.iter_mut().filter_map(|it| it.record.split_last_chunk_mut())
    {
        *checksum = crc32fast::hash(content).to_be_bytes();
    }
    // Pairings are slow, so none is spent on a record that is unchanged.
    for sealed in [&frozen!("v2/rows.sealed")[..], frozen!("v3/rows.sealed")] {
        records.retain(|it| !sealed.windows(it.record.len()).any(|known| known == it.record));
    }
    for Roles { selector, opener, rows } in &mut *ROLES.lock().unwrap() {
        selector.select(&records);
        for opened in opener.decrypt(&records).into_iter().flatten() {
            assert!(opened == Opened::Cover || rows.contains(&opened));
        }
    }
});
