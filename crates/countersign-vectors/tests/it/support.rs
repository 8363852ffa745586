use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use serde_json::{Value, json};
use tempfile::TempDir;

/// HMAC-SHA-1 of nothing, under no key.
pub(crate) const EMPTY_HMAC: &str = "fbdb1d1b18aa6c08324b7d64b71fb76370690e1d";

pub(crate) fn vectors() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../test-vectors")
}

pub(crate) fn good_case() -> Value {
    json!({
        "name": "empty HMAC", "op": "hash.chain", "output": { "hex": EMPTY_HMAC },
        "input": { "alg": "sha1", "key_hex": "", "input_hex": "", "count": 1 },
    })
}

pub(crate) fn refused_case(op: &str, input: Value) -> Value {
    json!({ "name": "a refusal", "op": op, "input": input, "refused": true })
}

/// A folder that is the current one for the runs in it, and has their default `test-vectors`.
pub(crate) struct Folder(TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// With `cases` in `cases.json`.
    pub(crate) fn with_cases(cases: &[Value]) -> Self {
        let folder = Self::new();
        folder.write("cases.json", json!({ "cases": cases }).to_string());
        folder
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub(crate) fn check(&self, args: &[&str]) -> Run {
        self.run(env!("CARGO_BIN_EXE_countersign-vectors"), args)
    }

    pub(crate) fn generate(&self, args: &[&str]) -> Run {
        self.run(env!("CARGO_BIN_EXE_generate-vectors"), args)
    }

    fn run(&self, program: &str, args: &[&str]) -> Run {
        let output = Command::new(program)
            .args(args)
            .current_dir(self.0.path())
            .env("COUNTERSIGN_VECTORS", self.path("test-vectors"))
            .output()
            .unwrap();
        Run {
            code: output.status.code(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }
}

#[derive(Debug)]
pub(crate) struct Run {
    code: Option<i32>,
    stdout: String,
    stderr: String,
}

impl Run {
    #[track_caller]
    pub(crate) fn exits(&self, code: i32) -> &Self {
        assert_eq!(self.code, Some(code), "{self:#?}");
        self
    }

    #[track_caller]
    pub(crate) fn counts(&self, passed: usize, failed: usize) -> &Self {
        self.ends(&format!("{passed} passed, {failed} failed"))
            .exits(i32::from(failed > 0 || passed == 0))
    }

    #[track_caller]
    pub(crate) fn ends(&self, totals: &str) -> &Self {
        assert_eq!(self.stdout.lines().last(), Some(totals), "{self:#?}");
        self
    }

    #[track_caller]
    pub(crate) fn says(&self, text: &str) -> &Self {
        assert!(
            self.stdout.contains(text) || self.stderr.contains(text),
            "no {text:?} in {self:#?}"
        );
        self
    }
}
