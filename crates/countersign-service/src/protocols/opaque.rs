//! Each record has a setup of its own, so it needs no credential identifier.

use auth_hash::{SecretString, SystemRng, rand_core::CryptoRng};
use opaque_core::{Attempt, Draft, Enrollment, Record, Server};
use serde::{Deserialize, Serialize};
use stored_hash::Setting;

use super::{
    adapter::{Adapter, Opening, Passed, Scope, Signed, Start},
    lookalike::Lookalike,
};
use crate::{Error, Fields, Reason, limits::pool::Work, records::envelope};

#[derive(Serialize, Deserialize)]
pub(super) struct State {
    attempt: Attempt,
    is_disabled: bool,
    /// Whether the record wrapped an old hash at the start.
    is_wrapped: bool,
    /// That of the same record. An upgrade before the finish would bring one that this login cannot open.
    key_box: Option<SecretString>,
}

/// How a client has hashed the password of its hello, or how it must. It is empty for no hash.
#[derive(Serialize, Deserialize)]
struct Prehash {
    #[serde(skip_serializing_if = "Option::is_none")]
    prehash: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct Proof {
    message: SecretString,
    /// Of a password change.
    signature: Option<SecretString>,
}

impl Adapter for Server {
    type Record = Record;
    type Offer = Draft;
    type Enrollment = Enrollment;
    /// `None` after a start that got no challenge.
    type State = Option<State>;
    type Proof = Proof;

    const START_WORK: Work = Work::Heavy;
    const START_IS_THE_GUESS: bool = true;

    fn offer(&self, request: &Fields) -> Result<Fields, Error> {
        let draft = self.register_start("", &request.parse()?, &mut SystemRng);
        Fields::new(&draft.map_err(Error::malformed)?)
    }

    fn public_part(draft: &Fields) -> Result<Fields, Error> {
        Fields::new(draft.parse::<Draft>()?.offer())
    }

    fn accept(&self, draft: Draft, enrollment: &Enrollment) -> Result<Record, Error> {
        self.register_finish(draft, enrollment)
            .map_err(Error::malformed)
    }

    fn stand_in(&self, rng: &mut dyn CryptoRng) -> Record {
        self.random_record(rng)
    }

    fn imitation(&self, real: &Record, lookalike: &mut Lookalike<'_>) -> Result<Record, Error> {
        let decoy = self.random_record(lookalike.rng).stretched_like(real);
        let Some(setting) = setting(real)? else {
            return Ok(decoy);
        };
        let salt = lookalike.prehash_salt(setting.salt());
        let setting = setting.with_salt(salt).map_err(Error::malformed)?;
        Ok(decoy.with_prehash(setting.to_string()))
    }

    fn admit(&self, record: &Record) -> Result<(), Error> {
        setting(record)?;
        self.check_record(record).map_err(Error::malformed)
    }

    fn challenge(&self, record: &Record, start: &Start<'_>) -> Result<Opening, Error> {
        let (is_disabled, needed) = (start.is_disabled, record.prehash().unwrap_or_default());
        // A hello of the wrong hash cannot pass. It gets no challenge, so that it need not count as a guess.
        let Prehash { prehash: used } = start.hello.parse()?;
        if used.is_some_and(|used| used != needed) {
            let prehash = Some(needed.into());
            return Ok(Opening {
                is_void: true,
                ..Opening::new(&Prehash { prehash }, &None::<State>)?
            });
        }
        // For every account, or the time of the answer would show which are disabled.
        let locked = record.clone().locked(&mut SystemRng);
        let record = if is_disabled { &locked } else { record };
        let attempt = match self.login_start(record, &start.hello.parse()?, &mut SystemRng) {
            Err(opaque_core::Error::Record(_)) => Err(envelope::damaged("record")),
            started => started.map_err(Error::malformed),
        }?;
        let prehash = record.prehash().map(Into::into);
        Opening::new(
            &Fields::new(attempt.challenge())?.with(&Prehash { prehash })?,
            &State {
                attempt,
                is_disabled,
                is_wrapped: record.prehash().is_some(),
                key_box: record.key_box().map(Into::into),
            },
        )
    }

    fn check(&self, _: &Record, state: Option<State>, proof: &Proof) -> Result<Passed, Error> {
        let state = state
            .ok_or_else(|| Error::unauthorized(Reason::NoAttempt, "the start got no challenge"))?;
        // The account's generation ends the attempt at a change, and lets it pass an upgrade.
        let verdict = opaque_core::Proof::from_text(proof.message.expose())
            .and_then(|proof| self.login_finish_ignoring_changes(state.attempt, &proof));
        if state.is_disabled {
            let detail = "the account is disabled, so the password was not checked";
            return Err(Error::unauthorized(Reason::Disabled, detail));
        }
        let key = verdict.map_err(Error::refused)?;
        Ok(Passed {
            scope: match proof.signature.clone() {
                Some(signature) => Scope::Change(Signed::Keyed(key, signature)),
                None => Scope::Login,
            },
            is_wrapped: state.is_wrapped,
            key_box: state.key_box,
            ..Passed::default()
        })
    }
}

fn setting(record: &Record) -> Result<Option<Setting>, Error> {
    let setting = record.prehash().map(str::parse).transpose();
    setting.map_err(|error| Error::Malformed(format!("`prehash`: {error}")))
}
