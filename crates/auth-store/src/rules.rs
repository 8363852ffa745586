//! What the built-in back ends decide alike.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::{Batch, Counter, Error, ErrorKind, Key, Rewrite, SecretBytes};

const MAX_NAME_LEN: usize = 1024;

fn check_name(name: &str) -> Result<(), Error> {
    if name.len() > MAX_NAME_LEN {
        let message = format!(
            "a name in the store may have {MAX_NAME_LEN} bytes, and this one has {}",
            name.len()
        );
        return Err(Error::new(ErrorKind::Invalid, message));
    }
    Ok(())
}

pub(crate) fn check_batch(batch: &Batch) -> Result<(), Error> {
    batch.writes().iter().try_for_each(|write| {
        check_name(write.key().space())?;
        check_name(write.key().name())
    })
}

pub(crate) fn check_counters(counters: &[Counter]) -> Result<(), Error> {
    let mut names: Vec<_> = counters.iter().map(Counter::name).collect();
    names.sort_unstable();
    if names.windows(2).any(|pair| pair[0] == pair[1]) {
        let message = "one charge names the same counter twice";
        return Err(Error::new(ErrorKind::Invalid, message));
    }
    names.into_iter().try_for_each(check_name)
}

/// Runs the caller's code in the middle of a transaction, which a panic must not leave half done.
pub(crate) fn call(
    rewrite: &Rewrite,
    key: &Key,
    value: &SecretBytes,
) -> Result<Option<SecretBytes>, Error> {
    catch_unwind(AssertUnwindSafe(|| rewrite(key, value)))
        .unwrap_or_else(|_| Err(Error::new(ErrorKind::Invalid, "the rewrite panicked")))
}

/// A rewrite was committed, and erasing what it replaced then failed.
#[cfg(any(feature = "sqlite", feature = "postgres"))]
pub(crate) fn not_scrubbed(cause: &Error) -> Error {
    let message = format!(
        "the new values are stored, but the old ones are not erased yet, so run this again: {cause}"
    );
    Error::new(cause.kind(), message)
}
