//! One file for each command.

mod apply;
mod consume;
mod decrypt;
mod demo;
mod encrypt;
mod enrol;
mod grant;
mod grants;
mod infer;
mod init;
mod inspect;
mod lock;
mod owner_notes;
mod produce;
mod publish;
mod replay;
mod retire;
mod revoke;
mod rotate;
mod select;
mod selector;
mod signer;
mod sync;
mod token;
mod tune;

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{CommandFactory, Parser, Subcommand};
use tracing::level_filters::LevelFilter;

use crate::settings::KafkaSettings;

/// Publish/subscribe on Kafka in which neither the broker nor the router can read the rows
#[derive(Parser)]
#[command(
    name = "blindsieve",
    version = env!("BUILD_VERSION"),
    max_term_width = 100,
    after_help = "\
Start with `blindsieve demo`. Each command's --help has an example.
Any --some-flag can also be set as BLINDSIEVE_SOME_FLAG, or as some-flag in the --config file."
)]
pub(crate) struct Cli {
    #[command(subcommand)]
    command: Command,
    /// A TOML file of settings
    #[arg(long, global = true, value_name = "FILE", help_heading = "General")]
    config: Option<PathBuf>,
    /// How much to log: off, error, warn, info or debug
    #[arg(
        long,
        global = true,
        value_name = "LEVEL",
        default_value = "info",
        help_heading = "General"
    )]
    log_level: LevelFilter,
}

#[derive(Subcommand)]
enum Command {
    Demo(demo::Demo),
    Infer(infer::Infer),
    Init(init::Init),
    Apply(apply::Apply),
    Grant(grant::Grant),
    Revoke(revoke::Revoke),
    Rotate(rotate::Rotate),
    Tune(tune::Tune),
    Retire(retire::Retire),
    Enrol(enrol::Enrol),
    Signer(signer::Signer),
    Lock(lock::Lock),
    Token(token::Token),
    Grants(grants::Grants),
    Publish(publish::Publish),
    Produce(produce::Produce),
    Selector(selector::Selector),
    Consume(consume::Consume),
    Sync(sync::Sync),
    Replay(replay::Replay),
    Encrypt(encrypt::Encrypt),
    Select(select::Select),
    Decrypt(decrypt::Decrypt),
    Inspect(inspect::Inspect),
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(blindsieve completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
    /// Write the man pages into a folder, as a release does
    #[command(hide = true)]
    Man {
        folder: PathBuf,
    },
}

impl Cli {
    pub(crate) fn run(self, kafka: &KafkaSettings) -> Result<()> {
        let is_demo = matches!(self.command, Command::Demo(_));
        let level = if is_demo && self.log_level == LevelFilter::INFO {
            LevelFilter::WARN
        } else {
            self.log_level
        };
        let log = tracing_subscriber::fmt().with_writer(io::stderr).log_internal_errors(false);
        log.with_target(false).with_max_level(level).init();
        match self.command {
            Command::Demo(command) => command.run(kafka),
            Command::Infer(command) => command.run(kafka),
            Command::Init(command) => command.run(),
            Command::Apply(command) => command.run(kafka),
            Command::Grant(command) => command.run(),
            Command::Revoke(command) => command.run(),
            Command::Rotate(command) => command.run(),
            Command::Tune(command) => command.run(),
            Command::Retire(command) => command.run(),
            Command::Enrol(command) => command.run(),
            Command::Signer(command) => command.run(),
            Command::Lock(command) => command.run(),
            Command::Token(command) => command.run(),
            Command::Grants(command) => command.run(),
            Command::Publish(command) => command.run(kafka),
            Command::Produce(command) => command.run(kafka),
            Command::Selector(command) => command.run(kafka),
            Command::Consume(command) => command.run(kafka),
            Command::Sync(command) => command.run(kafka),
            Command::Replay(command) => command.run(kafka),
            Command::Encrypt(command) => command.run(),
            Command::Select(command) => command.run(),
            Command::Decrypt(command) => command.run(),
            Command::Inspect(command) => command.run(),
            Command::Completions { shell } => {
                // Written to memory first: the generator panics on a closed pipe.
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Self::command(), "blindsieve", &mut script);
                Ok(io::stdout().write_all(&script)?)
            }
            Command::Man { folder } => clap_mangen::generate_to(Self::command(), &folder)
                .with_context(|| folder.display().to_string()),
        }
    }
}
