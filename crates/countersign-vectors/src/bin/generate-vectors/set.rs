//! One generated file in the making.

use anyhow::{Context, Result, bail, ensure};
use auth_hash::{Algorithm, encoding::Encoding, nonce, rand_core::SeedableRng};
use countersign_vectors::{Answer, run};
use rand_chacha::ChaCha8Rng;
use serde::Serialize;
use serde_json::Value;

const SOURCE: &str = "Output of `cargo xtask vectors generate`. Do not edit.";

/// Passwords that catch trimming, normalisation and a wrong text encoding. One for each algorithm.
const PASSWORDS: [&str; 6] = [
    "password",
    " spaces kept\t",
    "caf\u{e9} \u{df}",
    "cafe\u{301}",
    "\u{1f511}\u{5bc6}\u{7801}",
    "\"$.\\{\n}'",
];

pub(super) fn algorithms_and_passwords() -> impl Iterator<Item = (Algorithm, &'static str)> {
    Algorithm::BUILT_IN
        .iter()
        .copied()
        .zip(PASSWORDS.into_iter().cycle())
}

/// `base` with the fields of `changes` put in, or taken out if they are null.
pub(super) fn with(base: &Value, changes: Value) -> Value {
    let mut merged = base.clone();
    for (field, value) in changes.as_object().into_iter().flatten() {
        merged[field] = value.clone();
    }
    if let Some(fields) = merged.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
    }
    merged
}

/// The output of an operation that must give one.
pub(super) fn answer(op: &str, input: &Value) -> Result<Value> {
    match run(op, input)? {
        Answer::Refused(reason) => bail!("{op} was refused: {reason}"),
        Answer::Output(output) => Ok(output.into()),
    }
}

#[derive(Serialize)]
struct Case {
    name: String,
    op: &'static str,
    input: Value,
    #[serde(skip_serializing_if = "Option::is_none")]
    output: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    refused: Option<bool>,
}

/// A recipe states each verdict itself, so a wrong one from a crate is never written down as right.
#[derive(Serialize)]
pub(crate) struct Set {
    source: &'static str,
    cases: Vec<Case>,
    #[serde(skip)]
    pub(super) rng: ChaCha8Rng,
}

impl Set {
    /// Each file has its own seed, so that a new case leaves the other files as they are.
    pub(super) fn new(name: &str) -> Self {
        let mut seed = [0; 32];
        seed.copy_from_slice(Algorithm::SHA256.digest(&[name.as_bytes()]).expose());
        Self {
            source: SOURCE,
            cases: Vec::new(),
            rng: ChaCha8Rng::from_seed(seed),
        }
    }

    pub(super) fn bytes(&mut self, len: usize, encoding: Encoding) -> String {
        encoding.encode(&nonce::bytes(&mut self.rng, len))
    }

    pub(super) fn hex(&mut self, len: usize) -> String {
        nonce::hex(&mut self.rng, len)
    }

    pub(super) fn text(&mut self, len: usize) -> String {
        nonce::alphanumeric(&mut self.rng, len)
    }

    /// Adds a case that must give an output, and returns that.
    pub(super) fn accept(&mut self, op: &'static str, name: &str, input: &Value) -> Result<Value> {
        let output = answer(op, input).with_context(|| format!("in the case {name:?}"))?;
        self.push(op, name, input.clone(), Some(output.clone()));
        Ok(output)
    }

    /// Adds one accepted case for each change to `base`.
    pub(super) fn vary(
        &mut self,
        op: &'static str,
        base: &Value,
        changes: impl IntoIterator<Item = (impl AsRef<str>, Value)>,
    ) -> Result<()> {
        for (name, change) in changes {
            self.accept(op, name.as_ref(), &with(base, change))?;
        }
        Ok(())
    }

    /// Adds one refused case for each change to `base`. That must pass, so the change is the cause.
    pub(super) fn refuse(
        &mut self,
        op: &'static str,
        base: &Value,
        changes: impl IntoIterator<Item = (impl AsRef<str>, Value)>,
    ) -> Result<()> {
        answer(op, base).with_context(|| format!("for the unchanged input {base}"))?;
        for (name, change) in changes {
            let (name, input) = (name.as_ref(), with(base, change));
            let answer = run(op, &input)?;
            ensure!(
                matches!(answer, Answer::Refused(_)),
                "{op} {name:?} was not refused"
            );
            self.push(op, name, input, None);
        }
        Ok(())
    }

    /// Adds a transcript whose logins, or signed requests, must have these `verdicts`.
    pub(super) fn transcript(
        &mut self,
        op: &'static str,
        name: &str,
        input: &Value,
        verdicts: &[bool],
    ) -> Result<()> {
        let output = self.accept(op, name, input)?;
        let logins = output["logins"].as_array().into_iter().flatten();
        let steps = logins.flat_map(|login| {
            login["requests"]
                .as_array()
                .map_or(std::slice::from_ref(login), Vec::as_slice)
        });
        let actual: Vec<_> = steps.map(|step| step["accepted"] == true).collect();
        ensure!(
            actual == verdicts,
            "{op} {name:?} has the verdicts {actual:?}, not {verdicts:?}"
        );
        Ok(())
    }

    pub(super) fn to_json(&self) -> Result<String> {
        Ok(serde_json::to_string_pretty(self)? + "\n")
    }

    fn push(&mut self, op: &'static str, name: &str, mut input: Value, mut output: Option<Value>) {
        // Another package's `preserve_order` feature must not change the bytes.
        input.sort_all_objects();
        output.iter_mut().for_each(Value::sort_all_objects);
        let refused = output.is_none().then_some(true);
        self.cases.push(Case {
            name: name.into(),
            op,
            input,
            output,
            refused,
        });
    }
}
