//! Checks of the scheme on the engine whose group elements are their exponents.

mod draws;
mod freshness;
mod generic_group;
mod instance;
mod relations;
