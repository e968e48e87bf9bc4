//! State that a forked child must make anew. Its parent's threads are gone there, and any lock that
//! one of them held stays taken, so nothing here waits for a lock of another process.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

use arc_swap::ArcSwapOption;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{Error, Fault};

struct PerProcess<T>(ArcSwapOption<Owned<T>>);

struct Owned<T> {
    pid: u32,
    value: T,
}

impl<T> PerProcess<T> {
    fn get(&self, make: impl Fn() -> Result<T, Error>) -> Result<Arc<Owned<T>>, Error> {
        loop {
            let held = self.0.load_full();
            if let Some(own) = held.as_ref().filter(|held| held.pid == std::process::id()) {
                return Ok(own.clone());
            }
            self.0.compare_and_swap(
                &held,
                Some(Arc::new(Owned { pid: std::process::id(), value: make()? })),
            );
            // The parent's may be halfway through a change, so it is never dropped.
            std::mem::forget(held);
        }
    }
}

impl<T> Drop for PerProcess<T> {
    fn drop(&mut self) {
        std::mem::forget(self.0.swap(None).filter(|held| held.pid != std::process::id()));
    }
}

/// Rayon's global pool cannot be made again.
static POOL: PerProcess<ThreadPool> = PerProcess(ArcSwapOption::const_empty());

/// A role's working state. Calls take turns with it, and each has all the cores.
pub(crate) struct RoleState<T>(PerProcess<Mutex<Option<T>>>);

impl<T: Send> RoleState<T> {
    pub(crate) fn new() -> Self {
        Self(PerProcess(ArcSwapOption::const_empty()))
    }

    /// `work` finds no state at first, after a fork, and after a panic.
    pub(crate) fn run<R: Send>(
        &self,
        work: impl FnOnce(&mut Option<T>) -> Result<R, Error> + Send,
    ) -> Result<R, Error> {
        let builder = || ThreadPoolBuilder::new().thread_name(|_| "blindsieve".into());
        let pool =
            POOL.get(|| builder().build().map_err(|error| Fault::Internal.because(error)))?;
        let own = self.0.get(|| Ok(Mutex::new(None)))?;
        let state = &mut *own.value.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        catch_unwind(AssertUnwindSafe(|| pool.value.install(|| work(state)))).unwrap_or_else(|_| {
            *state = None;
            Err(Fault::Internal.because("the native library panicked, which is a bug"))
        })
    }
}
