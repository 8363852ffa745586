//! Three-legged WAMP-CRA: signing a router's challenge for a user.

use crate::{Config, Error, User};

pub(crate) fn sign(
    config: &Config,
    user: &User,
    challenge: &str,
) -> Result<wamp_cra::Proof, Error> {
    user.admit()?;
    let now = config.clock.unix_time();
    let config = config
        .signer
        .as_ref()
        .ok_or_else(|| Error::malformed("no signer is configured"))?;
    let mut signer = wamp_cra::Signer::new(wamp_cra::Key::new(config.secret.clone()));
    if let Some(max_age) = config.max_age_seconds {
        signer = signer.with_max_age(max_age.get());
    }
    let identity = wamp_cra::Identity::new(user.name().as_str(), user.role().as_str());
    signer
        .sign(challenge, &identity, now)
        .map_err(|error| match error {
            wamp_cra::Error::Malformed(_) => Error::malformed(error),
            _ => Error::refused(error),
        })
}
