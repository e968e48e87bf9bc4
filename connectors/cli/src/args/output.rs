use std::io::{self, IsTerminal, Stdout};

use blindsieve_formats::{Escaping, OutputFormat, RowWriter};
use clap::Args;

#[derive(Args)]
pub(crate) struct OutputArgs {
    /// How rows are written
    #[arg(long, value_name = "jsonl|csv", default_value = "jsonl")]
    format: OutputFormat,
    /// Write CSV text as it came, even where a spreadsheet would run it as a formula
    #[arg(long)]
    raw: bool,
    /// Count and pass over records that cannot be opened, rather than stop
    #[arg(long)]
    pub(crate) skip_unreadable: bool,
}

impl OutputArgs {
    pub(crate) fn writer(&self) -> RowWriter<Stdout> {
        let escaping = match (self.raw, io::stdout().is_terminal()) {
            (true, false) => Escaping::Raw,
            (true, true) => Escaping::Terminal,
            (false, false) => Escaping::Spreadsheet,
            (false, true) => Escaping::All,
        };
        RowWriter::new(io::stdout(), self.format, escaping)
    }
}
