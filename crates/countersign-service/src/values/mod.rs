//! What every part takes and gives: names, messages, errors and the time.

pub(crate) mod applicant;
pub(crate) mod clock;
pub(crate) mod error;
pub(crate) mod fields;
pub(crate) mod message;
pub(crate) mod name;
pub(crate) mod new_name;
pub(crate) mod reason;
pub(crate) mod signed_request;
