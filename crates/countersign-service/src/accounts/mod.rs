//! Accounts and invitations, and the decoys that stand in for names that have none.

pub(crate) mod account;
pub(crate) mod census;
pub(crate) mod decoys;
pub(crate) mod directory;
pub(crate) mod event;
pub(crate) mod history;
pub(crate) mod import;
pub(crate) mod invitations;
mod lottery;
pub(crate) mod migration;
pub(crate) mod names;
pub(crate) mod restoration;
pub(crate) mod store;
pub(crate) mod upgrade;
pub(crate) mod user;
