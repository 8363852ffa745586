//! Kept parameters that a client refuses by default.

use countersign_service::Credential;

/// The rest of a sentence that begins with the user's name.
pub(super) fn warning(credential: &Credential) -> Option<String> {
    let fault = credential.refused_cost()?;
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
