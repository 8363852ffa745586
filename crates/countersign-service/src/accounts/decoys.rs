//! Stand-ins for the accounts that do not exist.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use auth_hash::{encoding::Encoding, nonce};
use auth_store::Version;
use rand_chacha::{ChaCha20Rng, rand_core::SeedableRng};

use super::{
    census::{self, Census, Kept, Shape, Tally},
    lottery::Lottery,
    store::Accounts,
};
use crate::{
    Error, Name, Protocol, Role,
    protocols::{Protocols, lookalike::Lookalike},
    records::{
        account::{GENERATION_LEN, Stored},
        entries::Entries,
        secret::ServerSecret,
    },
};

/// How long a node goes on with a census that another may have replaced.
const CACHE_TIME: Duration = Duration::from_secs(1);
const QUICK_TO_COUNT: u64 = 1000;

/// The census, ready to draw from.
#[derive(Debug, Default)]
struct Odds {
    version: Option<Version>,
    protocols: Lottery<Protocol>,
    /// Each with whether its record is like a new one.
    shapes: HashMap<Protocol, Lottery<(Shape, bool)>>,
}

#[derive(Debug)]
pub(crate) struct Decoys {
    entries: Entries,
    protocols: Arc<Protocols>,
    secret: Arc<ServerSecret>,
    /// With the time at which the store last confirmed it.
    cache: Mutex<(Option<Instant>, Arc<Odds>)>,
}

impl Decoys {
    pub(crate) fn new(
        entries: Entries,
        protocols: Arc<Protocols>,
        secret: Arc<ServerSecret>,
    ) -> Self {
        Self {
            entries,
            protocols,
            secret,
            cache: Mutex::default(),
        }
    }

    /// The protocol of a name's decoy, unless the census is empty.
    pub(crate) async fn protocol_of(&self, name: &Name) -> Result<Option<Protocol>, Error> {
        let odds = self.odds().await?;
        Ok(odds.protocols.draw(|| self.secret.lot(name)).copied())
    }

    /// The decoy of a name under `protocol`.
    pub(crate) async fn of(&self, protocol: Protocol, name: &Name) -> Result<Stored, Error> {
        let odds = self.odds().await?;
        let (adapter, mut rng) = (
            self.protocols.any(protocol),
            self.secret.decoy_rng(protocol, name),
        );
        let shapes = odds.shapes.get(&protocol);
        let (record, role) = match shapes.and_then(|shapes| shapes.draw(|| self.secret.lot(name))) {
            Some((shape, false)) => {
                let salt = shape
                    .salt
                    .as_ref()
                    .and_then(|salt| Encoding::Base64.decode(salt).ok());
                let mut lookalike = Lookalike::new(&mut rng, salt.as_deref());
                (
                    adapter.imitate(&shape.pattern, &mut lookalike)?,
                    shape.role.clone(),
                )
            }
            Some((shape, true)) => (adapter.decoy(&mut rng)?, shape.role.clone()),
            None => (adapter.decoy(&mut rng)?, Role::default()),
        };
        let generation = nonce::hex(&mut rng, GENERATION_LEN);
        Ok(Stored {
            name: name.clone(),
            twin: false,
            protocol,
            role,
            password_since: generation.clone(),
            generation,
            record,
            disabled: false,
            old_hash: false,
            extras: Default::default(),
            strikes: None,
        })
    }

    async fn odds(&self) -> Result<Arc<Odds>, Error> {
        let (confirmed, mut odds) = self.cache().clone();
        if confirmed.is_none_or(|time| time.elapsed() >= CACHE_TIME) {
            let kept = Kept::load(&self.entries).await?;
            if kept.version() != odds.version {
                odds = Arc::new(self.read_odds(&kept)?);
            }
            *self.cache() = (Some(Instant::now()), odds.clone());
        }
        Ok(odds)
    }

    fn read_odds(&self, kept: &Kept) -> Result<Odds, Error> {
        let mut odds = Odds {
            version: kept.version(),
            ..Odds::default()
        };
        for Tally {
            protocol,
            accounts,
            shapes,
        } in kept.tallies()
        {
            let Ok(adapter) = self.protocols.served(protocol) else {
                continue;
            };
            odds.protocols.add(protocol.name(), accounts, protocol);
            let configured = census::pattern(
                &**adapter,
                &adapter.decoy(&mut ChaCha20Rng::from_seed([0; 32]))?,
            )?
            .0;
            let lottery = odds.shapes.entry(protocol).or_default();
            for shape in shapes {
                // Made again, since the census may have been taken under another configuration.
                let Ok((pattern, _)) = census::pattern(&**adapter, &shape.pattern) else {
                    continue;
                };
                let label = [
                    shape.role.as_str(),
                    pattern.expose(),
                    shape.salt.as_deref().unwrap_or(""),
                ]
                .join("\n");
                let is_configured = pattern == configured && shape.salt.is_none();
                lottery.add(&label, shape.accounts, (shape, is_configured));
            }
        }
        Ok(odds)
    }

    /// Counts the accounts, stores the census if it has changed, and gives their number.
    pub(crate) async fn refresh(&self, accounts: &Accounts) -> Result<u64, Error> {
        let old = Kept::load(&self.entries).await?;
        let tallies = census::take(accounts, &self.protocols).await?;
        self.replace(old, tallies).await
    }

    /// The stored census, if it has too many accounts to count them again for an import.
    pub(crate) async fn large_census(&self) -> Result<Option<(Kept, Census)>, Error> {
        let kept = Kept::load(&self.entries).await?;
        let census = Census::resume(kept.tallies());
        Ok((census.accounts() > QUICK_TO_COUNT).then_some((kept, census)))
    }

    /// Stores a census that was begun when `old` was stored, and gives its number of accounts.
    pub(crate) async fn replace(&self, old: Kept, tallies: Vec<Tally>) -> Result<u64, Error> {
        let batch = old.replacement(&tallies);
        if !batch.writes().is_empty() {
            // On a conflict another node has just counted.
            self.entries.commit(&batch).await?;
        }
        self.cache().0 = None;
        Ok(tallies.iter().map(|tally| tally.accounts).sum())
    }

    fn cache(&self) -> MutexGuard<'_, (Option<Instant>, Arc<Odds>)> {
        self.cache.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
