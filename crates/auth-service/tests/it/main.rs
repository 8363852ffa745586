//! The service's promises, for every protocol.

mod accounts;
mod faults;
mod harness;
mod logins;
mod passwords;
mod text;
