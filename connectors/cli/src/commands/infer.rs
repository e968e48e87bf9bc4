use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use blindsieve::StreamName;
use clap::Args;

use crate::args::ReadArgs;
use crate::files;
use crate::terminal::say;

/// Write a schema that accepts a CSV or JSON file
#[derive(Args)]
#[command(after_help = "Example:
  blindsieve infer visits.csv --stream visits --selectable ward,fever > visits.toml")]
pub(crate) struct Infer {
    /// The rows [default: stdin]
    file: Option<PathBuf>,
    /// The stream's name: a-z, 0-9 and -
    #[arg(long, value_name = "NAME")]
    stream: StreamName,
    /// The columns that policies may test
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    selectable: Vec<String>,
    #[command(flatten)]
    read: ReadArgs,
}

impl Infer {
    pub(crate) fn run(self) -> Result<()> {
        let (file, name) = files::open(self.file.as_deref())?;
        let inferred =
            blindsieve_formats::infer(file, &self.stream, &self.selectable, &self.read.options());
        let inferred = inferred.context(name.clone())?;
        inferred.notices.iter().for_each(|notice| say!("note: {name}: {notice}"));
        Ok(io::stdout().write_all(inferred.schema.as_bytes())?)
    }
}
