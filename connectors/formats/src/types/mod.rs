//! What a source's own schema says of its rows.
//!
//! Each such row becomes JSON that spells its values exactly, and is then fitted like any other
//! JSON. So there is one set of rules for paths and values, whatever the format.

pub(crate) mod caveat;
pub(crate) mod logical;
pub(crate) mod shape;
