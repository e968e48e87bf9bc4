//! Policies and schemas.
#![no_main]

use std::sync::{LazyLock, Mutex};

use blindsieve::{Owner, PublicKey, Reach, Schema};

static OWNER: LazyLock<Mutex<Owner>> = LazyLock::new(|| {
    let key = PublicKey::from_bytes(blindsieve_fuzz::frozen!("v2/owner/stream.pub")).unwrap();
    Mutex::new(Owner::init(key.schema().clone()).unwrap())
});

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = Schema::from_toml(text);
    let (mut owner, alice) = (OWNER.lock().unwrap(), "alice".parse().unwrap());
    if owner.grant(&alice, text, Reach::Onwards).is_ok() {
        assert!(owner.explain(&alice).unwrap().conjunctions > 0);
    }
});
