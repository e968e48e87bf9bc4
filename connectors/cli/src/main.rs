//! The `blindsieve` command.

#![cfg_attr(not(test), warn(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

mod access;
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
mod stdout;
mod terminal;

use std::io::{self, ErrorKind};
use std::process::ExitCode;

use blindsieve_formats::WriteError;
use blindsieve_kafka::Error;
use terminal::say;

fn main() -> ExitCode {
    shutdown::obey_signals_as_init();
    let (result, kafka) = match settings::parse::<commands::Cli>() {
        Ok((cli, kafka)) => (cli.run(&kafka), kafka),
        Err(error) => (Err(error), Default::default()),
    };
    let Err(error) = result else { return ExitCode::SUCCESS };
    let is_about_setting =
        matches!(error.downcast_ref(), Some(Error::Setting(..) | Error::RegistrySetting(..)));
    let message = hints::describe(&error);
    match io_error_kind(&error) {
        // As when the output goes to `head`, which has seen enough.
        Some(ErrorKind::BrokenPipe) => return ExitCode::SUCCESS,
        Some(ErrorKind::StorageFull) if stdout::was_closed() => {
            say!("error: standard output is closed, or {message}")
        }
        _ if is_about_setting => say!("error: {message}{}", kafka.origins_in(&message)),
        _ => say!("error: {message}"),
    }
    let is_usage = error.is::<settings::UsageError>() || is_about_setting;
    ExitCode::from(if is_usage { 2 } else { 1 })
}

fn io_error_kind(error: &anyhow::Error) -> Option<ErrorKind> {
    let io_error = match error.downcast_ref() {
        Some(WriteError::Io(error)) => Some(error),
        _ => error.downcast_ref::<io::Error>(),
    };
    io_error.map(io::Error::kind)
}
