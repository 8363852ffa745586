//! The tests of the public interface, in one binary so that it is linked once.

mod backup;
mod broken;
mod conformance;
mod location;
mod postgres;
#[cfg(unix)]
mod postgres_faults;
#[cfg(target_os = "linux")]
mod postgres_hosted;
#[cfg(unix)]
mod postgres_tls;
mod rekey;
mod seal;
#[cfg(unix)]
mod server;
mod sqlite;
mod support;
