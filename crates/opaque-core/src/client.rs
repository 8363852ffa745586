use auth_hash::{Password, rand_core::CryptoRng};
use opaque_ke::{
    ClientLogin, ClientLoginFinishParameters, ClientRegistration,
    ClientRegistrationFinishParameters,
    errors::{InternalError, ProtocolError},
};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::{
    Challenge, Context, Enrollment, Error, Hello, Ksf, Limits, Offer, Proof, Request, SessionKey,
    bytes::Bytes,
    ksf::Stretcher,
    suite::{Rng, Suite},
};

const NO_INPUT: Error = Error::Password("the OPRF does not take it");
const DAMAGED: Error = Error::Malformed("what was kept of the first step is damaged");

/// A registration that waits for the server's offer. Never send it: with it, the password can be guessed.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
#[must_use = "send its request, and give it to `register` with the offer"]
pub struct Registering {
    request: Request,
    state: Bytes,
}

impl Registering {
    /// What to send.
    pub fn request(&self) -> &Request {
        &self.request
    }
}

/// A login that waits for the server's challenge. Never send it: with it, the password can be guessed.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
#[must_use = "send its hello, and give it to `login` with the challenge"]
pub struct LoggingIn {
    hello: Hello,
    state: Bytes,
}

impl LoggingIn {
    /// What to send.
    pub fn hello(&self) -> &Hello {
        &self.hello
    }
}

/// The client's end of a registration. Send only its enrollment.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
#[must_use = "send its enrollment"]
pub struct Registered {
    enrollment: Enrollment,
    export_key: Bytes,
    server_public_key: Bytes,
}

impl Registered {
    /// What to send.
    pub fn enrollment(&self) -> &Enrollment {
        &self.enrollment
    }

    /// The key that each [login](Authenticated::export_key) with this record gives again.
    pub fn export_key(&self) -> &[u8] {
        self.export_key.expose()
    }

    /// The [public key](crate::Setup::public_key) of whoever made the offer.
    pub fn server_public_key(&self) -> &[u8] {
        self.server_public_key.expose()
    }
}

/// The client's end of a login: the password is right, and the server has proved that it has the record.
/// Send only its proof.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
#[must_use = "send its proof"]
pub struct Authenticated {
    proof: Proof,
    session_key: SessionKey,
    export_key: Bytes,
    server_public_key: Bytes,
}

impl Authenticated {
    /// What to send.
    pub fn proof(&self) -> &Proof {
        &self.proof
    }

    /// The key that the server gets too, once it has the proof.
    pub fn session_key(&self) -> &SessionKey {
        &self.session_key
    }

    /// 64 bytes that the server never learns, for encrypting the user's data. They last as long as the
    /// record: any new registration gives others, even with the same password.
    pub fn export_key(&self) -> &[u8] {
        self.export_key.expose()
    }

    /// The server's [public key](crate::Setup::public_key).
    pub fn server_public_key(&self) -> &[u8] {
        self.server_public_key.expose()
    }
}

/// The side that has the password. It takes the password's bytes as they are, with no normalisation.
#[derive(Clone, Debug, Default)]
pub struct Client {
    limits: Limits,
    context: Context,
}

impl Client {
    /// Replaces the default limits.
    #[must_use]
    pub fn with_limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// Sets what the server must agree on.
    #[must_use]
    pub fn with_context(self, context: Context) -> Self {
        Self { context, ..self }
    }

    /// Begins a registration. Send the result's [request](Registering::request), and keep the result.
    ///
    /// # Errors
    ///
    /// [`Error::Password`] if the password is empty.
    pub fn request(
        &self,
        password: &Password,
        rng: &mut (impl CryptoRng + ?Sized),
    ) -> Result<Registering, Error> {
        if password.expose().is_empty() {
            return Err(Error::Password("it is empty"));
        }
        let started = ClientRegistration::<Suite>::start(&mut Rng(rng), password.expose_bytes());
        let started = started.map_err(|_| NO_INPUT)?;
        Ok(Registering {
            request: Request::new(&started.message.serialize()),
            state: Bytes::new(&Zeroizing::new(started.state.serialize())),
        })
    }

