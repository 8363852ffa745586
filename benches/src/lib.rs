//! Countersign's benchmarks. Every figure is a ratio to a peer measured in the same run.

#[cfg(feature = "peers")]
pub mod hash;
pub mod sample;
pub mod table;
