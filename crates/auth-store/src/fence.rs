//! The condition that keeps a program with an outdated key, or none, from writing.
//!
//! Each change of key adds a numbered entry, a marker. A writer begins every batch with a fence:
//! it creates and removes the marker after the last one it knows. That normally changes nothing,
//! but it conflicts once the key has changed, because the marker then exists.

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
