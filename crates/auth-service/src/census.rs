//! How many accounts there are of each protocol and visible shape. Decoys are drawn from it.

use std::{cmp::Reverse, collections::HashMap};

use auth_hash::encoding::Encoding;
use auth_store::Key;
use rand_chacha::{ChaCha20Rng, rand_core::SeedableRng};
use serde::{Deserialize, Serialize};

use crate::{
    Error, Fields, Protocol, Role,
    account::{self, Stored},
    adapter::ServerHalf,
    entries::Entries,
    lookalike::Lookalike,
    protocols::Protocols,
    stored,
};

/// Small, since requests wait while a page is counted.
const PAGE: usize = 256;
/// The commonest shapes of each protocol are kept.
const MAX_SHAPES: usize = 64;
/// These two bound the memory that counting takes.
const MAX_SHAPES_COUNTED: usize = 4096;
const MAX_SALTS_COUNTED: usize = 16;

pub(crate) fn key() -> Key {
    Key::new("meta", "census")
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
pub(crate) async fn take(entries: &Entries, protocols: &Protocols) -> Result<Vec<Tally>, Error> {
    let (mut counts, mut last) = (HashMap::<Protocol, Count>::new(), None::<String>);
    loop {
        let mut page = entries.list(account::SPACE, last.as_deref(), PAGE).await?;
        // An account that cannot be read shows nobody a shape.
        for account in page
            .iter()
            .flat_map(|(_, entry)| stored::decode::<Stored>("account", entry))
        {
            counts
                .entry(account.protocol)
                .or_default()
                .add(&**protocols.any(account.protocol), account);
        }
        let Some((name, _)) = page.pop() else { break };
        last = Some(name);
        tokio::task::yield_now().await;
    }
    let tally = |&protocol| Some(counts.remove(&protocol)?.into_tally(protocol));
    Ok(Protocol::ALL.iter().filter_map(tally).collect())
}

#[derive(Default)]
struct Count {
    accounts: u64,
    shapes: HashMap<(Role, String), (Shape, Salts)>,
}

/// How many accounts have each of the first salts that were met.
type Salts = HashMap<Vec<u8>, u64>;

impl Count {
    fn add(&mut self, adapter: &dyn ServerHalf, account: Stored) {
        self.accounts += 1;
        let Ok((pattern, salt)) = pattern(adapter, &account.record) else {
            return;
        };
        let role = if adapter.shows_role() {
            account.role
        } else {
            Role::default()
        };
        let key = (role.clone(), pattern.expose().into());
        if self.shapes.len() >= MAX_SHAPES_COUNTED && !self.shapes.contains_key(&key) {
            return;
        }
        let unseen = || {
            (
                Shape {
                    accounts: 0,
                    role,
                    pattern,
                    salt: None,
                },
                HashMap::new(),
            )
        };
        let (shape, salts) = self.shapes.entry(key).or_insert_with(unseen);
        shape.accounts += 1;
        if let Some(salt) =
            salt.filter(|salt| salts.len() < MAX_SALTS_COUNTED || salts.contains_key(salt))
        {
            *salts.entry(salt).or_default() += 1;
        }
    }

    fn into_tally(self, protocol: Protocol) -> Tally {
        let mut shapes = Vec::new();
        for (mut shape, salts) in self.shapes.into_values() {
            for (salt, accounts) in salts.into_iter().filter(|(_, accounts)| *accounts > 1) {
                shape.accounts -= accounts;
                shapes.push(Shape {
                    accounts,
                    salt: Some(Encoding::Base64.encode(&salt)),
                    ..shape.clone()
                });
            }
            shapes.extend((shape.accounts > 0).then_some(shape));
        }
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
