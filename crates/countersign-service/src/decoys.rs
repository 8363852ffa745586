//! Stand-ins for the accounts that do not exist.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use auth_hash::{encoding::Encoding, nonce};
use auth_store::{Key, Version};
use rand_chacha::{ChaCha20Rng, rand_core::SeedableRng};

use crate::{
    Config, Error, Name, Protocol, Reason, Role,
    account::{self, GENERATION_LEN, Stored},
    accounts::Accounts,
    census::{self, Census, Kept, Shape, Tally},
    entries::Entries,
    former,
    lookalike::Lookalike,
    lottery::Lottery,
    protocols::Protocols,
    secret::ServerSecret,
};

/// How long a node goes on with a census that another may have replaced.
const CACHE_TIME: Duration = Duration::from_secs(1);
const QUICK_TO_COUNT: u64 = 1000;

/// The account that a login is checked against: the real one, or a decoy.
pub(crate) struct Subject {
    pub(crate) account: Stored,
    /// Where a real record is, or why a decoy stands in.
    pub(crate) source: Result<Source, (Reason, &'static str)>,
}

/// The entry that holds a real record: the account's own, or that of its former record.
pub(crate) struct Source {
    pub(crate) key: Key,
    pub(crate) version: Version,
    /// The account's protocol now.
    pub(crate) protocol: Protocol,
}

/// The census, ready to draw from.
#[derive(Debug, Default)]
struct Odds {
    versions: census::Versions,
    protocols: Lottery<Protocol>,
    /// Each with whether its record is like a new one. Such decoys are the same in every release.
    shapes: HashMap<Protocol, Lottery<(Shape, bool)>>,
}

#[derive(Debug)]
pub(crate) struct Decoys {
    entries: Entries,
    accounts: Accounts,
    protocols: Arc<Protocols>,
    secret: Arc<ServerSecret>,
    config: Arc<Config>,
    /// With the time at which the store last confirmed it.
    cache: Mutex<(Option<Instant>, Arc<Odds>)>,
}

impl Decoys {
    pub(crate) fn new(
        entries: Entries,
        accounts: Accounts,
        protocols: Arc<Protocols>,
        secret: Arc<ServerSecret>,
        config: Arc<Config>,
    ) -> Self {
        Self {
            entries,
            accounts,
            protocols,
            secret,
            config,
            cache: Mutex::default(),
        }
    }

    pub(crate) async fn subject(&self, protocol: Protocol, name: &Name) -> Result<Subject, Error> {
        let (decoy, real) = self.look_up(protocol, name).await?;
        let mut former = None;
        if self.config.upgrade_of(protocol).is_some() {
            // For every name, or the time of the answer would show which are real.
            let account = real.as_ref().map_or(&decoy, |(account, _)| account);
            former = former::load(&self.entries, account).await?;
        }
        let stand_in = |reason, detail| Subject {
            account: decoy,
            source: Err((reason, detail)),
        };
        let Some(real) = real else {
            return Ok(stand_in(Reason::UnknownName, "no account has the name"));
        };
        let now = real.0.protocol;
        let (key, (account, version)) = match former {
            _ if now == protocol => (account::key(name), real),
            Some(former) if former.0.protocol == protocol => {
                (former::key(&real.0.generation), former)
            }
            _ => {
                return Ok(stand_in(
                    Reason::WrongProtocol,
                    "the account uses another protocol",
                ));
            }
        };
        Ok(Subject {
            account,
            source: Ok(Source {
                key,
                version,
                protocol: now,
            }),
        })
    }

    /// The account's protocol if it is served. Other names get a drawn one, or in an empty store `otherwise`.
    pub(crate) async fn protocol_of(
        &self,
        name: &Name,
        otherwise: Protocol,
    ) -> Result<Protocol, Error> {
        let odds = self.odds().await?;
        let drawn = *odds
            .protocols
            .draw(|| self.secret.lot(name))
            .unwrap_or(&otherwise);
        let real = self
            .look_up(drawn, name)
            .await?
            .1
            .map(|(account, _)| account.protocol);
        Ok(real
            .filter(|&protocol| self.protocols.served(protocol).is_ok())
            .unwrap_or(drawn))
    }

    /// The generation of the account under any protocol, or else a decoy's.
    pub(crate) async fn generation_of(
        &self,
        protocol: Protocol,
        name: &Name,
    ) -> Result<String, Error> {
        let (decoy, real) = self.look_up(protocol, name).await?;
        Ok(real.map_or(decoy, |(account, _)| account).generation)
    }

    /// Gives the name's decoy and its real account. It takes about as long whether or not there is one.
    async fn look_up(
        &self,
        protocol: Protocol,
        name: &Name,
    ) -> Result<(Stored, Option<(Stored, Version)>), Error> {
        let decoy = self.decoy(&*self.odds().await?, protocol, name)?;
        Ok(match self.accounts.load(name).await? {
            // Reading a real account back takes microseconds, which a client can measure.
            None => (decoy.read_back()?, None),
            real => (decoy, real),
        })
    }

    fn decoy(&self, odds: &Odds, protocol: Protocol, name: &Name) -> Result<Stored, Error> {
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
        Ok(Stored {
            protocol,
            role,
            generation: nonce::hex(&mut rng, GENERATION_LEN),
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
            if kept.versions() != odds.versions {
                odds = Arc::new(self.read_odds(&kept)?);
            }
            *self.cache() = (Some(Instant::now()), odds.clone());
        }
        Ok(odds)
    }

    fn read_odds(&self, kept: &Kept) -> Result<Odds, Error> {
        let mut odds = Odds {
            versions: kept.versions(),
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
    pub(crate) async fn refresh(&self) -> Result<u64, Error> {
        let old = Kept::load(&self.entries).await?;
        let tallies = census::take(&self.entries, &self.protocols).await?;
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
