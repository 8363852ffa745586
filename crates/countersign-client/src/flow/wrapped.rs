//! The start of an opaque login, whose password may be an old hash that an import has wrapped.
//!
//! The hello is made from the password, so a client that learns of a `prehash` must start again. Each start
//! names the `prehash` that it has used, and the server does not count one that has used the wrong one.

use std::sync::atomic::Ordering;

use auth_hash::{Password, SecretString};
use stored_hash::Setting;

use super::{
    Caller, Job,
    exchange::{Challenged, Secret, Started},
};
use crate::{ErrorKind, Protocol::Opaque, error::Result, json, prehash};

/// An old hash of a password.
#[derive(Clone)]
pub(super) struct Prehashed {
    pub(super) setting: Setting,
    pub(super) hash: Password,
}

impl Caller {
    /// It takes three starts if another login replaces the wrapped record meanwhile.
    pub(super) async fn challenge_opaque(&self, secret: Secret<'_>) -> Result<Challenged> {
        let mut used = secret.prehashed.cloned();
        // One hash at most, or a false server could keep the client busy.
        for may_hash in [true, false, false] {
            let password = used.as_ref().map_or(secret.password, |used| &used.hash);
            let greeting = self.greet(Opaque, password).await?;
            let setting = used.as_ref().map(|used| &used.setting);
            let named = setting.map(Setting::to_string).unwrap_or_default();
            let fields = json::with_text(&greeting.fields, "prehash", &named)?;
            let reply = self.start(Opaque, "login", &fields).await?;
            let needed = prehash::setting(reply.text()?)?;
            let others = (needed.as_ref()).map_or(Vec::new(), |own| {
                own.other_spellings(secret.password.expose())
            });
            self.other_spellings.store(others.len(), Ordering::Relaxed);
            used = match needed {
                needed if needed.as_ref() == setting => {
                    return Ok(Challenged {
                        hello: greeting.kept,
                        started: Started::read(&reply)?,
                        prehashed: used,
                    });
                }
                None => None,
                Some(_) if !self.plan.is_private && !self.plan.allows_old_hash => {
                    return Err(ErrorKind::Unsafe.because(
                        "the server asks for an old hash of the password, and without TLS anyone who has such a hash can pose as the server: use https, or `--allow-old-hash` (`allowOldHash` in JavaScript, `allowing_old_hash` in Rust)",
                    ));
                }
                Some(setting) if may_hash => {
                    let mut job =
                        Job::new(Opaque, "prehash", reply.text()?.into(), secret.password);
                    if let Some(other) = others.into_iter().take(secret.spelling).next_back() {
                        job.password = other;
                    }
                    let hash: SecretString = json::read(self.port.compute(job).await?.expose())?;
                    let hash = Password::new(hash)
                        .map_err(|error| ErrorKind::BadMessage.because(error))?;
                    Some(Prehashed { setting, hash })
                }
                Some(_) => break,
            };
        }
        Err(ErrorKind::BadMessage.because("the server's `prehash` keeps changing"))
    }
}
