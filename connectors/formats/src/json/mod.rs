//! Scanning and writing JSON. Numbers stay text throughout, so none passes through a float.

pub(crate) mod out;
pub(crate) mod scan;
