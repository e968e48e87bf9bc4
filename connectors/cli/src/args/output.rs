use std::io::{self, IsTerminal, Stdout};

use blindsieve::MToken;
use blindsieve_formats::{Escaping, OutputFormat, RowWriter};
use clap::Args;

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
    /// How rows are written; avro is for `consume --to-topic`
    #[arg(long, value_name = "jsonl|csv|avro", default_value = "jsonl", value_parser = format)]
    pub(crate) format: Format,
    /// Write CSV text as it came, even where a spreadsheet would run it as a formula
    #[arg(long)]
    raw: bool,
    /// Add a column of this name with each row's producer, on a signed stream
    #[arg(long, value_name = "NAME")]
    pub(crate) producer_column: Option<String>,
    /// Log and pass over records that cannot be opened, rather than stop [default on a signed stream]
    #[arg(long)]
    pub(crate) skip_unreadable: bool,
}

impl OutputArgs {
    /// Those of the token's latest grant.
    pub(crate) fn columns(&self, token: &MToken) -> Vec<String> {
        token.columns().into_iter().map(str::to_owned).chain(self.producer_column.clone()).collect()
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
