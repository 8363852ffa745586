//! Moving an account to scram without its password.

use auth_hash::{Algorithm, Password, SecretBytes, encoding::Encoding};

use crate::{Credential, Error, Fields, Protocol};

/// What [`Service::upgrade`](crate::Service::upgrade) did with an account, or would do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[must_use = "only `Converted` means that the account has changed"]
pub enum Upgrade {
    /// It is now a scram account, with the same password.
    Converted,
    /// It was one already, or is an opaque account.
    NotNeeded,
    /// Its record cannot be converted. A login can [upgrade](crate::Config::with_upgrade_from) it.
    NeedsPassword,
    /// Its record has under 4,096 iterations, which our SCRAM clients refuse. A login can upgrade it.
    TooFewIterations,
}

/// What a scram record can be made from.
pub(crate) enum Source {
    Record(Fields),
    /// An unsalted wamp-cra record is the password itself.
    Password(Password),
}

/// The inner error says why the account stays as it is.
pub(crate) fn source(credential: &Credential) -> Result<Result<Source, Upgrade>, Error> {
    let record: wamp_cra::Record = match credential.protocol {
        Protocol::WampCra => credential.record.parse()?,
        Protocol::Scram | Protocol::Opaque => return Ok(Err(Upgrade::NotNeeded)),
        _ => return Ok(Err(Upgrade::NeedsPassword)),
    };
    let Some(salting) = record.salting() else {
        return Ok(Ok(Source::Password(
            record.key().expose().parse().map_err(Error::malformed)?,
        )));
    };
    let key = SecretBytes::from(
        Encoding::Base64
            .decode(record.key().expose())
            .map_err(Error::malformed)?,
    );
    let offer = scram_core::Offer::new(salting.salt(), salting.iterations());
    // It fails if the key is shorter than a digest.
    let Ok(record) = scram_core::Record::from_pbkdf2(Algorithm::SHA256, offer, key.expose()) else {
        return Ok(Err(Upgrade::NeedsPassword));
    };
    Ok(match scram_core::Server::default().check_record(&record) {
        Ok(()) => Ok(Source::Record(Fields::new(&record)?)),
        Err(_) => Err(Upgrade::TooFewIterations),
    })
}
