//! How many accounts there are of each protocol and visible shape. Decoys are drawn from it.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, HashMap, HashSet},
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher},
};

use auth_hash::encoding::Encoding;
use auth_store::{Batch, Durability, Entry, Key, Version};
use rand_chacha::{ChaCha20Rng, rand_core::SeedableRng};
use serde::{Deserialize, Serialize};

use super::store::Accounts;
use crate::{
    Error, Fields, Protocol, Role,
    protocols::{Protocols, erased::ServerHalf, lookalike::Lookalike},
    records::{account::Stored, entries::Entries, envelope},
};

/// The commonest shapes of each protocol are kept.
const MAX_SHAPES: usize = 64;
/// These three bound the memory that counting takes, for each protocol.
const MAX_SHAPES_COUNTED: usize = 4096;
const MAX_SHARED_SALTS: usize = 4096;
/// A salt is known to be shared once it comes twice within such a run of accounts.
const RUN: usize = 200_000;

pub(crate) fn key() -> Key {
    Key::new("meta", "census")
}

/// The census as the store has it.
pub(crate) struct Kept(Option<Entry>);

impl Kept {
    pub(crate) async fn load(entries: &Entries) -> Result<Self, Error> {
        entries.get(&key()).await.map(Self)
    }

    pub(crate) fn version(&self) -> Option<Version> {
        self.0.as_ref().map(Entry::version)
    }

    /// A census that cannot be read is empty, since that must not stop logins.
    pub(crate) fn tallies(&self) -> Vec<Tally> {
        let read = |entry| envelope::decode("census", entry).ok();
        self.0.as_ref().and_then(read).unwrap_or_default()
    }

    /// The writes that put `tallies` in its place. A census that is lost in a crash is taken again.
    pub(crate) fn replacement(self, tallies: &[Tally]) -> Batch {
        let batch = Batch::new().with_durability(Durability::Buffered);
        let value = envelope::encode(&tallies);
        match self.0 {
            Some(old)
                if *old.value() != value && envelope::format_of(&old) <= Some(envelope::FORMAT) =>
            {
                batch.swap(key(), old.version(), value)
            }
            None if !tallies.is_empty() => batch.create(key(), value, None),
            _ => batch,
        }
    }
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub(crate) protocol: Protocol,
    pub(crate) accounts: u64,
    pub(crate) shapes: Vec<Shape>,
}

/// What a challenge shows of some accounts. It holds no secret.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Shape {
    pub(crate) accounts: u64,
    pub(crate) role: Role,
    /// A made-up record like theirs.
    pub(crate) pattern: Fields,
    /// In base64, if they all have this one.
    pub(crate) salt: Option<String>,
}

/// An imitation that is the same for all records of one shape, and the record's own salt.
pub(crate) fn pattern(
    adapter: &dyn ServerHalf,
    record: &Fields,
) -> Result<(Fields, Option<Vec<u8>>), Error> {
    let mut rng = ChaCha20Rng::from_seed([0; 32]);
    let mut lookalike = Lookalike::new(&mut rng, None);
    Ok((
        adapter.imitate(record, &mut lookalike)?,
        lookalike.seen_salt,
    ))
}

/// Reads every account.
pub(crate) async fn take(accounts: &Accounts, protocols: &Protocols) -> Result<Vec<Tally>, Error> {
    let mut census = Census::default();
    let add =
        |account: Stored| census.add(protocols, account.protocol, &account.role, &account.record);
    accounts.for_each(add).await?;
    Ok(census.into_tallies())
}

/// A count in progress.
#[derive(Default)]
pub(crate) struct Census(HashMap<Protocol, Count>);

impl Census {
    /// Goes on from an earlier count.
    pub(crate) fn resume(tallies: Vec<Tally>) -> Self {
        let mut census = Self::default();
        for tally in tallies {
            let count = census.0.entry(tally.protocol).or_default();
            count.accounts = tally.accounts;
            for shape in tally.shapes {
                let Some(at) = count.place(shape.role, shape.pattern) else {
                    continue;
                };
                count.shapes[at].accounts += shape.accounts;
                if let Some(Ok(salt)) = shape.salt.map(|salt| Encoding::Base64.decode(&salt)) {
                    count.shared.insert((at, salt), shape.accounts);
                }
            }
        }
        census
    }

