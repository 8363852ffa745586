//! Kept parameters that a client refuses by default.

use auth_hash::Bounds;
use countersign_service::{Credential, Protocol};

/// The rest of a sentence that begins with the user's name.
pub(super) fn warning(credential: &Credential) -> Option<String> {
    let record = credential.record();
    let checked = match credential.protocol() {
        Protocol::Phpwd => {
            let token: phpwd::Token = record.parse().ok()?;
            let computed = phpwd::Limits::default().index();
            // A record's index is one above the token that a client computes.
            Bounds::new(computed.floor() + 1, computed.ceiling()).check("index", token.index())
        }
        Protocol::SecureJsLogin => {
            let record: secure_js_login::Record = record.parse().ok()?;
            let limits = secure_js_login::Limits::default();
            limits
                .iterations()
                .check("iterations", record.iterations1())
                .and(limits.length().check("length", record.length()))
        }
        Protocol::BcryptSession => {
            let record: bcrypt_session::Record = record.parse().ok()?;
            let limits = bcrypt_session::Limits::default();
            limits.cost().check("bcrypt cost", record.salt().cost())
        }
        Protocol::WampCra => {
            let record: wamp_cra::Record = record.parse().ok()?;
            let salting = record.salting()?;
            let limits = wamp_cra::Limits::default();
            limits
                .iterations()
                .check("iterations", salting.iterations())
                .and(limits.keylen().check("keylen", salting.keylen()))
        }
        Protocol::Scram => {
            let record: scram_core::Record = record.parse().ok()?;
            let limits = scram_core::Limits::default();
            limits
                .iterations()
                .check("iterations", record.offer().iterations())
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
