//! What a source holds against a user.

use countersign_service::Totp;

use crate::tree::quotable;

/// One thing that the source holds against a user.
#[derive(Clone, PartialEq)]
pub(crate) struct Finding {
    /// The name that `--ignore-column` takes.
    pub(crate) column: String,
    pub(crate) kind: Kind,
}

#[derive(Clone, PartialEq)]
pub(crate) enum Kind {
    /// With the reason.
    KeptOut(String),
    /// One that cannot move here.
    SecondFactor,
    /// With a doubt about it.
    Totp(Totp, Option<&'static str>),
    /// A way in for someone who has lost their other factor.
    BackupCodes,
    Expires,
}

impl Kind {
    pub(crate) fn is_factor(&self) -> bool {
        matches!(
            self,
            Self::SecondFactor | Self::Totp(..) | Self::BackupCodes
        )
    }
}

impl Finding {
    pub(crate) fn new(column: &str, kind: Kind) -> Self {
        Self {
            column: quotable(column).into(),
            kind,
        }
    }

    pub(crate) fn kept_out(column: &str, state: &str) -> Self {
        let reason = format!("`{}` {state}", quotable(column).escape_debug());
        Self::new(column, Kind::KeptOut(reason))
    }
}
