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

/// How far a [`Migration`] has come. A back end lists each [`place`](Self::place), and gives that page to
/// [`step`](Self::step).
pub(crate) struct Walk {
    migration: Box<dyn Migration>,
    spaces: &'static [&'static str],
    last: Option<String>,
}

impl Walk {
    pub(crate) fn new(migration: Box<dyn Migration>) -> Self {
        Self {
            spaces: migration.spaces(),
            migration,
            last: None,
        }
    }

    /// The space of the next page, and the name after which it begins.
    pub(crate) fn place(&self) -> Option<(&'static str, Option<&str>)> {
        Some((self.spaces.first()?, self.last.as_deref()))
    }

    pub(crate) fn step(&mut self, page: Vec<(String, Entry)>) -> Result<Batch, Error> {
        let space = self.spaces[0];
        self.last = page.last().map(|(name, _)| name.clone());
        if self.last.is_none() {
            self.spaces = &self.spaces[1..];
        }
        self.migration.step(space, page)
    }
}
