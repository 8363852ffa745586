use std::sync::Arc;

use crate::{Key, SecretBytes, Timestamp, Version};

/// How safe a write is by the time it is acknowledged.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Durability {
    /// The write is on disk, and survives a power cut. So does every write that was acknowledged
    /// before this one began.
    #[default]
    Flushed,
    /// The write survives a crash of the calling process, but maybe not a power cut. It does not
    /// wait for the disk.
    Buffered,
}

/// One conditional write.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Write {
    /// Adds an entry. Conflicts if a live one has the key.
    Create {
        /// The key of the entry to add.
        key: Key,
        /// The value to store.
        value: SecretBytes,
        /// When the entry expires. With `None` it stays until it is removed.
        expires_at: Option<Timestamp>,
    },
    /// Replaces a value and keeps its expiry. Conflicts unless a live entry has the key and version.
    Swap {
        /// The key of the entry to replace.
        key: Key,
        /// The version that the entry must still have.
        version: Version,
        /// The new value.
        value: SecretBytes,
    },
    /// Deletes an entry. Conflicts unless a live one has the key, and the version if one is given.
    Remove {
        /// The key of the entry to delete.
        key: Key,
        /// The version that the entry must still have. With `None`, any version is deleted.
        version: Option<Version>,
    },
}

impl Write {
    /// The key of the entry that is written.
    pub fn key(&self) -> &Key {
        match self {
            Self::Create { key, .. } | Self::Swap { key, .. } | Self::Remove { key, .. } => key,
        }
    }
}

/// Writes that apply in order, and all or not at all. Give it to [`Store::commit`](crate::Store::commit).
/// Cloning is cheap.
///
/// ```
/// use auth_store::{Batch, Key};
///
/// // Adds a session and deletes an attempt, or does neither.
/// let batch = Batch::new()
///     .create(Key::new("session", "s1"), b"alice".to_vec().into(), None)
///     .remove(Key::new("attempt", "a1"), None);
/// assert_eq!(batch.writes().len(), 2);
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Batch {
    writes: Arc<Vec<Write>>,
    durability: Durability,
}

impl Batch {
    /// An empty batch that will be [`Durability::Flushed`].
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a write.
    pub fn push(&mut self, write: Write) {
        Arc::make_mut(&mut self.writes).push(write);
    }

    /// Adds a [`Write::Create`].
    pub fn create(mut self, key: Key, value: SecretBytes, expires_at: Option<Timestamp>) -> Self {
        self.push(Write::Create {
            key,
            value,
            expires_at,
        });
        self
    }

    /// Adds a [`Write::Swap`].
    pub fn swap(mut self, key: Key, version: Version, value: SecretBytes) -> Self {
        self.push(Write::Swap {
            key,
            version,
            value,
        });
        self
    }

    /// Adds a [`Write::Remove`].
    pub fn remove(mut self, key: Key, version: Option<Version>) -> Self {
        self.push(Write::Remove { key, version });
        self
    }

    /// Sets whether the commit waits for the disk.
    pub fn with_durability(self, durability: Durability) -> Self {
        Self { durability, ..self }
    }

    /// The writes, in order.
    pub fn writes(&self) -> &[Write] {
        &self.writes
    }

    /// Whether the commit waits for the disk.
    pub fn durability(&self) -> Durability {
        self.durability
    }
}

/// The result of committing a [`Batch`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
#[non_exhaustive]
pub enum Outcome {
    /// Every write was applied.
    Applied,
    /// Nothing was applied. The write at this index is the first whose condition failed.
    Conflict(usize),
}
