//! What a login opens: a bearer token, or a bcrypt session that signs each request.

pub(crate) mod bearer;
pub(crate) mod list;
pub(crate) mod login;
mod recent;
pub(crate) mod session;
mod signed;
pub(crate) mod signer;
pub(crate) mod store;
mod tokens;
