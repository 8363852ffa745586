//! `--protocol`, `--op`, `--role` and `--alg`: which cases a check runs.

use anyhow::{Context, Result, bail, ensure};
use auth_hash::Algorithm;
use serde_json::Value;

use crate::ops::{self, Needs};

/// The half of a protocol that an implementation has.
#[derive(Clone, Copy, Debug)]
enum Role {
    Client,
    Server,
}

/// A case runs if it matches every kind of flag that was given, and any of that kind's values.
#[derive(Debug, Default)]
pub struct Filter {
    protocols: Vec<&'static str>,
    ops: Vec<String>,
    role: Option<Role>,
    algorithms: Vec<Algorithm>,
}

impl Filter {
    /// `--protocol`
    pub fn add_protocol(&mut self, name: &str) -> Result<()> {
        let mut known: Vec<_> = ops::ALL.iter().map(|op| split(op.name).0).collect();
        known.dedup();
        match known.iter().find(|known| known.eq_ignore_ascii_case(name)) {
            Some(protocol) => self.protocols.push(protocol),
            None => bail!("unknown protocol {name:?}: expected {}", known.join(", ")),
        }
        Ok(())
    }

    /// `--op`: a whole name such as `phpwd.verify`, or `verify` for that of every protocol.
    pub fn add_op(&mut self, name: &str) -> Result<()> {
        ensure!(
            ops::ALL.iter().any(|op| is_named(op.name, name)),
            "unknown op {name:?}: test-vectors/README.md lists them"
        );
        self.ops.push(name.into());
        Ok(())
    }

    /// `--role`
    pub fn set_role(&mut self, name: &str) -> Result<()> {
        ensure!(
            self.role.is_none(),
            "give --role once, or leave it out to check both roles"
        );
        self.role = Some(match name {
            "client" => Role::Client,
            "server" => Role::Server,
            _ => bail!("unknown role {name:?}: expected client or server"),
        });
        Ok(())
    }

    /// `--alg`
    pub fn add_algorithm(&mut self, name: &str) -> Result<()> {
        self.algorithms
            .push(name.parse().with_context(|| format!("--alg {name:?}"))?);
        Ok(())
    }

    /// Whether the case needs a digest that `--alg` has not named.
    pub(crate) fn lacks_digest(&self, op: &str, input: &Value) -> bool {
        let named = input["alg"].as_str().or(input["options"]["alg"].as_str());
        let needed = named.unwrap_or(match split(op).0 {
            "chap" | "secure-js-login" => "sha1",
            "opaque" => "sha512",
            _ => "sha256",
        });
        !self.algorithms.is_empty() && Algorithm::find(&self.algorithms, needed).is_err()
    }

    /// An unknown `op` is never left out, so that its case fails instead of vanishing.
    pub(crate) fn leaves_out(&self, op: &str) -> bool {
        let Some(op) = ops::find(op) else {
            return false;
        };
        let has_protocol = self.protocols.is_empty() || self.protocols.contains(&split(op.name).0);
        let has_op = self.ops.is_empty() || self.ops.iter().any(|name| is_named(op.name, name));
        let has_role = matches!(
            (self.role, op.needs),
            (None, _)
                | (_, Needs::Either)
                | (Some(Role::Client), Needs::Client)
                | (Some(Role::Server), Needs::Server)
        );
        !(has_protocol && has_op && has_role)
    }
}

fn split(op: &str) -> (&str, &str) {
    op.split_once('.')
        .expect("an op's name begins with its protocol")
}

fn is_named(op: &str, name: &str) -> bool {
    op == name || split(op).1 == name
}
