//! A change of the stored format.

use std::path::PathBuf;

use crate::{Batch, Entry, Error};

/// The most entries that a [`Migration`] is given at a time.
pub(crate) const PAGE: usize = 1000;

/// What [`Store::migrate`](crate::Store::migrate) runs.
pub trait Migration: Send + 'static {
    /// The spaces to go through, in this order.
    fn spaces(&self) -> &'static [&'static str];

    /// Gives the writes for the next `page` of a space. The last page of each space is empty. A page may have
    /// entries that an earlier one's writes have created.
    ///
    /// # Errors
    ///
    /// Any error ends the migration, and nothing is changed.
    fn step(&mut self, space: &str, page: Vec<(String, Entry)>) -> Result<Batch, Error>;
}

/// The result of [`Store::migrate`](crate::Store::migrate).
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub enum Migrated {
    /// Every write was applied. A back end that keeps a copy of the store as it was gives its path.
    Applied(Option<PathBuf>),
    /// The condition of a write failed, so nothing was applied.
    Conflict,
}
