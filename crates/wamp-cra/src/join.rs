//! A client's side of the handshake, with no transport. Each step consumes the one before.
//!
//! Any ABORT ends it with [`Error::Aborted`], which keeps the router's reason.

use auth_hash::Password;

use crate::{
    Challenge, Client, Error, Proof,
    wire::{Hello, Message, Welcome},
};

/// Begins a handshake. Returns the state to keep, and the HELLO to send.
pub fn start(hello: Hello) -> (Joining, Message) {
    (Joining(()), Message::Hello(hello))
}

/// Waits for CHALLENGE.
#[derive(Debug)]
#[must_use = "give it the router's answer to HELLO"]
pub struct Joining(());

impl Joining {
    /// Takes the router's answer to HELLO.
    ///
    /// # Errors
    ///
    /// - [`Error::Aborted`] for an ABORT, and [`Error::Malformed`] for any other message than CHALLENGE. That
    ///   includes WELCOME, which would have authenticated nobody.
    /// - [`Error::Unsafe`] as in [`Challenge::refuse_relayed`].
    pub fn receive(self, message: Message) -> Result<Challenged, Error> {
        match message {
            Message::Challenge(challenge) => {
                challenge.refuse_relayed().map(|()| Challenged(challenge))
            }
            other => Err(other.unexpected("CHALLENGE was due")),
        }
    }
}

/// Has a challenge to answer.
#[derive(Debug)]
#[must_use = "answer the challenge"]
pub struct Challenged(Challenge);

impl Challenged {
    /// What to hand to a third party for signing.
    pub fn challenge(&self) -> &Challenge {
        &self.0
    }

    /// Signs the challenge with a password. Returns the next state, and the AUTHENTICATE to send.
    ///
    /// # Errors
    ///
    /// As [`Client::login`].
    pub fn sign(
        self,
        client: &Client,
        password: &Password,
    ) -> Result<(Authenticating, Message), Error> {
        let proof = client.login(&self.0, password)?;
        Ok(self.answer(proof))
    }

    /// Gives the AUTHENTICATE to send, with a signature from a kept key or a third party.
    pub fn answer(self, proof: Proof) -> (Authenticating, Message) {
        (Authenticating(()), Message::Authenticate(proof))
    }
}

/// Waits for WELCOME.
#[derive(Debug)]
#[must_use = "the client has not joined until this has received WELCOME"]
pub struct Authenticating(());

impl Authenticating {
    /// Takes the router's answer to AUTHENTICATE. Its `authid` may differ from the one asked for.
    ///
    /// # Errors
    ///
    /// [`Error::Aborted`] for an ABORT, and [`Error::Malformed`] for any other message than WELCOME.
    pub fn receive(self, message: Message) -> Result<Welcome, Error> {
        match message {
            Message::Welcome(welcome) => Ok(welcome),
            other => Err(other.unexpected("WELCOME was due")),
        }
    }
}
