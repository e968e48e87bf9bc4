//! Input in batches that are bounded in bytes. A file fills each; a pipe gives what it has.

use std::sync::{Arc, Condvar, Mutex, PoisonError};

const BATCH_BYTES: usize = 8 << 20;
const ROWS_PER_THREAD: usize = 256;

struct Filling<T> {
    items: Vec<T>,
    bytes: usize,
    has_ended: bool,
}

impl<T> Filling<T> {
    fn new() -> Self {
        Self { items: Vec::new(), bytes: 0, has_ended: false }
    }

    fn is_full(&self) -> bool {
        self.bytes >= BATCH_BYTES
            || self.items.len() >= ROWS_PER_THREAD * rayon::current_num_threads()
    }

    fn add(&mut self, item: Option<T>, size: fn(&T) -> usize) {
        self.has_ended = item.is_none();
        self.bytes += item.as_ref().map_or(0, size);
        self.items.extend(item);
    }

    fn take(&mut self) -> Option<Vec<T>> {
        self.bytes = 0;
        Some(std::mem::take(&mut self.items)).filter(|items| !items.is_empty())
    }
}

pub(crate) fn of<T: Send + 'static>(
    mut items: impl Iterator<Item = T> + Send + 'static,
    size: fn(&T) -> usize,
    may_stall: bool,
) -> Box<dyn Iterator<Item = Vec<T>>> {
    let mut filling = Filling::new();
    if !may_stall {
        return Box::new(std::iter::from_fn(move || {
            while !filling.is_full() && !filling.has_ended {
                filling.add(items.next(), size);
            }
            filling.take()
        }));
    }
    let ours = Arc::new((Mutex::new(filling), Condvar::new()));
    let theirs = ours.clone();
    std::thread::spawn(move || {
        let (filling, changed) = &*theirs;
        for item in items.map(Some).chain([None]) {
            let locked = filling.lock().unwrap_or_else(PoisonError::into_inner);
            let locked = changed.wait_while(locked, |it| it.is_full());
            locked.unwrap_or_else(PoisonError::into_inner).add(item, size);
            changed.notify_all();
        }
    });
    Box::new(std::iter::from_fn(move || {
        let (filling, changed) = &*ours;
        let locked = filling.lock().unwrap_or_else(PoisonError::into_inner);
        let locked = changed.wait_while(locked, |it| it.items.is_empty() && !it.has_ended);
        let batch = locked.unwrap_or_else(PoisonError::into_inner).take();
        changed.notify_all();
        batch
    }))
}
