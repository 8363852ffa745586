//! The log, on standard error.

mod outlet;
mod repeats;

use std::{env, io};

use anyhow::{Context, Result};
use tracing_subscriber::{
    filter::Targets,
    fmt::{self, writer::BoxMakeWriter},
    prelude::*,
};

use self::outlet::Outlet;

/// Dropping it writes the last lines.
pub(crate) struct Log(Option<&'static Outlet>);

/// A server logs at the levels in `RUST_LOG`. Other commands show only the warnings of the store and its migration.
pub(crate) fn start(is_server: bool) -> Result<Log> {
    let levels = env::var("RUST_LOG")
        .ok()
        .filter(|levels| is_server && !levels.is_empty());
    let filter: Targets = levels
        .as_deref()
        .unwrap_or(if is_server {
            "info"
        } else {
            "auth_store=warn,countersign_service::accounts::migration=warn"
        })
        .parse()
        .context("RUST_LOG")?;
    let outlet = is_server.then(Outlet::start).transpose()?;
    let writer = match outlet {
        Some(outlet) => BoxMakeWriter::new(move || outlet),
        None => BoxMakeWriter::new(io::stderr),
    };
    // Reporting a failed write would panic on the same closed or full stream.
    let lines = fmt::layer()
        .with_writer(writer)
        .with_target(false)
        .log_internal_errors(false);
    tracing_subscriber::registry()
        .with(lines)
        .with(filter)
        .try_init()?;
    Ok(Log(outlet))
}

impl Drop for Log {
    fn drop(&mut self) {
        self.0.inspect(|outlet| outlet.finish());
    }
}
