//! A changed file of records never opens to a row that was not sealed.
#![no_main]

use std::sync::{LazyLock, Mutex};

use blindsieve::*;
use blindsieve_fuzz::frozen;

static ROLES: LazyLock<Mutex<(Selector, Opener, Vec<Opened>)>> = LazyLock::new(|| {
    let token = PToken::from_bytes(frozen!("v2/owner/grants/alice.ptoken")).unwrap();
    let mut selector = Selector::new(token.stream().clone(), Budget::default());
    selector.set_time(std::time::UNIX_EPOCH).unwrap();
    selector.subscribe(vec![token]).unwrap();
    let token = MToken::from_bytes(frozen!("v2/owner/grants/alice.mtoken")).unwrap();
    let mut opener = Opener::new(token, Budget::default()).unwrap();
    let rows = opener.decrypt(&records(frozen!("v2/alice.sealed"))).into_iter().flatten().collect();
    Mutex::new((selector, opener, rows))
});

fn records(file: &[u8]) -> Vec<Forwarded> {
    RecordReader::new(file, 1 << 16).into_iter().flatten().flatten().collect()
}

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let (selector, opener, rows) = &mut *ROLES.lock().unwrap();
    let mut records = records(file);
    for (content, checksum) in records.iter_mut().filter_map(|it| it.record.split_last_chunk_mut())
    {
        *checksum = crc32fast::hash(content).to_be_bytes();
    }
    // Pairings are slow, so none is spent on a record that is unchanged.
    let sealed = frozen!("v2/rows.sealed");
    records.retain(|it| !sealed.windows(it.record.len()).any(|known| known == it.record));
    selector.select(&records);
    for opened in opener.decrypt(&records).into_iter().flatten() {
        assert!(opened == Opened::Cover || rows.contains(&opened));
    }
});
