//! The log, on standard error.

use std::{env, io};

use anyhow::{Context, Result};
use tracing_subscriber::{filter::Targets, fmt, prelude::*};

/// A server logs at the levels in `RUST_LOG`. Other commands show only the store's warnings.
pub(crate) fn start(is_server: bool) -> Result<()> {
    let levels = env::var("RUST_LOG")
        .ok()
        .filter(|levels| is_server && !levels.is_empty());
    let filter: Targets = levels
        .as_deref()
        .unwrap_or(if is_server { "info" } else { "auth_store=warn" })
        .parse()
        .context("RUST_LOG")?;
    // Reporting a failed write would panic on the same closed or full stream.
    let lines = fmt::layer()
        .with_writer(io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    Ok(tracing_subscriber::registry()
        .with(lines)
        .with(filter)
        .try_init()?)
}
