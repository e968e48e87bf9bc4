use std::fmt;

use serde::{Deserialize, Serialize};

/// The encryption scheme of a record's header, for `m` slots and `n` cells.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Layout {
    /// The paper's building block used once, with a mask for each cell: `4m + 6` points.
    #[default]
    Compact,
    /// The paper's own, with a further block for each cell: `4m + 10 + 14n` points.
    Paper,
    /// Hidden vector encryption: `m + 2` points, and three pairs for any conjunction. It has no cover.
    Fast,
}

impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Compact => "compact",
            Self::Paper => "paper",
            Self::Fast => "fast",
        })
    }
}
