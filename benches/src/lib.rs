//! The statistics and the tables of the report. They need no peer, so `cargo test --workspace` tests them.

pub mod sample;
pub mod table;
