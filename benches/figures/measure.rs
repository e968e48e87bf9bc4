//! A command's cost in pairings.

use std::thread::sleep;
use std::time::{Duration, Instant};

use blindsieve_harness::{Process, Signal, Site};

use crate::unit::pairing_seconds;

pub(crate) fn site() -> Site {
    let other = std::env::var("BENCHED_BINARY");
    Site::new(other.as_deref().unwrap_or(env!("CARGO_BIN_EXE_blindsieve")))
}

pub(crate) struct Cost {
    /// The processor time of the whole process.
    pub(crate) pairings: f64,
    pub(crate) peak_mib: f64,
}

/// Runs a command on one thread. It is stopped several times a second to time the unit, since
/// the clock's speed drifts by far more than the ratio does.
pub(crate) fn cost(site: &Site, arguments: &str) -> Cost {
    cost_as_given(site, &format!("{arguments} --threads 1"))
}

pub(crate) fn cost_as_given(site: &Site, arguments: &str) -> Cost {
    let process = site.spawn(arguments);
    let (mut rates, mut peak_mib) = (Vec::new(), 0f64);
    while !process.has_exited() {
        for _ in 0..10 {
            sleep(Duration::from_millis(10));
            peak_mib = peak_mib.max(process.peak_mib());
        }
        process.signal(Signal::STOP);
        rates.push(1.0 / pairing_seconds());
        process.signal(Signal::CONT);
    }
    let pairings = process.cpu().as_secs_f64() * rates.iter().sum::<f64>() / rates.len() as f64;
    process.finish().succeeded();
    Cost { pairings, peak_mib }
}

/// The seconds on the clock until all that `start` starts have ended.
pub(crate) fn wall_seconds(start: impl FnOnce() -> Vec<Process>) -> f64 {
    let began = Instant::now();
    let processes = start();
    while !processes.iter().all(Process::has_exited) {
        sleep(Duration::from_millis(5));
    }
    let seconds = began.elapsed().as_secs_f64();
    processes.into_iter().for_each(|process| drop(process.finish().succeeded()));
    seconds
}
