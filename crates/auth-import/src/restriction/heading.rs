//! Whether a heading looks as if it restricts a login, and how.
//!
//! A heading is searched for stems, whatever its case and separators. A `_` at either end of a stem
//! means that a word must begin or end there.

use super::rule::{Meaning, Rule};

#[rustfmt::skip]
const SECOND_FACTORS: &[&str] = &[
    "twofactor", "secondfactor", "multifactor", "2fa", "mfa", "_tfa", "totp", "_hotp", "_otp", "otp_", "twostep", "2step",
    "webauthn", "u2f", "_fido", "yubi", "authenticator", "authy", "_duo_", "_gauth", "backupcode", "recoverycode",
];
/// Beside a second factor, these say that a user has none.
const EXEMPTIONS: &[&str] = &["disabl", "exempt", "skip", "bypass", "without", "_no_"];

/// What is done to people, and seldom to their orders or articles.
#[rustfmt::skip]
const BANS: &[&str] = &[
    "banned", "_ban_", "_bans_", "userban", "suspen", "blocked", "locked", "lockout", "_lock_", "_block_", "userblock",
    "userlock", "accountlock", "deactivat", "nologin", "cannotlogin",
];
#[rustfmt::skip]
const BARS: &[&str] = &[
    "disabl", "inactiv", "invalid", "delet", "remov", "discard", "archiv", "trash", "destroy", "erased", "purged",
    "anonymi", "spam", "frozen", "freez", "closed", "revok", "terminat", "cancel", "reject", "denied", "_deny", "prohibit",
    "forbid", "barred", "restrict", "retired", "dormant", "deceased", "offboard", "_pending", "quarantin", "_hold_",
    "paused", "_staged", "blacklist", "blocklist", "whitelist", "allowlist", "allowedip", "unlocktoken", "invitationtoken",
    "requiredaction", "mustchange", "mustreset", "forcechange", "forcereset", "forcepass", "requirereset", "requirepass",
    "changerequired", "resetrequired", "temporarypass",
];
#[rustfmt::skip]
const PERMITS: &[&str] = &[
    "canlog", "cansignin", "maylog", "allowlogin", "loginallow", "allowsignin", "hasaccess", "accessgranted", "active",
    "activat", "enabl", "approv", "verif", "confirm", "_valid_", "validated", "authoriz", "authoris", "_allowed_",
];
#[rustfmt::skip]
const ENDS: &[&str] = &[
    "expir", "until", "_till", "validtill", "validto_", "validthr", "notafter", "_enddate", "_end_", "_ends_", "_ended_", "_endsat",
    "lockoutend",
];
#[rustfmt::skip]
const STARTS: &[&str] = &["validfrom", "activefrom", "notbefore", "startdate", "startsat"];
const STATES: &[&str] = &["status", "_state_", "userstate", "accountstate"];
const TOKENS: &[&str] = &["token", "_code_", "_key_", "_hash_", "session"];

/// These have one of the stems above, but are known to be about something else.
#[rustfmt::skip]
const HARMLESS: &[&str] = &[
    "lastactiv", "interactive", "newsletter", "notif", "marketing", "marital", "statusmessage", "addressstate",
    "billingstate", "shippingstate", "pendingemail", "approvedby", "verifiedby", "neverexpir",
    // Devise keeps these after `confirmed_at` is set.
    "confirmationtoken", "unconfirmedemail", "sentat",
];
/// Rails counts a row's edits in the first. In ASP.NET, the second says only that a lockout is possible.
const NO_BANS: &[&str] = &["lockversion", "lockoutenabled"];

pub(super) fn meaning(heading: &str) -> Option<Meaning> {
    let words = Words::new(heading);
    let has = |stems| words.find(stems).is_some();
    let ban = words.find(BANS).filter(|_| !has(NO_BANS));
    let bar = ban.or(words.find(BARS));
    let rule = if has(SECOND_FACTORS) {
        Rule::SecondFactor {
            if_set: !has(EXEMPTIONS),
        }
    } else if ban.is_none() && (has(HARMLESS) || has(NO_BANS)) {
        return None;
    } else if has(&["connlimit", "connectionlimit"]) {
        Rule::NotZero
    } else if let Some(at) = bar {
        match (words.is_negated(at), has(ENDS)) {
            (true, _) => Rule::True,
            (false, true) => Rule::Past,
            (false, false) => Rule::Unset,
        }
    } else if let Some(at) = words.find(ENDS) {
        match (has(TOKENS), words.is_negated(at)) {
            (true, _) => return None,
            (false, true) => Rule::True,
            (false, false) => Rule::Future,
        }
    } else if has(STARTS) {
        Rule::Past
    } else if has(STATES) {
        Rule::Active
    } else if words.is_negated(words.find(PERMITS)?) || has(TOKENS) {
        // An `activation_code` is there until it has been used.
        Rule::Unset
    } else {
        Rule::True
    };
    Some(Meaning {
        rule,
        is_personal: ban.is_some() || has(SECOND_FACTORS) || has(&["login", "signin"]),
    })
}

/// A heading's letters and digits in lower case, and where each of its words may begin.
struct Words {
    letters: String,
    starts: Vec<usize>,
}

impl Words {
    fn new(heading: &str) -> Self {
        let (mut letters, mut starts, mut before) = (String::new(), Vec::new(), ' ');
        for c in heading.chars() {
            if c.is_ascii_alphanumeric() {
                let word = &letters[starts.last().copied().unwrap_or(0)..];
                // Otherwise `isban` would have no `ban`, and `loginactive` would be `inactive`.
                let is_whole = ["is", "has", "rol", "login", "signin", "admin"].contains(&word);
                let is_camel = c.is_ascii_uppercase() && before.is_ascii_lowercase();
                if !before.is_ascii_alphanumeric() || is_camel || is_whole {
                    starts.push(letters.len());
                }
                letters.push(c.to_ascii_lowercase());
            }
            before = c;
        }
        starts.push(letters.len());
        Self { letters, starts }
    }

    fn is_start(&self, at: usize) -> bool {
        self.starts.binary_search(&at).is_ok()
    }

    /// Where the first of `stems` that is present begins. One that spans words must begin with a word.
    fn find(&self, stems: &[&str]) -> Option<usize> {
        stems.iter().find_map(|stem| {
            let mut places = self.letters.match_indices(stem.trim_matches('_'));
            let place = places.find(|(at, found)| {
                let end = at + found.len();
                let is_inside = !(at + 1..end).any(|at| self.is_start(at));
                (self.is_start(*at) || (is_inside && !stem.starts_with('_')))
                    && (self.is_start(end) || !stem.ends_with('_'))
            });
            Some(place?.0)
        })
    }

    fn is_negated(&self, at: usize) -> bool {
        ["not", "non", "no", "un", "dis"].iter().any(|negation| {
            self.letters[..at].ends_with(negation)
                && (self.is_start(at - negation.len()) || !self.is_start(at))
        })
    }
}
