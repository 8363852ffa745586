//! Several nodes, faults, floods and stolen files, against real processes of the binary.
//!
//! The ignored tests need PostgreSQL, Linux tools or minutes. `.ci/production` runs them all.

#![cfg(target_os = "linux")]

#[path = "../support/mod.rs"]
mod support;

mod backups;
mod bad_stores;
mod disk;
mod fixtures;
mod flushes;
mod hosted;
mod killed_import;
mod kills;
mod limits;
mod migration;
mod moving;
mod nodes;
mod outage;
mod rig;
mod sealing;
mod shells;
mod stalls;
