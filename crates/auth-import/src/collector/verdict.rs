//! Weighs what a source holds against a user.

use std::mem;

use countersign_service::Totp;

use crate::{
    options::Options,
    restriction::{Finding, Kind},
};

#[derive(Default)]
pub(super) struct Verdict {
    /// The columns that leave the user out, each with its reason.
    pub(super) bars: Vec<(String, String)>,
    /// If there is none: what to tell about the user, as the rest of a sentence that begins with the name.
    pub(super) notes: Vec<String>,
    /// The second factor that moves with the user.
    pub(super) totp: Option<Totp>,
}

impl Verdict {
    pub(super) fn new(findings: Vec<Finding>, options: &Options) -> Self {
        let keeps_totp = options.totp
            && !options.drop_second_factor
            && (findings.iter()).any(|found| matches!(found.kind, Kind::Totp(..)));
        let (mut verdict, mut has_factor) = (Self::default(), false);
        for Finding { column, kind } in findings {
            let (shown, notes) = (column.escape_debug().to_string(), &mut verdict.notes);
            match kind {
                Kind::KeptOut(reason) => verdict.bars.push((column, reason)),
                Kind::Expires => notes.push(format!(
                    "has a future date in `{shown}`, but accounts do not expire here: use `user disable` then"
                )),
                Kind::Totp(totp, doubt) if keeps_totp => {
                    notes.push(match verdict.totp.replace(totp) {
                        None => format!("keeps a second factor (`{shown}`)"),
                        Some(_) => "has several authenticators, and keeps only the last in the file".into(),
                    });
                    notes.extend(doubt.map(String::from));
                }
                Kind::BackupCodes if keeps_totp => {
                    notes.push("loses the backup codes: `user totp-reset` takes their place".into());
                }
                // The rest are factors that do not move. Only the first is named.
                _ if mem::replace(&mut has_factor, true) => {}
                _ if options.drop_second_factor => notes.push("loses a second factor".into()),
                _ => {
                    let reason = format!(
                        "has a second factor (`{shown}`), which is not carried over; `--drop-second-factor` imports the password alone"
                    );
                    verdict.bars.push((column, reason));
                }
            }
        }
        verdict
    }
}
