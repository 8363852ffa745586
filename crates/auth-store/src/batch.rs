use std::sync::Arc;

use crate::{Key, SecretBytes, Timestamp, Version};

/// What a write must survive before it is acknowledged.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Durability {
    /// A power cut. Every write acknowledged before this one began then survives it too.
    #[default]
    Flushed,
    /// The death of the calling process. No disk flush is waited for.
    Buffered,
}

/// One conditional write.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Write {
    /// Adds an entry. Conflicts if a live one has the key.
    Create {
        /// Where.
        key: Key,
        /// What.
        value: SecretBytes,
        /// From when on the entry is absent, if ever.
        expires_at: Option<Timestamp>,
    },
    /// Replaces a value and keeps its expiry. Conflicts unless a live entry has the key and version.
    Swap {
        /// Where.
        key: Key,
        /// The version that was read.
        version: Version,
        /// The new value.
        value: SecretBytes,
    },
    /// Deletes an entry. Conflicts unless a live one has the key, and the version if one is given.
    Remove {
        /// Where.
        key: Key,
        /// The version that was read.
        version: Option<Version>,
    },
}

impl Write {
    /// The entry that is written.
    pub fn key(&self) -> &Key {
        match self {
            Self::Create { key, .. } | Self::Swap { key, .. } | Self::Remove { key, .. } => key,
        }
    }
}

/// Writes that apply in order, and all or not at all. Cloning is cheap.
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

    /// Sets what the batch must survive.
    pub fn with_durability(self, durability: Durability) -> Self {
        Self { durability, ..self }
    }

    /// The writes, in order.
    pub fn writes(&self) -> &[Write] {
        &self.writes
    }

    /// What the batch must survive.
    pub fn durability(&self) -> Durability {
        self.durability
    }
}

/// What became of a [`Batch`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
#[non_exhaustive]
pub enum Outcome {
    /// Every write was applied.
    Applied,
    /// Nothing was applied. The write at this index is the first whose condition failed.
    Conflict(usize),
}
