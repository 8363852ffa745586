#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]
#![warn(clippy::missing_errors_doc)]

mod authelia;
mod collector;
mod columns;
mod crossbar;
mod django;
mod encoding;
mod exported;
mod floors;
mod format;
mod hashes;
mod htpasswd;
mod importer;
mod json;
mod keycloak;
mod names;
mod objects;
mod pgbouncer;
mod report;
mod restriction;
mod rows;
mod table;
mod text;
mod tree;
mod utf16;
mod who;
mod wrapping;
mod yaml;

pub use encoding::Encoding;
pub use exported::export;
pub use format::Format;
pub use importer::{Importer, Pbkdf2As, Secrets, Wrap};
pub use report::{Error, Remark, Report};
#[doc(hidden)]
pub use utf16::Utf16;
