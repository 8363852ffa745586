use std::collections::BTreeMap;

use auth_hash::{Bounds, OutOfBounds, Password, SystemRng};
use stored_hash::StoredHash;

use crate::{Config, Error, Fields, Protocol};

/// A protocol's record, checked. [`Service::enroll`](crate::Service::enroll) makes one from a password.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "a credential is stored only by `add_account` or `set_credential`"]
pub struct Credential {
    pub(crate) protocol: Protocol,
    pub(crate) record: Fields,
    /// Whether it was made from an old hash, if the record itself does not show that.
    pub(crate) is_marked: bool,
}

impl Credential {
    pub(crate) fn checked(protocol: Protocol, record: Fields) -> Self {
        Self {
            protocol,
            record,
            is_marked: false,
        }
    }

    /// An opaque credential whose password is another tool's hash. The record does not hold that hash.
    /// Clients compute it first, and the first login [asks them](crate::Login::upgrade) to replace the
    /// record. **Until then the hash is a login key.**
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if opaque cannot use the hash's digest.
    pub fn wrap(hash: &StoredHash) -> Result<Self, Error> {
        let digest = Password::new(hash.digest().clone()).map_err(Error::malformed)?;
        let record = opaque_core::Server::default().wrap("", &digest, &mut SystemRng);
        let record = (record.map_err(Error::malformed)?).with_prehash(hash.setting().to_string());
        Ok(Self::checked(Protocol::Opaque, Fields::new(&record)?))
    }

    /// The protocol.
    pub fn protocol(&self) -> Protocol {
        self.protocol
    }

    /// The record, in its protocol crate's `serde` form.
    pub fn record(&self) -> &Fields {
        &self.record
    }

    /// Whether it is known to be made from another tool's hash, so that whoever has that hash can log in.
    /// A new password ends that, and so does an upgrade at a login.
    pub fn has_old_hash(&self) -> bool {
        let record = &self.record;
        self.is_marked
            || match self.protocol {
                Protocol::Scram => {
                    (record.parse()).is_ok_and(|record: scram_core::Record| !record.is_prepared())
                }
                // We make no other variant.
                Protocol::BcryptSession => {
                    (record.parse()).is_ok_and(|record: bcrypt_session::Record| {
                        !record.expose().starts_with("$2b$")
                    })
                }
                protocol => is_wrapped(protocol, record),
            }
    }

    /// Whether its user may have encrypted data with a [key](Config::user_keys) that only this record opens.
    pub fn may_have_key(&self, config: &Config) -> bool {
        opaque(self.protocol, &self.record).is_some_and(|record| {
            record.prehash().is_none() && (config.user_keys() || record.key_box().is_some())
        })
    }

    /// The costs of hashing its password, by name. There are none for chap, unsalted wamp-cra or a [wrapped](Self::wrap) hash.
    pub fn costs(&self) -> BTreeMap<&'static str, u32> {
        let record = &self.record;
        let find = || {
            Some(match self.protocol {
                Protocol::Chap => return None,
                Protocol::Phpwd => [("index", record.parse::<phpwd::Token>().ok()?.index())].into(),
                Protocol::SecureJsLogin => {
                    let record: secure_js_login::Record = record.parse().ok()?;
                    [("iterations1", record.iterations1())].into()
                }
                Protocol::BcryptSession => {
                    let record: bcrypt_session::Record = record.parse().ok()?;
                    [("cost", record.salt().cost())].into()
                }
                Protocol::WampCra => {
                    let record: wamp_cra::Record = record.parse().ok()?;
                    [("iterations", record.salting()?.iterations())].into()
                }
                Protocol::Scram => {
                    let record: scram_core::Record = record.parse().ok()?;
                    [("iterations", record.offer().iterations())].into()
                }
                Protocol::Opaque => {
                    let costs = opaque(self.protocol, record)?.ksf().costs()?;
                    BTreeMap::from_iter(
                        ["memory_kib", "iterations", "parallelism"]
                            .into_iter()
                            .zip(costs),
                    )
                }
            })
        };
        find().unwrap_or_default()
    }

    /// The cost for which clients with the default limits would refuse this record, if there is one.
    pub fn refused_cost(&self) -> Option<OutOfBounds> {
        let record = &self.record;
        match self.protocol {
            Protocol::Chap => None,
            Protocol::Phpwd => {
                let token: phpwd::Token = record.parse().ok()?;
                let computed = phpwd::Limits::default().index();
                // A record's index is one above the token that a client computes.
                Bounds::new(computed.floor() + 1, computed.ceiling())
                    .check("index", token.index())
                    .err()
            }
            Protocol::SecureJsLogin => {
                let record: secure_js_login::Record = record.parse().ok()?;
                let limits = secure_js_login::Limits::default();
                let iterations = limits
                    .iterations()
                    .check("iterations", record.iterations1());
                iterations
                    .and(limits.length().check("length", record.length()))
                    .err()
            }
            Protocol::BcryptSession => {
                let record: bcrypt_session::Record = record.parse().ok()?;
                let bounds = bcrypt_session::Limits::default().cost();
                bounds.check("bcrypt cost", record.salt().cost()).err()
            }
            Protocol::WampCra => {
                let record: wamp_cra::Record = record.parse().ok()?;
                let (salting, limits) = (record.salting()?, wamp_cra::Limits::default());
                let iterations = limits
                    .iterations()
                    .check("iterations", salting.iterations());
                iterations
                    .and(limits.keylen().check("keylen", salting.keylen()))
                    .err()
            }
            Protocol::Scram => {
                let record: scram_core::Record = record.parse().ok()?;
                let bounds = scram_core::Limits::default().iterations();
                bounds
                    .check("iterations", record.offer().iterations())
                    .err()
            }
            Protocol::Opaque => {
                let record: opaque_core::Record = record.parse().ok()?;
                // The floors bind only new passwords.
                match opaque_core::Limits::default()
                    .without_floors()
                    .check(record.ksf())
                {
                    Err(opaque_core::Error::Cost(fault)) => Some(fault),
                    _ => None,
                }
            }
        }
    }

    /// The same credential, known to be [made from an old hash](Self::has_old_hash).
    pub fn with_old_hash(mut self) -> Self {
        self.is_marked |= !self.has_old_hash();
        self
    }
}

pub(crate) fn opaque(protocol: Protocol, record: &Fields) -> Option<opaque_core::Record> {
    (protocol == Protocol::Opaque).then(|| record.parse().ok())?
}

pub(crate) fn is_wrapped(protocol: Protocol, record: &Fields) -> bool {
    opaque(protocol, record).is_some_and(|record| record.prehash().is_some())
}