    /// Answers an offer, with the same password. It runs Argon2.
    ///
    /// **The offer must come from the real server**, over TLS or the like. Whoever makes it can guess
    /// against the enrollment.
    ///
    /// # Errors
    ///
    /// - [`Error::Cost`] or [`Error::Unstretched`] if the offer is outside the limits.
    /// - [`Error::Malformed`] if it is not valid.
    /// - [`Error::Memory`] if Argon2 cannot get its memory.
    pub fn register(
        &self,
        begun: Registering,
        offer: &Offer,
        password: &Password,
        rng: &mut (impl CryptoRng + ?Sized),
    ) -> Result<Registered, Error> {
        self.limits.check(offer.ksf)?;
        let state = ClientRegistration::<Suite>::deserialize(begun.state.exactly(64, DAMAGED)?);
        let (state, stretcher) = (state.map_err(|_| DAMAGED)?, Stretcher(offer.ksf));
        let parameters =
            ClientRegistrationFinishParameters::new(self.context.identifiers(), Some(&stretcher));
        let password = password.expose_bytes();
        let done = state.finish(&mut Rng(rng), password, offer.read()?, parameters);
        let done = done.map_err(|error| explain(error, offer.ksf))?;
        Ok(Registered {
            enrollment: Enrollment::new(&Zeroizing::new(done.message.serialize())),
            export_key: Bytes::new(&Zeroizing::new(done.export_key)),
            server_public_key: Bytes::new(&done.server_s_pk.serialize()),
        })
    }

    /// Begins a login. Send the result's [hello](LoggingIn::hello), and keep the result.
    ///
    /// # Errors
    ///
    /// [`Error::Password`] if the OPRF refuses the password.
    pub fn hello(
        &self,
        password: &Password,
        rng: &mut (impl CryptoRng + ?Sized),
    ) -> Result<LoggingIn, Error> {
        let started = ClientLogin::<Suite>::start(&mut Rng(rng), password.expose_bytes());
        let started = started.map_err(|_| NO_INPUT)?;
        Ok(LoggingIn {
            hello: Hello::new(&started.message.serialize()),
            state: Bytes::new(&Zeroizing::new(started.state.serialize())),
        })
    }

    /// Checks and answers a challenge, with the same password. It runs Argon2.
    ///
    /// # Errors
    ///
    /// - [`Error::WrongProof`] if the password is wrong, the name is unknown or the server is false. Send an
    ///   empty [`Proof`] then, so that the server can log the failure.
    /// - [`Error::Cost`] if a cost is over its ceiling.
    /// - [`Error::Malformed`] if the challenge is not valid.
    /// - [`Error::Memory`] if Argon2 cannot get its memory.
    pub fn login(
        &self,
        begun: LoggingIn,
        challenge: &Challenge,
        password: &Password,
        rng: &mut (impl CryptoRng + ?Sized),
    ) -> Result<Authenticated, Error> {
        self.limits.without_floors().check(challenge.ksf)?;
        let state = ClientLogin::<Suite>::deserialize(begun.state.exactly(192, DAMAGED)?);
        let (state, stretcher) = (state.map_err(|_| DAMAGED)?, Stretcher(challenge.ksf));
        let parameters = ClientLoginFinishParameters::new(
            Some(&self.context.label),
            self.context.identifiers(),
            Some(&stretcher),
        );
        let password = password.expose_bytes();
        let done = state.finish(&mut Rng(rng), password, challenge.read()?, parameters);
        let done = done.map_err(|error| explain(error, challenge.ksf))?;
        Ok(Authenticated {
            proof: Proof::new(&Zeroizing::new(done.message.serialize())),
            session_key: SessionKey(Bytes::new(&Zeroizing::new(done.session_key))),
            export_key: Bytes::new(&Zeroizing::new(done.export_key)),
            server_public_key: Bytes::new(&done.server_s_pk.serialize()),
        })
    }
}

fn explain(error: ProtocolError, ksf: Ksf) -> Error {
    match (error, ksf.0) {
        (ProtocolError::ReflectedValueError, _) => {
            Error::Malformed("the server has sent the client's own element back")
        }
        (ProtocolError::LibraryError(InternalError::KsfError), Some(costs)) => {
            Error::Memory(costs.memory_kib)
        }
        _ => Error::WrongProof,
    }
}
