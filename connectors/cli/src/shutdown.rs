//! SIGTERM and SIGINT ask a Kafka command to finish its batch.

use std::thread;
use std::time::Duration;

use anyhow::Result;
use futures::FutureExt;
use futures::channel::oneshot;
use futures::future::Shared;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::terminal::say;

const DEADLINE: Duration = Duration::from_secs(10);

pub(crate) type Shutdown = Shared<oneshot::Receiver<()>>;

/// Resolves on the first signal. A second one, or the deadline, ends the process.
pub(crate) fn on_signal() -> Result<Shutdown> {
    let mut signals = Signals::new([SIGTERM, SIGINT])?;
    let (sender, receiver) = oneshot::channel();
    let give_up = || {
        say!("error: stopped before the batch was finished");
        std::process::exit(1)
    };
    thread::spawn(move || {
        signals.forever().next();
        let _ = sender.send(());
        thread::spawn(move || {
            thread::sleep(DEADLINE);
            give_up()
        });
        signals.forever().next();
        give_up()
    });
    Ok(receiver.shared())
}
