//! The trait that each protocol implements, and what its steps take and give.

use std::fmt::Debug;

use auth_hash::{SecretString, rand_core::CryptoRng};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::lookalike::Lookalike;
use crate::{Applicant, Change, Error, Fields, Proof, Role, limits::pool::Work};

/// A protocol's server, in its own types. A wrong proof is `Unauthorized`, and a wrong
/// registration or record `Malformed`.
pub(super) trait Adapter: Debug + Send + Sync {
    type Record: Serialize + DeserializeOwned;
    type Offer: DeserializeOwned;
    type Enrollment: DeserializeOwned;
    /// What the server remembers of a login.
    type State: DeserializeOwned;
    type Proof: ReadProof;

    /// The cost of starting a registration or a login.
    const START_WORK: Work = Work::Trivial;
    /// The cost of finishing a registration.
    const REGISTER_WORK: Work = Work::Trivial;
    /// The cost of finishing a login.
    const LOGIN_WORK: Work = Work::Trivial;

    /// Whether a challenge names the role.
    const SHOWS_ROLE: bool = false;

    /// Whether each login replaces the record, which outdates the challenges of all other open attempts.
    const ROTATES: bool = false;

    /// Whether a challenge tells the client if its password is right.
    const START_IS_THE_GUESS: bool = false;

    /// The offer, as it is remembered. `request` has the fields of the start.
    fn offer(&self, request: &Fields) -> Result<Fields, Error>;

    /// What is sent of an offer.
    fn public_part(offer: &Fields) -> Result<Fields, Error> {
        Ok(offer.clone())
    }

    fn accept(
        &self,
        offer: Self::Offer,
        enrollment: &Self::Enrollment,
    ) -> Result<Self::Record, Error>;

    fn stand_in(&self, rng: &mut dyn CryptoRng) -> Self::Record;

    /// A record with no known password, whose challenges look like those of `real`. It takes nothing
    /// else from `real`.
    fn imitation(
        &self,
        real: &Self::Record,
        lookalike: &mut Lookalike<'_>,
    ) -> Result<Self::Record, Error>;

    /// Whether a record from elsewhere can log in here.
    fn admit(&self, _record: &Self::Record) -> Result<(), Error> {
        Ok(())
    }

    fn challenge(&self, record: &Self::Record, start: &Start<'_>) -> Result<Opening, Error>;

    fn check(
        &self,
        record: &Self::Record,
        state: Self::State,
        proof: &Self::Proof,
    ) -> Result<Passed, Error>;
}

/// How a protocol's proof arrives.
pub(super) trait ReadProof: Sized {
    fn read(proof: &Proof) -> Result<Self, Error>;

    /// Finds the attempt and the proof in the `current` object of a password change.
    fn read_current(current: Fields) -> Result<(String, Proof), Error>;
}

impl<T: DeserializeOwned> ReadProof for T {
    fn read(proof: &Proof) -> Result<Self, Error> {
        match proof {
            Proof::Fields(fields) => fields.parse(),
            Proof::Signed(_) => Err(Error::malformed(
                "this protocol's proof is not a signed request",
            )),
        }
    }

    fn read_current(current: Fields) -> Result<(String, Proof), Error> {
        #[derive(Deserialize)]
        struct Named {
            attempt: String,
        }
        Ok((current.parse::<Named>()?.attempt, Proof::Fields(current)))
    }
}

/// What a challenge may depend on, besides the record.
pub(crate) struct Start<'a> {
    pub(crate) applicant: &'a Applicant,
    pub(crate) role: &'a Role,
    pub(crate) hello: &'a Fields,
    pub(crate) over_http: bool,
    pub(crate) is_disabled: bool,
}

/// The server's first move.
pub(crate) struct Opening {
    /// To send.
    pub(crate) fields: Fields,
    /// To remember.
    pub(crate) state: Fields,
    /// The attempt's id, if the protocol has its own.
    pub(crate) id: Option<String>,
    /// The record behind the challenge, if another login may replace it before the finish.
    pub(crate) record: Option<Fields>,
    /// Whether it has no challenge, and only tells the client how to start again.
    pub(crate) is_void: bool,
    /// Whether it tells the client if its password is right.
    pub(crate) is_verdict: bool,
}

impl Opening {
    pub(super) fn new(message: &impl Serialize, state: &impl Serialize) -> Result<Self, Error> {
        Ok(Self {
            fields: Fields::new(message)?,
            state: Fields::new(state)?,
            id: None,
            record: None,
            is_void: false,
            is_verdict: false,
        })
    }
}

/// What a right proof leaves behind.
#[derive(Default)]
pub(crate) struct Passed {
    pub(crate) next_record: Option<Fields>,
    /// If the next record may be of another password: one that spends the proof, and is sure to be of the same.
    pub(crate) same_password: Option<Fields>,
    pub(crate) signing: Option<Signing>,
    /// The server's own proof, where it travels in fields.
    pub(crate) confirmation: Fields,
    pub(crate) scope: Scope,
    /// Whether it proves only an old hash that an opaque record has wrapped.
    pub(crate) is_wrapped: bool,
    pub(crate) key_box: Option<SecretString>,
}

/// What a proof says that it is for.
#[derive(Debug, Default)]
pub(crate) enum Scope {
    #[default]
    Unstated,
    Login,
    Change(Signed),
}

/// Which password change a proof has signed.
#[derive(Debug)]
pub(crate) enum Signed {
    /// The one with this hash.
    Hash(String),
    /// The one that has this signature under this key.
    Keyed(opaque_core::SessionKey, SecretString),
}

impl Signed {
    pub(crate) fn is(&self, change: &Change) -> bool {
        match self {
            Self::Hash(hash) => hash == change.as_str(),
            Self::Keyed(key, signature) => *signature == change.signature(key),
        }
    }
}

impl Passed {
    pub(super) fn rotating(next: &impl Serialize) -> Result<Self, Error> {
        Ok(Self {
            next_record: Some(Fields::new(next)?),
            ..Self::default()
        })
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Signing {
    pub(crate) session: bcrypt_session::Session,
    pub(crate) verified: bcrypt_session::Verified,
}
