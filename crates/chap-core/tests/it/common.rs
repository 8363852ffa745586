//! Generators and checks that the tests of all the protocol crates include.
#![allow(dead_code, reason = "no crate uses all of them")]

use std::{
    fmt::Debug,
    ops::ControlFlow,
    sync::{Arc, Mutex},
};

use auth_hash::{Algorithm, Password, Progress};
use proptest::{prelude::*, sample::Index, test_runner::RngSeed};
use rand_chacha::{ChaCha8Rng, rand_core::SeedableRng};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;

/// From which decoys are made.
pub(crate) const SECRET: &[u8] = b"0123456789abcdef";
/// The password of the user in the example tests.
pub(crate) const RIGHT: &str = "correct horse";

pub(crate) fn pw(text: &str) -> Password {
    Password::new(text).unwrap()
}

pub(crate) fn rng(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

pub(crate) fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// 1 to 68 bytes without NUL, which every protocol accepts.
pub(crate) fn passwords() -> impl Strategy<Value = String> {
    prop_oneof!["[ -~]{1,68}", "[^\\x00]{1,17}"]
}

/// Two different passwords, often nearly the same.
pub(crate) fn password_pairs() -> impl Strategy<Value = (String, String)> {
    let near = (passwords(), edits()).prop_map(|(text, edit)| (edit.apply(&text), text));
    prop_oneof![(passwords(), passwords()), near].prop_filter("usable and different", |(a, b)| {
        a != b && !a.is_empty() && !a.contains('\0')
    })
}

pub(crate) fn algorithms() -> impl Strategy<Value = Algorithm> {
    proptest::sample::select(Algorithm::BUILT_IN)
}

/// A change of one character, or a cut. It never leaves a text as it was.
#[derive(Clone, Debug)]
pub(crate) struct Edit {
    at: Index,
    kind: u8,
    with: char,
}

pub(crate) fn edits() -> impl Strategy<Value = Edit> {
    // Mostly characters that keep a field well formed, so that the edit reaches the hash check.
    let with = prop_oneof![
        4 => proptest::sample::select("0123456789abcdef".chars().collect::<Vec<_>>()),
        1 => proptest::sample::select("A$.=;\"{\\\n é€😀".chars().collect::<Vec<_>>()),
        1 => any::<char>(),
    ];
    (any::<Index>(), 0..8u8, with).prop_map(|(at, kind, with)| Edit { at, kind, with })
}

impl Edit {
    pub(crate) fn apply(&self, text: &str) -> String {
        let mut chars: Vec<char> = text.chars().collect();
        if chars.is_empty() {
            return self.with.into();
        }
        let at = self.at.index(chars.len());
        match self.kind {
            0 => chars.truncate(at),
            1 => chars.insert(at, self.with),
            2 => chars.push(self.with),
            kind if kind == 3 || chars[at] == self.with => drop(chars.remove(at)),
            _ => chars[at] = self.with,
        }
        chars.into_iter().collect()
    }
}

/// ASCII `text` with a wide character at each place in turn, and its length in bytes kept: what
/// makes a parser panic if it splits at a byte offset.
pub(crate) fn with_wide_characters(text: &str) -> impl Iterator<Item = String> {
    ["é", "€", "😀"].into_iter().flat_map(move |wide| {
        (0..=text.len() - wide.len())
            .map(move |at| [&text[..at], wide, &text[at + wide.len()..]].concat())
    })
}

pub(crate) fn json(value: &impl Serialize) -> Value {
    serde_json::to_value(value).unwrap()
}

/// `value` as it would arrive with one field changed on the way.
pub(crate) fn with_field<T>(value: &T, name: &str, new: impl Into<Value>) -> T
where
    T: Serialize + DeserializeOwned,
{
    let mut fields = json(value);
    fields[name] = new.into();
    serde_json::from_value(fields).unwrap()
}

/// Parses the JSON of `value` after `edit`.
pub(crate) fn reparse<T: Serialize + DeserializeOwned>(value: &T, edit: &Edit) -> Option<T> {
    serde_json::from_str(&edit.apply(&json(value).to_string())).ok()
}

/// `names` are the fields of `value`'s JSON, separated by spaces; none if it is no object.
#[track_caller]
pub(crate) fn assert_round_trip<T>(value: &T, names: &str)
where
    T: Serialize + DeserializeOwned + PartialEq + Debug,
{
    let written = json(value);
    let mut found: Vec<_> = written
        .as_object()
        .into_iter()
        .flat_map(|map| map.keys())
        .collect();
    let mut names: Vec<_> = names.split_whitespace().collect();
    found.sort();
    names.sort();
    assert_eq!(found, names);
    assert_eq!(
        &serde_json::from_str::<T>(&written.to_string()).unwrap(),
        value
    );
}

#[track_caller]
pub(crate) fn assert_hides(value: &impl Debug, secrets: &[&str]) {
    let shown = format!("{value:?}");
    for secret in secrets {
        assert!(!shown.contains(secret), "{shown} shows {secret}");
    }
}

/// The message of the error that `result` must be.
#[track_caller]
pub(crate) fn refusal<T: Debug>(result: Result<T, impl ToString>) -> String {
    result.unwrap_err().to_string()
}

/// An offline search of a small dictionary, which has [`RIGHT`] in it.
pub(crate) fn guess(matches: impl Fn(&Password) -> bool) -> Vec<&'static str> {
    let words = ["123456", "letmein", RIGHT, "hunter2"];
    words
        .into_iter()
        .filter(|word| matches(&pw(word)))
        .collect()
}

/// Keeps what a client reports.
#[derive(Clone, Default)]
pub(crate) struct Reports(Arc<Mutex<Vec<Progress>>>);

impl Reports {
    /// A progress callback that always gives `answer`.
    pub(crate) fn callback(
        &self,
        answer: ControlFlow<()>,
    ) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + use<> {
        let reports = self.clone();
        move |progress| {
            reports.0.lock().unwrap().push(progress);
            answer
        }
    }

    pub(crate) fn count(&self) -> usize {
        self.0.lock().unwrap().len()
    }

    #[track_caller]
    pub(crate) fn assert_rose_to(&self, total: u64) {
        let reports = self.0.lock().unwrap();
        assert!(reports.len() > 1, "{reports:?}");
        assert!(
            reports.is_sorted_by(|a, b| a.done() < b.done()),
            "{reports:?}"
        );
        assert!(reports.iter().all(|report| report.total() == total));
        assert_eq!(reports.last().unwrap().done(), total);
    }
}
