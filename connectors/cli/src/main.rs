//! The `blindsieve` command.

#![cfg_attr(not(test), warn(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

mod args;
mod batches;
mod commands;
mod draft;
mod files;
mod hints;
mod monitor;
mod oauth;
mod owner_folder;
mod progress;
mod record_input;
mod row_input;
mod settings;
mod shutdown;
mod terminal;

use std::io::{self, ErrorKind};
use std::process::ExitCode;

use blindsieve_formats::WriteError;
use blindsieve_kafka::Error;
use terminal::say;

fn main() -> ExitCode {
    let result = settings::parse::<commands::Cli>().and_then(|(cli, kafka)| cli.run(&kafka));
    let Err(error) = result else { return ExitCode::SUCCESS };
    if is_closed_pipe(&error) {
        return ExitCode::SUCCESS;
    }
    say!("error: {}", hints::describe(&error));
    let is_usage = error.is::<settings::UsageError>()
        || matches!(error.downcast_ref(), Some(Error::Setting(..) | Error::RegistrySetting(..)));
    ExitCode::from(if is_usage { 2 } else { 1 })
}

/// As when the output goes to `head`, which has seen enough.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let io_error = match error.downcast_ref() {
        Some(WriteError::Io(error)) => Some(error),
        _ => error.downcast_ref::<io::Error>(),
    };
    io_error.is_some_and(|error| error.kind() == ErrorKind::BrokenPipe)
}