    pub(crate) fn accounts(&self) -> u64 {
        self.0.values().map(|count| count.accounts).sum()
    }

    pub(crate) fn add(
        &mut self,
        protocols: &Protocols,
        protocol: Protocol,
        role: &Role,
        record: &Fields,
    ) {
        let count = self.0.entry(protocol).or_default();
        count.add(&**protocols.any(protocol), role, record);
    }

    pub(crate) fn into_tallies(mut self) -> Vec<Tally> {
        let tally = |&protocol| Some(self.0.remove(&protocol)?.into_tally(protocol));
        Protocol::EVERY.iter().filter_map(tally).collect()
    }
}

#[derive(Default)]
struct Count {
    accounts: u64,
    /// Each counts all its accounts, whatever their salts.
    shapes: Vec<Shape>,
    places: HashMap<(Role, String), usize>,
    /// A hash of each shape's place and salt that was met in this run.
    seen: HashSet<u64>,
    /// How many accounts have each of those that were met again.
    shared: BTreeMap<(usize, Vec<u8>), u64>,
}

impl Count {
    fn add(&mut self, adapter: &dyn ServerHalf, role: &Role, record: &Fields) {
        self.accounts += 1;
        let Ok((pattern, salt)) = pattern(adapter, record) else {
            return;
        };
        let role = adapter.shows_role().then(|| role.clone());
        if let Some(at) = self.place(role.unwrap_or_default(), pattern) {
            self.shapes[at].accounts += 1;
            salt.into_iter().for_each(|salt| self.add_salt((at, salt)));
        }
    }

    /// Where the shape is in `shapes`, unless it is new and there is no room.
    fn place(&mut self, role: Role, pattern: Fields) -> Option<usize> {
        let key = (role.clone(), pattern.expose().into());
        if !self.places.contains_key(&key) && self.shapes.len() < MAX_SHAPES_COUNTED {
            self.places.insert(key.clone(), self.shapes.len());
            self.shapes.push(Shape {
                accounts: 0,
                role,
                pattern,
                salt: None,
            });
        }
        self.places.get(&key).copied()
    }

    fn add_salt(&mut self, salt: (usize, Vec<u8>)) {
        if let Some(accounts) = self.shared.get_mut(&salt) {
            *accounts += 1;
            return;
        }
        if self.seen.len() == RUN {
            self.seen.clear();
        }
        let hash = BuildHasherDefault::<DefaultHasher>::new().hash_one(&salt);
        if self.seen.insert(hash) {
            return;
        }
        if self.shared.len() == MAX_SHARED_SALTS {
            self.keep_commonest_salts(MAX_SHARED_SALTS / 2);
        }
        self.shared.insert(salt, 2);
    }

    /// The accounts of the others go on counting for their shapes.
    fn keep_commonest_salts(&mut self, count: usize) {
        let mut salts = Vec::from_iter(std::mem::take(&mut self.shared));
        salts.sort_by_key(|(_, accounts)| Reverse(*accounts));
        self.shared.extend(salts.into_iter().take(count));
    }

    fn into_tally(mut self, protocol: Protocol) -> Tally {
        self.keep_commonest_salts(MAX_SHAPES);
        let mut shapes = self.shapes;
        for ((at, salt), accounts) in self.shared {
            shapes[at].accounts = shapes[at].accounts.saturating_sub(accounts);
            shapes.push(Shape {
                accounts,
                salt: Some(Encoding::Base64.encode(&salt)),
                ..shapes[at].clone()
            });
        }
        shapes.retain(|shape| shape.accounts > 0);
        // In one order, so that the same accounts give the same census.
        shapes.sort_by_cached_key(|shape| {
            (
                Reverse(shape.accounts),
                shape.role.to_string(),
                shape.pattern.expose().to_owned(),
                shape.salt.clone(),
            )
        });
        shapes.truncate(MAX_SHAPES);
        Tally {
            protocol,
            accounts: self.accounts,
            shapes,
        }
    }
}
