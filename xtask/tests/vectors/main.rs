//! `cargo xtask vectors`, run as a user runs it.

mod check;
#[cfg(unix)]
mod child;
mod filter;
mod generate;
mod support;
