//! The steps that take more than one request: logins, registrations, password changes and the second factor.

pub(crate) mod attempts;
pub(crate) mod connection;
pub(crate) mod enrollments;
pub(crate) mod factors;
pub(crate) mod finished;
mod keys;
pub(crate) mod logins;
mod proven;
pub(crate) mod setups;
