//! Wraps hashes in opaque records. That is most of an import's time, so it runs on all cores.

use std::iter;

use countersign_service::{Account, Credential};
use rayon::prelude::*;
use stored_hash::StoredHash;

use super::who::Who;
use crate::report::{Remark, Result};

/// The accounts between two reports of progress.
const BATCH_LEN: usize = 1000;

pub(super) type Unwrapped = (Who, StoredHash);

pub(super) fn wrap_all(
    users: Vec<Unwrapped>,
    accounts: &mut Vec<Account>,
    progress: fn(usize, usize),
) -> Result<()> {
    let (total, mut users) = (users.len(), users.into_iter());
    accounts.reserve_exact(total);
    let batches = iter::from_fn(|| {
        let batch = Vec::from_iter(users.by_ref().take(BATCH_LEN));
        (!batch.is_empty()).then_some((batch, total - users.len()))
    });
    for (batch, done) in batches {
        let wrapped: Result<Vec<_>> = batch.into_par_iter().map(wrap).collect();
        accounts.extend(wrapped?);
        progress(done, total);
    }
    Ok(())
}

fn wrap((who, hash): Unwrapped) -> Result<Account> {
    let credential = Credential::wrap(&hash).map_err(Remark::about_file)?;
    Ok(who.with(credential))
}
