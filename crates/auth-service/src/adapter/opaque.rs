//! Each record has a setup of its own, so it needs no credential identifier.

use auth_hash::{SecretString, SystemRng, rand_core::CryptoRng};
use opaque_core::{Attempt, Draft, Enrollment, Record, Server};
use serde::{Deserialize, Serialize};

use super::{Adapter, Opening, Passed, Scope, Signed, Start};
use crate::{Error, Fields, Reason, lookalike::Lookalike, pool::Work, stored};

#[derive(Serialize, Deserialize)]
pub(super) struct State {
    attempt: Attempt,
    is_disabled: bool,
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
    type State = State;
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
        self.decoy("", rng)
    }

    fn imitation(&self, real: &Record, lookalike: &mut Lookalike<'_>) -> Result<Record, Error> {
        Ok(self.decoy_like(real, "", lookalike.rng))
    }

    fn admit(&self, record: &Record) -> Result<(), Error> {
        self.check_record(record).map_err(Error::malformed)
    }

    fn challenge(&self, record: &Record, start: &Start<'_>) -> Result<Opening, Error> {
        let is_disabled = start.is_disabled;
        // For every account, or the time of the answer would show which are disabled.
        let locked = record.clone().locked(&mut SystemRng);
        let record = if is_disabled { &locked } else { record };
        let attempt = match self.login_start(record, &start.hello.parse()?, &mut SystemRng) {
            Err(opaque_core::Error::Record(_)) => Err(stored::damaged("record")),
            started => started.map_err(Error::malformed),
        }?;
        let challenge = attempt.challenge().clone();
        Opening::new(
            &challenge,
            &State {
                attempt,
                is_disabled,
            },
        )
    }

    fn check(&self, _: &Record, state: State, proof: &Proof) -> Result<Passed, Error> {
        let verdict = opaque_core::Proof::from_text(proof.message.expose())
            .and_then(|proof| self.login_finish(state.attempt, &proof));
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
            ..Passed::default()
        })
    }
}
