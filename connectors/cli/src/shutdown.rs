//! SIGTERM and SIGINT ask a Kafka command to finish its batch.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use futures::FutureExt;
use futures::channel::oneshot;
use futures::future::Shared;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;
use signal_hook::iterator::Signals;

use crate::terminal::say;

const DEADLINE: Duration = Duration::from_millis(9500);
/// `timeout` sends each signal twice, to the process and then to its group.
const ECHO: Duration = Duration::from_millis(500);

pub(crate) type Shutdown = Shared<oneshot::Receiver<()>>;

/// True until a command handles the signals itself.
static EXITS_AT_ONCE: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| Arc::new(true.into()));

/// As process 1, in a container, a signal without a handler is ignored. This exits instead, with
/// the code that a shell would report.
pub(crate) fn obey_signals_as_init() {
    for signal in [SIGTERM, SIGINT].into_iter().filter(|_| std::process::id() == 1) {
        let _ = flag::register_conditional_shutdown(signal, 128 + signal, EXITS_AT_ONCE.clone());
    }
}

/// Resolves on the first signal. A later Ctrl-C, or the deadline, ends the process.
pub(crate) fn on_signal() -> Result<Shutdown> {
    let mut signals = Signals::new([SIGTERM, SIGINT])?;
    EXITS_AT_ONCE.store(false, Ordering::SeqCst);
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
