//! What the store holds, and under which keys.

pub(crate) mod account;
pub(crate) mod credential;
pub(crate) mod entries;
pub(crate) mod envelope;
pub(crate) mod extras;
pub(crate) mod former;
pub(crate) mod history;
pub(crate) mod invitation;
pub(crate) mod profile;
pub(crate) mod secret;
pub(crate) mod session;
pub(crate) mod slot;
pub(crate) mod strikes;
pub(crate) mod token;
pub(crate) mod totp;
