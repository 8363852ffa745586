//! Turns the bytes of a user table into accounts, or into everything that is wrong with it.
//!
//! It does no I/O and uses nothing else of this crate, so that the fuzz target can include it.

mod crossbar;
mod django;
mod exported;
mod floors;
mod htpasswd;
mod json;
mod names;
mod report;
mod rows;
mod table;
mod text;
mod tree;
mod yaml;

use auth_service::Config;
use zeroize::Zeroizing;

pub(crate) use exported::Exported;
use report::Collector;
pub(crate) use report::{Remark, Report};

/// The largest file, in bytes.
pub(crate) const MAX_FILE_LEN: usize = 1 << 30;

/// Whose file it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Chap,
    Phpwd,
    Htpasswd,
    Django,
    Crossbar,
    Countersign,
}

impl Format {
    pub(crate) const ALL: [Self; 6] = [
        Self::Chap,
        Self::Phpwd,
        Self::Htpasswd,
        Self::Django,
        Self::Crossbar,
        Self::Countersign,
    ];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Chap => "chap",
            Self::Phpwd => "phpwd",
            Self::Htpasswd => "htpasswd",
            Self::Django => "django",
            Self::Crossbar => "crossbar",
            Self::Countersign => "countersign",
        }
    }

    /// The format that `text` seems to have. It only ever explains a failure.
    fn guess(text: &str) -> Option<Self> {
        let head = &text.as_bytes()[..text.len().min(16 * 1024)];
        let has = |mark: &str| {
            head.windows(mark.len())
                .any(|window| window.eq_ignore_ascii_case(mark.as_bytes()))
        };
        // From the end, since an export has the marks of other formats too.
        Self::ALL.into_iter().rfind(|format| match format {
            Self::Countersign => has("\"protocol\"") && has("\"record\""),
            Self::Django => ["\"model\"", "- model:"].into_iter().any(has) && has("fields"),
            Self::Crossbar => has("wampcra") || (has("workers") && has("transports")),
            Self::Chap => has("nextnonce") && has("passkey"),
            Self::Phpwd => has("username") && has("token"),
            Self::Htpasswd => has(":$2") || has(":$apr1$"),
        })
    }
}

/// What `secret` holds for a salted Crossbar user.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Secrets {
    Password,
    Derived,
}

#[derive(Clone, Copy)]
pub(crate) struct Options {
    pub(crate) format: Format,
    pub(crate) secrets: Option<Secrets>,
    /// Looks up the variable of a Crossbar secret that is written `${NAME}`.
    pub(crate) environment: fn(&str) -> Option<String>,
}

/// Reads a whole file. The report has accounts or problems, never both and never neither.
pub(crate) fn read(bytes: Zeroizing<Vec<u8>>, options: Options, config: &Config) -> Report {
    let mut out = Collector::new(config);
    let text = match text::decode(&bytes, &mut out) {
        Ok(text) => text,
        Err(problem) => {
            out.check(Err(problem));
            return out.finish();
        }
    };
    drop(bytes);
    let outcome = match options.format {
        Format::Chap => rows::read_chap(&text, &mut out),
        Format::Phpwd => rows::read_phpwd(&text, &mut out),
        Format::Htpasswd => htpasswd::read(&text, &mut out),
        Format::Django => django::read(&text, &mut out),
        Format::Crossbar => crossbar::read(&text, options, &mut out),
        Format::Countersign => exported::read(&text, &mut out),
    };
    out.check(outcome);
    if out.is_empty()
        && let Some(other) = Format::guess(&text).filter(|&other| other != options.format)
    {
        out.blame(Remark::about_file(format!(
            "the file has no {} users, and looks like one for `import {}`",
            options.format.name(),
            other.name()
        )));
    }
    out.finish()
}
