//! Runs each case, compares, and reports.

use std::{
    collections::{BTreeMap, BTreeSet},
    io::{self, Write},
    path::Path,
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::Duration,
};

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde_json::{Value, json};

use crate::{
    case::{self, Answer, Case, Object},
    child::Child,
    filter::Filter,
    ops::{self, Job},
};

/// How to check.
#[derive(Debug)]
pub struct Options {
    /// Which cases run.
    pub filter: Filter,
    /// Another implementation, in place of the crates.
    pub command: Option<String>,
    /// How long one case may take.
    pub timeout: Duration,
    /// Whether to stop at the first failure.
    pub fails_fast: bool,
    /// Whether a case fails if the command calls it unsupported.
    pub forbids_skips: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            filter: Filter::default(),
            command: None,
            timeout: Duration::from_secs(30),
            fails_fast: false,
            forbids_skips: false,
        }
    }
}

/// Runs the cases under `dir` and prints the outcome. Fails if one does, or if none passes.
pub fn check(dir: &Path, options: &Options) -> Result<()> {
    let command = options.command.as_deref();
    let mut checker = Checker {
        child: command.map(|command| Child::new(command, options.timeout)),
        options,
        left_out: 0,
        skipped: BTreeMap::new(),
        passed: 0,
        failed: 0,
        not_run: 0,
    };
    let result = checker.check_dir(dir);
    let Checker {
        child,
        left_out,
        skipped,
        passed,
        failed,
        not_run,
        ..
    } = checker;
    // Whatever the child says as it ends comes before the totals.
    drop(child);
    let mut out = io::stdout();
    if left_out > 0 {
        writeln!(out, "{left_out} other cases were left out")?;
    }
    for (reason, count) in &skipped {
        writeln!(out, "SKIP {count}: {}", escaped(&json!(reason).to_string()))?;
    }
    if not_run > 0 {
        writeln!(
            out,
            "FAIL {not_run} more cases were not run, because the command broke down"
        )?;
    }
    write!(out, "{passed} passed, {} failed", failed + not_run)?;
    if !skipped.is_empty() {
        write!(out, ", {} skipped", skipped.values().sum::<usize>())?;
    }
    writeln!(out)?;
    result?;
    ensure!(failed == 0, "the check failed");
    ensure!(passed > 0 || skipped.is_empty(), "every case was skipped");
    ensure!(
        passed > 0 || left_out == 0,
        "no case in {} matches all the flags",
        dir.display()
    );
    ensure!(passed > 0, "no cases in {}", dir.display());
    Ok(())
}

struct Checker<'a> {
    child: Option<Child>,
    options: &'a Options,
    left_out: usize,
    /// How many for each reason.
    skipped: BTreeMap<String, usize>,
    passed: usize,
    failed: usize,
    not_run: usize,
}

