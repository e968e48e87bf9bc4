//! A progress bar for long work, on a terminal only.

use std::io::{self, IsTerminal};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

const SHOWN_AFTER: Duration = Duration::from_secs(1);

pub(crate) struct Progress(ProgressBar);

impl Progress {
    pub(crate) fn of_rows(total: Option<u64>) -> Self {
        Self::new(total, "{human_pos}", "{human_len} rows", "{per_sec:0}")
    }

    pub(crate) fn of_bytes(total: Option<u64>) -> Self {
        Self::new(total, "{bytes}", "{total_bytes}", "{bytes_per_sec}")
    }

    pub(crate) fn of(things: &str, total: usize) -> Self {
        Self::new(
            Some(total as u64),
            "{human_pos}",
            &format!("{{human_len}} {things}"),
            "{per_sec:0}",
        )
    }

    fn new(total: Option<u64>, done: &str, all: &str, rate: &str) -> Self {
        let template = match total {
            Some(_) => format!("{{wide_bar}} {done} of {all}, {rate}, {{eta}} left"),
            None => format!("{{spinner}} {done}, {rate}"),
        };
        let style = ProgressStyle::with_template(&template)
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::with_draw_target(total, ProgressDrawTarget::hidden());
        Self(bar.with_style(style).with_finish(ProgressFinish::AndClear))
    }

    pub(crate) fn set(&self, done: u64) {
        show(&self.0, done);
    }

    pub(crate) fn count_one(&self) {
        self.0.inc(1);
        self.set(self.0.position());
    }

    /// Asks `measure` for what is done and what is left, until the bar is dropped.
    pub(crate) fn following(
        self,
        measure: impl Fn() -> (u64, Option<u64>) + Send + 'static,
    ) -> Self {
        let weak = self.0.downgrade();
        std::thread::spawn(move || {
            while let Some(bar) = weak.upgrade().filter(|_| io::stderr().is_terminal()) {
                let (done, left) = measure();
                left.iter().for_each(|left| bar.set_length(done + left));
                show(&bar, done);
                drop(bar);
                std::thread::sleep(Duration::from_millis(200));
            }
        });
        self
    }
}

fn show(bar: &ProgressBar, done: u64) {
    if bar.is_hidden() && bar.elapsed() > SHOWN_AFTER && io::stderr().is_terminal() {
        bar.set_draw_target(ProgressDrawTarget::stderr());
    }
    bar.set_position(done);
}
