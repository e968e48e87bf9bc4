//! SIGTERM and SIGINT ask a Kafka command to finish its batch.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use futures::FutureExt;
use futures::channel::oneshot;
use futures::future::Shared;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::terminal::say;

const DEADLINE: Duration = Duration::from_millis(9500);
/// `timeout` sends each signal twice, to the process and then to its group.
const ECHO: Duration = Duration::from_millis(500);

pub(crate) type Shutdown = Shared<oneshot::Receiver<()>>;

/// Resolves on the first signal. A later Ctrl-C, or the deadline, ends the process.
pub(crate) fn on_signal() -> Result<Shutdown> {
    let mut signals = Signals::new([SIGTERM, SIGINT])?;
    let (sender, receiver) = oneshot::channel();
    let give_up = || {
        say!("error: stopped before the batch was finished");
        std::process::exit(1)
    };
    thread::spawn(move || {
        signals.forever().next();
        let (first, _) = (Instant::now(), sender.send(()));
        thread::spawn(move || {
            thread::sleep(DEADLINE);
            give_up()
        });
        signals.forever().find(|signal| *signal == SIGINT && first.elapsed() > ECHO);
        give_up()
    });
    Ok(receiver.shared())
}

/// Resolves this long after `shutdown` does.
pub(crate) fn after(shutdown: Shutdown, delay: Duration) -> Shutdown {
    let (sender, receiver) = oneshot::channel();
    thread::spawn(move || {
        let _ = futures::executor::block_on(shutdown);
        thread::sleep(delay);
        sender.send(())
    });
    receiver.shared()
}
