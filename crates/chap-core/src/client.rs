use auth_hash::Password;

use crate::{Challenge, Enrollment, Error, Offer, Params, Proof, message::check_nonces};

/// The side that knows the password.
#[derive(Debug, Default)]
pub struct Client {
    params: Params,
}

impl Client {
    /// A client for a server with the same `params`.
    pub fn new(params: Params) -> Self {
        Self { params }
    }

    /// Answers a registration offer.
    pub fn register(&self, offer: &Offer, password: &Password) -> Result<Enrollment, Error> {
        self.login(offer, password)
    }

    /// Answers a login challenge.
    pub fn login(&self, challenge: &Challenge, password: &Password) -> Result<Proof, Error> {
        self.change_password(challenge, password, password)
    }

    /// Logs in with `current`, so that the next login needs `new`. The server cannot tell this
    /// from any other login.
    pub fn change_password(
        &self,
        challenge: &Challenge,
        current: &Password,
        new: &Password,
    ) -> Result<Proof, Error> {
        check_nonces(&challenge.nonce, &challenge.nextnonce).map_err(Error::Unsafe)?;
        if current.expose().is_empty() || new.expose().is_empty() {
            return Err(Error::Password("it is empty"));
        }
        Ok(Proof {
            response: self.params.hash([&challenge.nonce, current.expose()]),
            cnonce: self.params.passkey(&challenge.nextnonce, new.expose()),
        })
    }
}
