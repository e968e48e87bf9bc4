//! Runs that take too long for `cargo test`. `integration/long` starts them.

mod crowd;
pub(crate) mod exits;
mod soak;
mod upgrade;

pub(crate) const RUNS: [(&str, fn()); 5] = [
    ("exits", exits::run),
    ("soak", soak::run),
    ("crowd", crowd::run),
    ("upgrade", upgrade::run),
    ("frameworks", crate::frameworks::flink_and_spark),
];

/// A number from the environment.
fn setting(name: &str, default: u64) -> u64 {
    let number = |text: String| text.parse().unwrap_or_else(|_| panic!("{name} is not a number"));
    std::env::var(name).ok().filter(|text| !text.is_empty()).map_or(default, number)
}
