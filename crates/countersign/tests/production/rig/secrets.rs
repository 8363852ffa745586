use std::collections::HashSet;

use auth_store::{SealKey, Timestamp};

use super::Site;

/// Random text of this length is in no file by chance.
const PIECE: usize = 20;

/// Text to look for in a store's files, cut in pieces so that a part is found too.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Secrets(HashSet<Vec<u8>>);

/// Stretches of hex, base64 or bcrypt's alphabet.
fn runs(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    bytes
        .split(|byte| !matches!(byte, b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' | b'+' | b'.' | b'/'))
        .filter(|run| run.len() >= PIECE)
}

impl Secrets {
    pub(crate) fn of(text: &str) -> Self {
        let mut secrets = Self::default();
        secrets.add(text.as_bytes());
        assert!(!secrets.is_empty(), "{text} is too short to look for");
        secrets
    }

    fn add(&mut self, bytes: &[u8]) {
        for run in runs(bytes) {
            self.0.extend(run.chunks_exact(PIECE).map(Vec::from));
            self.0.insert(run[run.len() - PIECE..].into());
        }
    }

    /// Every long value in the accounts, sessions, attempts and decoy secret of a store.
    pub(crate) fn stored_at(site: &Site, key_file: Option<&str>) -> Self {
        let key = key_file.map(|file| SealKey::read_file(site.sandbox.path(file)).unwrap());
        let mut secrets = Self::default();
        tokio::runtime::Runtime::new().unwrap().block_on(async {
            let store = auth_store::open_existing(&site.store).await.unwrap();
            let store = auth_store::unlock(store, key).await.unwrap();
            for space in ["account", "session", "attempt", "meta"] {
                let before = secrets.0.len();
                let entries = store.list(space, None, usize::MAX, Timestamp::now());
                for (_, entry) in entries.await.unwrap() {
                    secrets.add(entry.value().expose());
                }
                assert!(secrets.0.len() > before, "no secret in {space}");
            }
        });
        secrets
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn includes(&self, other: &Self) -> bool {
        self.0.is_superset(&other.0)
    }

    /// Those that are in `files`, as text or in the hex of a dump.
    pub(crate) fn found_in<'a>(&self, files: impl IntoIterator<Item = &'a Vec<u8>>) -> Self {
        let mut found = Self::default();
        let mut search = |bytes: &[u8]| {
            let pieces = runs(bytes).flat_map(|run| run.windows(PIECE));
            let known = pieces.filter(|piece| self.0.contains(*piece));
            found.0.extend(known.map(Vec::from));
        };
        for file in files {
            search(file);
            for hex in runs(file).filter_map(|run| run.strip_prefix(b"x")) {
                let byte = |pair| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok();
                search(&hex.chunks(2).map_while(byte).collect::<Vec<_>>());
            }
        }
        found
    }
}
