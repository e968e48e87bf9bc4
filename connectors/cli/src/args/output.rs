use std::io::{self, IsTerminal, Stdout};
use std::path::PathBuf;

use anyhow::Result;
use blindsieve::{Kind, OpeningTerms, PublicKey};
use blindsieve_formats::{Escaping, OutputFormat, RowWriter};
use clap::Args;

use crate::files;
use crate::settings::UsageError;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Format {
    Text(OutputFormat),
    Avro,
}

fn format(text: &str) -> Result<Format, &'static str> {
    match text {
        "avro" => Ok(Format::Avro),
        _ => text.parse().map(Format::Text).map_err(|_| "expected jsonl or csv or avro"),
    }
}

#[derive(Args)]
pub(crate) struct OutputArgs {
    /// Any stream.pub of the owner: refuse an M-token that anyone else made
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// Refuse the rows of generations that are not signed, which anyone can write
    #[arg(long)]
    require_signed: bool,
    /// How rows are written; avro is for `consume --to-topic`
    #[arg(long, value_name = "jsonl|csv|avro", default_value = "jsonl", value_parser = format)]
    pub(crate) format: Format,
    /// Write CSV text as it came, even where a spreadsheet would run it as a formula
    #[arg(long)]
    raw: bool,
    /// Add a column of this name with each row's producer, or null where rows are not signed
    #[arg(long, value_name = "NAME")]
    producer_column: Option<String>,
    /// Add a column of this name with an id that stays the same if a row is delivered again
    #[arg(long, value_name = "NAME")]
    id_column: Option<String>,
    /// Log and pass over records that cannot be opened, rather than stop [default on a signed stream]
    #[arg(long)]
    pub(crate) skip_unreadable: bool,
}

impl OutputArgs {
    pub(crate) fn terms(&self) -> Result<OpeningTerms> {
        let key =
            self.key.as_ref().map(|path| files::load(path, Kind::PublicKey, PublicKey::from_bytes));
        Ok(OpeningTerms {
            key: key.transpose()?,
            requires_signatures: self.require_signed,
            producer_column: self.producer_column.clone(),
            id_column: self.id_column.clone(),
        })
    }

    pub(crate) fn writer(&self) -> Result<RowWriter<Stdout>, UsageError> {
        let Format::Text(format) = self.format else {
            return Err(UsageError("--format avro needs `consume --to-topic`".into()));
        };
        let escaping = match (self.raw, io::stdout().is_terminal()) {
            (true, false) => Escaping::Raw,
            (true, true) => Escaping::Terminal,
            (false, false) => Escaping::Spreadsheet,
            (false, true) => Escaping::All,
        };
        Ok(RowWriter::new(io::stdout(), format, escaping))
    }
}
