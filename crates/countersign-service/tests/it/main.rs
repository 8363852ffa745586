//! The service's promises, for every protocol.

mod accounts;
mod census;
mod config;
mod crowds;
mod disabled;
mod disk;
mod events;
mod expiry;
mod factor;
mod faults;
mod harness;
mod logins;
mod opaque;
mod passwords;
mod people;
mod roles;
mod scram;
mod sparing;
mod text;
mod throttle;
mod upgrades;
mod wrapped;
