//! The old hash that an imported opaque account has for its password.

use auth_hash::{Bounds, Password};
use stored_hash::{Error, Setting};

use crate::{
    ErrorKind, Prover,
    error::Result,
    json::{self, Members},
};

/// The `prehash` of a challenge. An empty one is none.
pub(crate) fn setting(challenge: &str) -> Result<Option<Setting>> {
    let text = json::read::<Members<'_>>(challenge)?.find::<String>("prehash")?;
    let text = text.filter(|text| !text.is_empty());
    text.map(|text| text.parse().map_err(sorted)).transpose()
}

pub(crate) fn compute(prover: &Prover, setting: &Setting, password: &Password) -> Result<Password> {
    // As at any opaque login, a low cost gives a false server nothing. So only the ceilings apply.
    let (limits, number) = (&prover.options.limits, |name| setting.parameter(name));
    for (name, range, value) in [
        ("cost", limits.cost, number("cost")),
        (
            "iterations",
            limits.iterations,
            number("iterations").or(number("rounds")),
        ),
        ("passes", limits.passes, number("t")),
        ("memory_kib", limits.memory_kib, Some(setting.memory_kib())),
    ] {
        if let (Some((_, ceiling)), Some(value @ 1..)) = (range, value) {
            let checked = Bounds::new(1, ceiling).check(name, value);
            checked.map_err(|fault| sorted(Error::Limit(setting.scheme(), fault)))?;
        }
    }
    if prover.pbkdf2.is_some() && number("iterations").is_none() {
        return Err(ErrorKind::InvalidInput.because("the platform computes only PBKDF2"));
    }
    let digest = setting.compute_with(password.expose_bytes(), &prover.observer());
    Password::new(digest.map_err(sorted)?).map_err(|error| ErrorKind::InvalidInput.because(error))
}

fn sorted(error: Error) -> crate::Error {
    let kind = match error {
        Error::Password(_) => return ErrorKind::InvalidInput.because(error),
        Error::Memory(_) => return ErrorKind::Memory.because(error),
        Error::Limit(..) | Error::Short(_) => ErrorKind::Limit,
        _ => ErrorKind::BadMessage,
    };
    kind.because(format_args!("the server's `prehash` is refused: {error}"))
}
