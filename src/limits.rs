//! Hard limits, and the defaults of the budgets that can be changed.

/// Columns in a schema.
pub const COLUMNS: usize = 1024;
/// Selectable columns in a schema.
pub const SELECTABLE_COLUMNS: usize = 256;
/// Slots in a header: one for each selectable column, cut, prefix, excludable value and presence.
pub const SLOTS: usize = 512;
/// Brackets inside one another in a policy.
pub const BRACKET_DEPTH: usize = 64;
/// Conjunctions in one policy, once `OR` and `IN` are multiplied out.
pub const CONJUNCTIONS: usize = 256;
/// Live subscribers of one stream.
pub const SUBSCRIBERS: usize = 10_000;
/// Arrays and objects inside one another.
pub const JSON_DEPTH: usize = 64;
/// The size of a sealed record, unless configured otherwise.
pub const DEFAULT_RECORD_BYTES: usize = 1_000_000;
/// Memory for a producer's fixed-base tables, unless configured otherwise.
pub const DEFAULT_TABLE_BYTES: usize = 512 << 20;
/// Memory for a selector's or subscriber's prepared tokens, unless configured otherwise.
pub const DEFAULT_TOKEN_BYTES: usize = 128 << 20;
/// Memory for a role's cache of reused headers, unless configured otherwise.
pub const DEFAULT_CACHE_BYTES: usize = 16 << 20;

/// Bounds on what a producer, selector or subscriber holds in memory, in bytes.
///
/// Work past a budget is slower, never refused. Only `record_bytes` refuses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Budget {
    /// The largest sealed record.
    pub record_bytes: usize,
    /// A producer's fixed-base tables.
    pub table_bytes: usize,
    /// A selector's or subscriber's prepared tokens.
    pub token_bytes: usize,
    /// The cache of reused headers.
    pub cache_bytes: usize,
}

impl Default for Budget {
    fn default() -> Self {
        Self {
            record_bytes: DEFAULT_RECORD_BYTES,
            table_bytes: DEFAULT_TABLE_BYTES,
            token_bytes: DEFAULT_TOKEN_BYTES,
            cache_bytes: DEFAULT_CACHE_BYTES,
        }
    }
}
