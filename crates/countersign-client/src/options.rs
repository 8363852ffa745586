//! The caller's settings, under the npm package's names. Each protocol reads those that it has.

use std::ops::RangeInclusive;

use auth_hash::Algorithm;
use serde::Deserialize;

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
pub(crate) struct Options {
    pub(crate) limits: Limits,
    pub(crate) algorithm: Option<Algorithm>,
    pub(crate) json_tokens: bool,
    pub(crate) salt: Option<String>,
    pub(crate) cnonce: Option<String>,
}

/// A floor and a ceiling.
type Range = Option<(u32, u32)>;

/// Departures from the protocol crates' default limits. A misspelt one is an error, since it would
/// otherwise leave the caller with less protection than they asked for.
#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
pub(crate) struct Limits {
    pub(crate) floors: Option<bool>,
    pub(crate) iterations: Range,
    pub(crate) index: Range,
    pub(crate) length: Range,
    pub(crate) keylen: Range,
    pub(crate) cost: Range,
    pub(crate) memory_kib: Range,
    pub(crate) passes: Range,
    pub(crate) salted_only: bool,
}

type Setter<L> = fn(L, RangeInclusive<u32>) -> L;

impl Limits {
    /// Builds one protocol's limits. A range that is given keeps its floor, whatever `floors` says.
    pub(crate) fn build<L: Default>(
        &self,
        without_floors: fn(L) -> L,
        ranges: &[(Range, Setter<L>)],
    ) -> L {
        let mut limits = L::default();
        if self.floors == Some(false) {
            limits = without_floors(limits);
        }
        for (range, set) in ranges {
            if let Some((floor, ceiling)) = *range {
                limits = set(limits, floor..=ceiling);
            }
        }
        limits
    }
}
