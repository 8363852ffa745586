//! A router's side of the handshake, with no transport. Each step consumes the one before.
//!
//! Answer an error with [`Error::to_abort`], except that [`Error::Aborted`] needs no answer, and
//! that [`Error::NoMatchingMethod`] leaves the HELLO free for the router's other methods.

use alloc::string::String;
use core::time::Duration;

use auth_hash::rand_core::CryptoRng;

use crate::{
    Attempt, Authenticated, Error, Identity, METHOD, Record, Server,
    wire::{Hello, Message},
};

/// Takes a client's HELLO. `has_realm` says whether the router has a realm.
///
/// # Errors
///
/// [`Error::NoSuchRealm`], [`Error::NoMatchingMethod`] or [`Error::MissingAuthid`].
pub fn accept(hello: &Hello, has_realm: impl FnOnce(&str) -> bool) -> Result<Greeted, Error> {
    if !has_realm(hello.realm()) {
        return Err(Error::NoSuchRealm);
    }
    if !hello.authmethods().iter().any(|method| method == METHOD) {
        return Err(Error::NoMatchingMethod);
    }
    let authid = hello
        .authid()
        .filter(|authid| !authid.is_empty())
        .ok_or(Error::MissingAuthid)?;
    Ok(Greeted {
        authid: authid.into(),
    })
}

/// Waits for the router to look the name up.
#[derive(Debug)]
#[must_use = "the client is not authenticated yet: send it a challenge"]
pub struct Greeted {
    authid: String,
}

impl Greeted {
    /// The name that the client asked for.
    pub fn authid(&self) -> &str {
        &self.authid
    }

    /// Returns the next state, and the CHALLENGE to send. For an unknown name, pass a
    /// [decoy](Server::decoy).
    ///
    /// # Errors
    ///
    /// As [`Server::login_start`].
    pub fn challenge<'a>(
        self,
        server: &'a Server,
        record: Record,
        identity: Identity,
        now: Duration,
        rng: &mut (impl CryptoRng + ?Sized),
    ) -> Result<(Challenging<'a>, Message), Error> {
        let attempt = server.login_start(&record, identity, now, rng)?;
        let message = Message::Challenge(attempt.challenge().clone());
        Ok((
            Challenging {
                server,
                record,
                attempt,
            },
            message,
        ))
    }
}

/// Waits for AUTHENTICATE.
#[derive(Debug)]
#[must_use = "the client is not authenticated until this has received its answer"]
pub struct Challenging<'a> {
    server: &'a Server,
    record: Record,
    attempt: Attempt,
}

impl Challenging<'_> {
    /// Takes the client's one answer. On success, send [`Authenticated::welcome`].
    ///
    /// # Errors
    ///
    /// As [`Server::login_finish`]. Also [`Error::Aborted`] for an ABORT, and [`Error::Malformed`]
    /// for any other message than AUTHENTICATE.
    pub fn receive(self, message: Message, now: Duration) -> Result<Authenticated, Error> {
        match message {
            Message::Authenticate(proof) => {
                self.server
                    .login_finish(&self.record, self.attempt, &proof, now)
            }
            other => Err(other.unexpected("AUTHENTICATE was due")),
        }
    }
}
