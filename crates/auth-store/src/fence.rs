//! The condition that keeps a program with an outdated key, or none, from writing.
//!
//! Each sealing of a store adds the next marker. A writer opens every batch by creating and
//! removing the marker that would follow the last one it knows. On any back end that changes
//! nothing, and conflicts once the store has been sealed anew.

/// Holds the markers. They are only ever added, and only by [`Store::rewrite`](crate::Store).
pub(crate) const MARKER_SPACE: &str = "countersign.seal";

/// How many writes a fence takes.
pub(crate) const LEN: usize = 2;

/// The marker that must be absent, if `writes` open with a fence. A back end may then look the
/// marker up and skip the first [`LEN`] writes.
#[cfg(any(feature = "sqlite", feature = "postgres"))]
pub(crate) fn find(writes: &[crate::Write]) -> Option<&crate::Key> {
    use crate::Write::{Create, Remove};

    match writes {
        [
            Create {
                key,
                expires_at: None,
                ..
            },
            Remove {
                key: removed,
                version: None,
            },
            ..,
        ] if key.space() == MARKER_SPACE && key == removed => Some(key),
        _ => None,
    }
}
