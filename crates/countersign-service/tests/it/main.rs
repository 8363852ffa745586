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
mod migration;
mod names;
mod opaque;
mod passwords;
mod people;
mod required;
mod restoration;
mod roles;
mod scram;
mod sparing;
mod text;
mod throttle;
mod upgrades;
mod wrapped;
