//! Noticing that the process was started with standard output closed, as by `>&-`.
//!
//! Rust's runtime opens `/dev/null` in its place, so rows would vanish without an error.

#![allow(unsafe_code)]

use std::fs::File;
use std::os::fd::{AsRawFd, IntoRawFd};
use std::sync::atomic::{AtomicBool, Ordering};

static WAS_CLOSED: AtomicBool = AtomicBool::new(false);

/// This runs before that runtime does. It only opens and closes files.
#[used]
#[cfg_attr(target_vendor = "apple", unsafe(link_section = "__DATA,__mod_init_func"))]
#[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".init_array"))]
static BEFORE_MAIN: extern "C" fn() = occupy_if_closed;

/// A new file gets the lowest free descriptor, and every write to `/dev/full` fails.
extern "C" fn occupy_if_closed() {
    let open = |path| File::options().write(true).open(path);
    let two = [(); 2].map(|()| open("/dev/full").or_else(|_| open("/dev/null")));
    if let Some(file) = two.into_iter().flatten().find(|file| file.as_raw_fd() == 1) {
        WAS_CLOSED.store(file.into_raw_fd() == 1, Ordering::Relaxed);
    }
}

pub(crate) fn was_closed() -> bool {
    WAS_CLOSED.load(Ordering::Relaxed)
}