impl Checker<'_> {
    fn check_dir(&mut self, dir: &Path) -> Result<()> {
        for path in case::files_under(dir)? {
            if !self.has_stopped()
                && path
                    .extension()
                    .is_some_and(|extension| extension.eq_ignore_ascii_case("json"))
            {
                self.check_file(&path)?;
            }
        }
        Ok(())
    }

    fn check_file(&mut self, path: &Path) -> io::Result<()> {
        let cases = match case::read(path) {
            Ok(cases) => cases,
            Err(error) => return self.fail(&path.display().to_string(), &error),
        };
        for (number, case) in (1..).zip(&cases) {
            if self.has_stopped() {
                break;
            } else if case["op"]
                .as_str()
                .is_some_and(|op| self.options.filter.leaves_out(op))
            {
                self.left_out += 1;
            } else if self.child.as_ref().is_some_and(Child::is_broken) {
                self.not_run += 1;
            } else if let Err(error) = self.check_case(case) {
                let label = format!(
                    "{}, case {number}: {} {}",
                    path.display(),
                    case["op"],
                    case["name"]
                );
                self.fail(&label, &anyhow!("input:    {}\n{error:#}", case["input"]))?;
            }
        }
        Ok(())
    }

    fn has_stopped(&self) -> bool {
        self.options.fails_fast && self.failed > 0
    }

    fn check_case(&mut self, case: &Value) -> Result<()> {
        let case = Case::parse(case).context("malformed case")?;
        // Also for a child, which could otherwise pass a malformed case by refusing it.
        let job = ops::prepare(case.op, case.input)?;
        let answer = match &mut self.child {
            _ if self.options.filter.lacks_digest(case.op, case.input) => {
                Err("--alg does not name the digest".into())
            }
            Some(child) => {
                if case.output.is_none() {
                    // Some slips, such as a transcript's short nonce, show only when the case runs.
                    run_within(job, self.options.timeout)?;
                }
                match child.ask(case.op, case.input)? {
                    Err(reason) if self.options.forbids_skips => {
                        bail!("unsupported, under --no-skips: {reason:?}")
                    }
                    answer => answer,
                }
            }
            None => Ok(run_within(job, self.options.timeout)?),
        };
        match answer {
            Ok(answer) => {
                compare(case.output, &answer)?;
                self.passed += 1;
            }
            Err(reason) => *self.skipped.entry(reason).or_default() += 1,
        }
        Ok(())
    }

    fn fail(&mut self, label: &str, error: &anyhow::Error) -> io::Result<()> {
        self.failed += 1;
        let details = escaped(&format!("{error:#}")).replace('\n', "\n  ");
        writeln!(io::stdout(), "FAIL {label}\n  {details}")
    }
}

/// Writes all but ASCII as JSON's escapes, since two such texts can differ and yet look the same.
fn escaped(text: &str) -> String {
    let escape = |unit| match u8::try_from(unit) {
        Ok(byte @ (b'\n' | b' '..=b'~')) => char::from(byte).into(),
        _ => format!("\\u{unit:04x}"),
    };
    text.encode_utf16().map(escape).collect()
}

/// On a thread of its own, so that a panic or a missing cost ceiling fails just one case.
fn run_within(job: Job, timeout: Duration) -> Result<Answer> {
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || sender.send(job()).ok());
    match receiver.recv_timeout(timeout) {
        Ok(answer) => answer,
        Err(RecvTimeoutError::Timeout) => bail!("no answer within {timeout:?}"),
        Err(RecvTimeoutError::Disconnected) => bail!("the operation panicked"),
    }
}

fn compare(expected: Option<&Object>, answer: &Answer) -> Result<()> {
    let show = |object: &Object| Value::from(object.clone());
    match (expected, answer) {
        (None, Answer::Refused(_)) => Ok(()),
        (None, Answer::Output(actual)) => bail!("expected: a refusal\nactual:   {}", show(actual)),
        (Some(expected), Answer::Refused(reason)) => {
            bail!(
                "expected: {}\nactual:   refused: {reason:?}",
                show(expected)
            )
        }
        (Some(expected), Answer::Output(actual)) => {
            let found: Vec<_> = expected
                .iter()
                .flat_map(|(field, value)| differences(field, Some(value), actual.get(field)))
                .collect();
            ensure!(found.is_empty(), "{}", found.join("\n"));
            Ok(())
        }
    }
}

/// The innermost values that differ, each with its path.
fn differences(path: &str, expected: Option<&Value>, actual: Option<&Value>) -> Vec<String> {
    match (expected, actual) {
        _ if expected == actual => Vec::new(),
        (Some(Value::Object(expected)), Some(Value::Object(actual))) => expected
            .keys()
            .chain(actual.keys())
            .collect::<BTreeSet<_>>()
            .into_iter()
            .flat_map(|key| {
                differences(&format!("{path}.{key}"), expected.get(key), actual.get(key))
            })
            .collect(),
        (Some(Value::Array(expected)), Some(Value::Array(actual))) => {
            (0..expected.len().max(actual.len()))
                .flat_map(|i| differences(&format!("{path}[{i}]"), expected.get(i), actual.get(i)))
                .collect()
        }
        _ => {
            let show = |value: Option<&Value>| value.map_or("nothing".into(), Value::to_string);
            vec![format!(
                "{path}\n  expected: {}\n  actual:   {}",
                show(expected),
                show(actual)
            )]
        }
    }
}
