//! The third field of a line: a comment to Apache, and a TOTP secret to tinyauth.

use countersign_service::Totp;

use crate::restriction::{Finding, Kind, is_switched_off};

/// What `--ignore-column` calls it.
pub(super) const NAME: &str = "comment";
/// The fields that restrict a login in Dovecot's passwd-file, which otherwise reads as htpasswd.
const DOVECOT: [&str; 3] = ["nologin", "allow_nets", "allow_real_nets"];

pub(super) fn inspect(comment: &str) -> Option<Finding> {
    if (comment.split(|c: char| !c.is_alphanumeric())).any(is_switched_off)
        || DOVECOT.iter().any(|field| comment.contains(field))
    {
        let state = "says that the user is switched off or restricted";
        return Some(Finding::kept_out(NAME, state));
    }
    let kind =
        || Totp::from_base32(comment).map_or(Kind::SecondFactor, |totp| Kind::Totp(totp, None));
    is_totp_secret(comment).then(|| Finding::new(NAME, kind()))
}

/// Base32 or the like: in capitals, in one piece, or in groups of four. Another user may follow a comma.
fn is_totp_secret(field: &str) -> bool {
    let groups = || {
        field
            .split(',')
            .take(1)
            .flat_map(|own| own.split([' ', '-', '=']))
    };
    let symbols = || groups().flat_map(str::bytes);
    let is_grouped = groups().all(|group| group.len() <= 4)
        || groups().filter(|group| !group.is_empty()).count() == 1;
    let is_upper = !symbols().any(|c| c.is_ascii_lowercase());
    let is_long = symbols().count() >= if is_upper { 8 } else { 16 };
    field.starts_with("otpauth:")
        || (is_long && (is_upper || is_grouped) && symbols().all(|c| c.is_ascii_alphanumeric()))
}
