use auth_hash::Password;

use crate::{Challenge, Enrollment, Error, Offer, Params, Proof, message::check_nonces};

/// The side that knows the password.
///
/// ```
/// use chap_core::{Challenge, Client, Password};
///
/// // The two nonces come from the server. Send back `response` and `cnonce`.
/// let challenge = Challenge::new("sdfp0893w4r", "sd09u234");
/// let proof = Client::default().login(&challenge, &Password::new("correct horse")?)?;
/// assert_eq!(proof.response(), "70d4b869de34fe8ba8511e0efdc245e8a8cd11a8");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Client {
    params: Params,
}

impl Client {
    /// A client for a server with the same `params`.
    pub fn new(params: Params) -> Self {
        Self { params }
    }

    /// Answers a registration offer.
    ///
    /// # Errors
    ///
    /// As [`login`](Self::login).
    pub fn register(&self, offer: &Offer, password: &Password) -> Result<Enrollment, Error> {
        self.login(offer, password)
    }

    /// Answers a login challenge.
    ///
    /// # Errors
    ///
    /// - [`Error::Password`] if the password is empty.
    /// - [`Error::Unsafe`] if a nonce is empty, or both are equal.
    pub fn login(&self, challenge: &Challenge, password: &Password) -> Result<Proof, Error> {
        self.change_password(challenge, password, password)
    }

    /// Logs in with `current`, so that the next login needs `new`. The server cannot tell this
    /// from any other login.
    ///
    /// # Errors
    ///
    /// As [`login`](Self::login), for both passwords.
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
