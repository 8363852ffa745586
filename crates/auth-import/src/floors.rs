//! Kept parameters that a client refuses by default.

use auth_hash::Bounds;
use auth_service::{Credential, Protocol};

/// A record's index is one above the token that a client computes.
const PHPWD_INDEX: Bounds = Bounds::new(20_002, Bounds::ITERATIONS.ceiling());
const SECURE_JS_LENGTH: Bounds = Bounds::new(32, 128);
const BCRYPT_COST: Bounds = Bounds::new(5, 16);
pub(crate) const SCRAM_ITERATIONS: Bounds = Bounds::new(4096, Bounds::ITERATIONS.ceiling());
const WAMP_KEYLEN: Bounds = Bounds::new(16, 128);

/// The rest of a sentence that begins with the user's name.
pub(crate) fn warning(credential: &Credential) -> Option<String> {
    let record = credential.record();
    let checked = match credential.protocol() {
        Protocol::Phpwd => {
            let token: phpwd::Token = record.parse().ok()?;
            PHPWD_INDEX.check("index", token.index())
        }
        Protocol::SecureJsLogin => {
            let record: secure_js_login::Record = record.parse().ok()?;
            Bounds::ITERATIONS
                .check("iterations", record.iterations1())
                .and(SECURE_JS_LENGTH.check("length", record.length()))
        }
        Protocol::BcryptSession => {
            let record: bcrypt_session::Record = record.parse().ok()?;
            BCRYPT_COST.check("bcrypt cost", record.salt().cost())
        }
        Protocol::WampCra => {
            let record: wamp_cra::Record = record.parse().ok()?;
            let salting = record.salting()?;
            Bounds::ITERATIONS
                .check("iterations", salting.iterations())
                .and(WAMP_KEYLEN.check("keylen", salting.keylen()))
        }
        Protocol::Scram => {
            let record: scram_core::Record = record.parse().ok()?;
            SCRAM_ITERATIONS.check("iterations", record.offer().iterations())
        }
        _ => return None,
    };
    let fault = checked.err()?;
    let (name, value, bounds) = (fault.name(), fault.value(), fault.bounds());
    Some(if value < bounds.floor() {
        format!(
            "has {name} {value}, below the clients' default floor of {}, and will need `login --no-floors`",
            bounds.floor()
        )
    } else {
        format!(
            "has {name} {value}, above the clients' default ceiling of {}, and will need a client that allows it",
            bounds.ceiling()
        )
    })
}
