//! `import` and `export`, through the real binary.

mod columns;
mod crossbar;
mod django;
mod errors;
mod hashes;
mod htpasswd;
mod saved;
mod store;
#[path = "../support/mod.rs"]
mod support;
mod tables;
mod variants;

use support::{Run, Sandbox};

const PASSWORDS: &str = include_str!("../fixtures/users/passwords.json");

/// A user table, with the arguments that import it.
#[derive(Clone, Copy)]
struct Fixture {
    args: &'static [&'static str],
    text: &'static str,
}

const CHAP: Fixture = Fixture {
    args: &["chap"],
    text: include_str!("../fixtures/users/chap.csv"),
};
const PHPWD: Fixture = Fixture {
    args: &["phpwd"],
    text: include_str!("../fixtures/users/phpwd.jsonl"),
};
const HTPASSWD: Fixture = Fixture {
    args: &["htpasswd"],
    text: include_str!("../fixtures/users/bcrypt.htpasswd"),
};
const DJANGO: Fixture = Fixture {
    args: &["django"],
    text: include_str!("../fixtures/users/django-dumpdata.json"),
};
const DERIVED: Fixture = Fixture {
    args: &["crossbar", "--secrets", "derived"],
    text: include_str!("../fixtures/users/crossbar-derived.json"),
};
const PLAIN: Fixture = Fixture {
    args: &["crossbar", "--secrets", "password"],
    text: include_str!("../fixtures/users/crossbar-password.json"),
};
const FIXTURES: [Fixture; 6] = [CHAP, PHPWD, HTPASSWD, DJANGO, DERIVED, PLAIN];
const EXPORT: Fixture = Fixture {
    args: &["countersign"],
    text: "",
};

/// What a successful import left in a new store, and said on the way.
struct Outcome {
    summary: String,
    export: String,
    warnings: String,
}

impl Outcome {
    #[track_caller]
    fn warns(self, warning: &str) -> Self {
        assert!(self.warnings.contains(warning), "{}", self.warnings);
        self
    }

    fn names(&self) -> Vec<String> {
        let name = |account: &serde_json::Value| account["username"].as_str().unwrap().into();
        self.accounts().iter().map(name).collect()
    }

    fn accounts(&self) -> Vec<serde_json::Value> {
        let parse = |line| serde_json::from_str(line).unwrap();
        self.export.lines().map(parse).collect()
    }
}

impl Fixture {
    fn flags(self, flags: &[&'static str]) -> Self {
        Self {
            args: [self.args, flags].concat().leak(),
            ..self
        }
    }

    fn run(self, sandbox: &Sandbox, file: impl AsRef<[u8]>, flags: &[&str]) -> Run {
        sandbox.write("users", file);
        sandbox.run(&[&["import"], self.args, &["users"], flags].concat())
    }

    #[track_caller]
    fn import(self, file: impl AsRef<[u8]>) -> Outcome {
        let sandbox = Sandbox::new();
        let run = self.run(&sandbox, file, &[]);
        let warnings = run.stderr.clone();
        let summary = run.succeeds();
        let export = sandbox.run(&["export"]).succeeds();
        Outcome {
            summary,
            export,
            warnings,
        }
    }

    /// Checks that each file gives the accounts of the clean one.
    #[track_caller]
    fn reads_alike<F: AsRef<[u8]>>(self, files: impl IntoIterator<Item = F>) {
        let clean = self.import(self.text).export;
        assert_eq!(clean.lines().count(), 3);
        for file in files {
            let shown = String::from_utf8_lossy(file.as_ref());
            assert_ne!(file.as_ref(), self.text.as_bytes());
            assert_eq!(self.import(&file).export, clean, "{shown}");
        }
    }

    /// Checks that the errors are exactly these, that they quote no secret, and that no store is made.
    #[track_caller]
    fn refuses(self, file: impl AsRef<[u8]>, causes: &[&str]) {
        let sandbox = Sandbox::new();
        let run = self
            .run(&sandbox, file, &[])
            .fails(1, "nothing was imported");
        let errors: Vec<_> = run
            .stderr
            .lines()
            .filter(|line| line.starts_with("error: "))
            .collect();
        assert_eq!(errors.len(), causes.len() + 1, "{}", run.stderr);
        for (error, cause) in errors.iter().zip(causes) {
            assert!(error.contains(cause), "expected {cause:?}: {}", run.stderr);
        }
        let longest_word = run
            .stderr
            .split(|c: char| !c.is_alphanumeric())
            .map(str::len)
            .max();
        assert!(
            longest_word < Some(16) && !run.stderr.contains("horse"),
            "{}",
            run.stderr
        );
        assert!(!sandbox.path("countersign.db").exists());
    }

    /// The text with the first `from` replaced.
    #[track_caller]
    fn with(self, from: &str, to: &str) -> String {
        assert!(self.text.contains(from), "{from}");
        self.text.replacen(from, to, 1)
    }

    fn map_lines(self, change: impl Fn(usize, &str) -> String) -> String {
        let lines = (1..).zip(self.text.lines());
        lines
            .map(|(number, line)| change(number, line) + "\n")
            .collect()
    }

    fn edit_json(self, change: impl FnOnce(&mut serde_json::Value)) -> String {
        let mut json = serde_json::from_str(self.text).unwrap();
        change(&mut json);
        serde_json::to_string_pretty(&json).unwrap()
    }
}
