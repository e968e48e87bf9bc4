//! The binary on files and pipes. Tests that need Kafka are in `integration/`.

mod access;
mod apply;
mod docs;
mod frozen;
mod layers;
mod limits;
mod lock;
mod messages;
mod owner_folder;
mod rows;
mod settings;

use blindsieve_harness::Site;
use blindsieve_harness::visits::{self, ALICE, BOB};

const ENCRYPT: &str = "encrypt --key owner/stream.pub --out rows.sealed";
const SELECT: &str = "select rows.sealed --out-dir out --token owner/grants/alice.ptoken";
const DECRYPT: &str = "decrypt out/alice.sealed --token owner/grants/alice.mtoken";

fn site() -> Site {
    Site::new(env!("CARGO_BIN_EXE_blindsieve"))
}

/// With an owner, alice, bob, and twenty rows in `rows.csv`.
fn visits_site(settings: &str) -> Site {
    let site = site();
    site.init(&visits::schema("visits", settings), &[ALICE.grant(), BOB.grant()]);
    site.write("rows.csv", visits::csv(0..20));
    site
}

fn lines(text: &str) -> Vec<&str> {
    text.lines().collect()
}
