//! The configured costs, held against the limits that clients have by default.

use auth_hash::Bounds;
use serde_json::json;

use super::Config;
use crate::{Error, Protocol};

impl Config {
    /// Fails if clients would refuse the costs that are set for `protocol`. A service takes such costs, since its own
    /// clients may have lifted their floors.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`], which names the setting.
    pub fn check_costs(&self, protocol: Protocol) -> Result<(), Error> {
        let refusal = |fault: &dyn std::fmt::Display| {
            Error::Malformed(format!(
                "clients refuse the settings in `{protocol}`: {fault}"
            ))
        };
        let (params, limits): (_, &[(_, Bounds)]) = match protocol {
            Protocol::Chap => return Ok(()),
            Protocol::Opaque => {
                let checked = opaque_core::Limits::default().check(self.opaque.ksf());
                return checked.map_err(|fault| refusal(&fault));
            }
            Protocol::Phpwd => {
                let index = phpwd::Limits::default().index();
                (
                    json!(self.phpwd),
                    &[("update_index", index), ("max_index", index)],
                )
            }
            Protocol::SecureJsLogin => {
                let limits = secure_js_login::Limits::default();
                let (rounds, length) = (limits.iterations(), limits.length());
                (
                    json!(self.secure_js_login),
                    &[
                        ("iterations1", rounds),
                        ("iterations2", rounds),
                        ("length", length),
                    ],
                )
            }
            Protocol::BcryptSession => (
                json!(self.bcrypt_session),
                &[("cost", bcrypt_session::Limits::default().cost())],
            ),
            Protocol::WampCra => {
                let limits = wamp_cra::Limits::default();
                (
                    json!(self.wamp_cra),
                    &[
                        ("iterations", limits.iterations()),
                        ("keylen", limits.keylen()),
                    ],
                )
            }
            Protocol::Scram => (
                json!(self.scram),
                &[("iterations", scram_core::Limits::default().iterations())],
            ),
        };
        for (key, bounds) in limits {
            let value = serde_json::from_value(params[key].clone()).map_err(Error::malformed)?;
            bounds.check(key, value).map_err(|fault| refusal(&fault))?;
        }
        Ok(())
    }
}
