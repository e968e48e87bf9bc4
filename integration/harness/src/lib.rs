//! What tests and benchmarks run the real binary with. Every function here panics on failure.

mod broker;
mod process;
mod site;
mod topics;
pub mod visits;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub use broker::Broker;
pub use process::{Finished, Process, http_get};
pub use rustix::process::Signal;
pub use site::Site;
pub use topics::{Stored, Topics};

/// Far more than anything should take. It turns a hang into a failure, and measures nothing.
pub const DEADLINE: Duration = Duration::from_secs(180);
/// Likewise for a script that may first have to download or build what it runs.
pub const SETUP_DEADLINE: Duration = Duration::from_secs(1200);

/// A path from the repository's root.
pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

/// Whether a program is on the `PATH`.
pub fn is_installed(program: &str) -> bool {
    let path = std::env::var_os("PATH").unwrap_or_default();
    std::env::split_paths(&path).any(|folder| folder.join(program).is_file())
}

/// Waits until `holds` does.
#[track_caller]
pub fn eventually(what: &str, holds: impl FnMut() -> bool) {
    within(DEADLINE, what, holds);
}

#[track_caller]
fn within(deadline: Duration, what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < deadline, "gave up waiting until {what}");
        std::thread::sleep(
            start.elapsed().clamp(Duration::from_millis(20), Duration::from_millis(2000)) / 10,
        );
    }
}

/// The code blocks of the README's walk: its commands on files, their output, and those on Kafka.
pub fn readme_walk(readme: &str) -> [&str; 3] {
    let walk = readme.split_once("## From your CSV").unwrap().1;
    let mut blocks =
        walk.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap().1);
    [(); 3].map(|()| blocks.next().unwrap())
}
