//! Both programs, run as a user runs them.

mod check;
#[cfg(unix)]
mod child;
mod filter;
mod generate;
mod support;
