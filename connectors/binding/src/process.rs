//! State that a forked child must make anew. Its parent's threads are gone there, and any lock that
//! one of them held stays taken, so nothing here waits for a lock of another process.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::thread::{self, JoinHandle};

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

/// Rayon's global pool can neither be made again nor ended.
struct Pool {
    rayon: ThreadPool,
    /// Dropped second, once rayon has told them to end.
    _threads: Joined,
}

/// A class loader may unmap this library right afterwards, so no thread may still be running in it.
struct Joined(Vec<JoinHandle<()>>);

impl Drop for Joined {
    fn drop(&mut self) {
        self.0.drain(..).for_each(|thread| _ = thread.join());
    }
}

impl Pool {
    /// The one that the process's roles hold between them.
    fn shared() -> Result<Arc<Self>, Error> {
        static SHARED: PerProcess<Mutex<Weak<Pool>>> = PerProcess(ArcSwapOption::const_empty());

        let own = SHARED.get(|| Ok(Mutex::default()))?;
        let mut shared = own.value.lock().unwrap_or_else(PoisonError::into_inner);
        let pool = shared.upgrade().map_or_else(|| Self::start().map(Arc::new), Ok)?;
        *shared = Arc::downgrade(&pool);
        Ok(pool)
    }

    fn start() -> Result<Self, Error> {
        let mut threads = Joined(Vec::new());
        let builder = ThreadPoolBuilder::new().spawn_handler(|worker| {
            let thread = thread::Builder::new().name("blindsieve".into()).spawn(|| worker.run());
            thread.map(|thread| threads.0.push(thread))
        });
        let rayon = builder.build().map_err(|error| Fault::Internal.because(error))?;
        Ok(Self { rayon, _threads: threads })
    }
}

/// A role's working state. Calls take turns with it, and each has all the cores.
pub(crate) struct RoleState<T>(PerProcess<(Mutex<Option<T>>, Arc<Pool>)>);

impl<T: Send> RoleState<T> {
    pub(crate) fn new() -> Self {
        Self(PerProcess(ArcSwapOption::const_empty()))
    }

    /// `work` finds no state at first, after a fork, and after a panic.
    pub(crate) fn run<R: Send>(
        &self,
        work: impl FnOnce(&mut Option<T>) -> Result<R, Error> + Send,
    ) -> Result<R, Error> {
        let own = self.0.get(|| Ok((Mutex::new(None), Pool::shared()?)))?;
        let (state, pool) = &own.value;
        let state = &mut *state.lock().unwrap_or_else(PoisonError::into_inner);
        catch_unwind(AssertUnwindSafe(|| pool.rayon.install(|| work(state)))).unwrap_or_else(|_| {
            *state = None;
            Err(Fault::Internal.because("the native library panicked, which is a bug"))
        })
    }
}
