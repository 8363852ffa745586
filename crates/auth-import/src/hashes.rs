//! Password hashes of other programs that serve as records here.

use auth_hash::{Algorithm, SecretBytes, SecretString, encoding::Encoding};
use auth_service::Protocol;

use crate::{
    Importer, Pbkdf2As,
    collector::{Collector, Found},
    htpasswd,
    report::{AtLine, Result},
    tree::Node,
};

const DJANGO: &str = "pbkdf2_sha256$";
const WERKZEUG: &str = "pbkdf2:sha256:";
const PASSLIB: &str = "$pbkdf2-sha256$";
const POSTGRES: &str = "SCRAM-SHA-256$";
pub(crate) const MARKS: [&str; 4] = [DJANGO, WERKZEUG, PASSLIB, POSTGRES];

pub(crate) const LOGIN_KEYS: &str = "the old hashes are now login keys: whoever has this file, the table it came from or a backup of \
                          either can log in without the password, until the user sets a new one";

pub(crate) fn is_hash(text: &str) -> bool {
    MARKS.iter().any(|mark| text.starts_with(mark)) || htpasswd::is_bcrypt(text)
}

/// A row of `import hashes`.
pub(crate) fn read_row(
    row: &Node,
    name: &str,
    options: &Importer,
    out: &mut Collector<'_>,
) -> Result<Found> {
    // A row without the column is of another kind of table.
    if row.member("password")?.is_none() {
        return Err(row.fault("`password` or `hash` is missing"));
    }
    let hash = row.optional_text("password")?.unwrap_or_default().trim();
    // Django marks an account without a password by `!`.
    if hash.is_empty() || hash.starts_with('!') {
        return Ok(Found::LeftOut("no password is set".into()));
    }
    if let Some(pbkdf2) = Pbkdf2::parse(hash) {
        return pbkdf2.at(row.line)?.convert(row.line, name, options, out);
    }
    if hash.starts_with(POSTGRES) {
        return Found::record(
            row.line,
            Protocol::Scram,
            &hash.parse::<scram_core::Record>().at(row.line)?,
        );
    }
    if htpasswd::is_bcrypt(hash) {
        out.remark_once(LOGIN_KEYS);
        return Found::record(
            row.line,
            Protocol::BcryptSession,
            &htpasswd::bcrypt_record(hash).at(row.line)?,
        );
    }
    let scheme = htpasswd::other_scheme(hash)
        .map(|scheme| format!(" but {scheme}"))
        .unwrap_or_default();
    let cause = format!("the hash is not PBKDF2-SHA256, SCRAM-SHA-256 or bcrypt{scheme}");
    if options.skip_unsupported {
        Ok(Found::LeftOut(cause))
    } else {
        Err(row.fault(format!(
            "{cause}; `--skip-unsupported` leaves such users out"
        )))
    }
}

/// A PBKDF2-HMAC-SHA256 hash.
pub(crate) struct Pbkdf2 {
    iterations: u32,
    salt: Vec<u8>,
    key: SecretBytes,
}

impl Pbkdf2 {
    /// Whether Django could have written it up to 1.8, with at most that version's iterations and its
    /// length of salt.
    pub(crate) fn is_from_early_django(&self) -> bool {
        self.iterations <= 20_000 && self.salt.len() == 12
    }

    /// Gives `None` if the hash is of another kind.
    pub(crate) fn parse(hash: &str) -> Option<std::result::Result<Self, &'static str>> {
        let (mark, rest) = [DJANGO, WERKZEUG, PASSLIB]
            .into_iter()
            .find_map(|mark| Some((mark, hash.strip_prefix(mark)?)))?;
        let read = || {
            let [iterations, salt, key] = rest.split('$').collect::<Vec<_>>()[..] else {
                return None;
            };
            let (salt, key) = match mark {
                DJANGO => (salt.into(), Encoding::Base64.decode(key).ok()?.into()),
                WERKZEUG => (salt.into(), Encoding::Hex.decode(key).ok()?.into()),
                _ => (passlib_base64(salt)?.expose().into(), passlib_base64(key)?),
            };
            Some(Self {
                iterations: iterations.parse().ok()?,
                salt,
                key,
            })
        };
        let whole = read().filter(|hash| hash.key.expose().len() == 32 && !hash.salt.is_empty());
        Some(whole.ok_or("the PBKDF2 hash does not have an iteration count, a salt and a key of 32 bytes: was it cut short?"))
    }

    pub(crate) fn convert(
        self,
        line: usize,
        name: &str,
        options: &Importer,
        out: &mut Collector<'_>,
    ) -> Result<Found> {
        out.remark_once(LOGIN_KEYS);
        let is_too_cheap = self.iterations < scram_core::Limits::default().iterations().floor();
        let wants_wamp = options.pbkdf2_as == Pbkdf2As::WampCra;
        // WAMP sends a salt as text.
        let text_salt = str::from_utf8(&self.salt)
            .ok()
            .filter(|salt| !salt.contains(char::is_control));
        if let Some(salt) = text_salt.filter(|_| wants_wamp || is_too_cheap) {
            if !wants_wamp {
                let count = self.iterations;
                out.note(
                    line,
                    format!("{name:?} gets wamp-cra: our SCRAM clients refuse {count} iterations"),
                );
            }
            let salting = wamp_cra::Salting::new(salt, self.iterations, 32);
            let record =
                wamp_cra::Record::salted(wamp_cra::Key::new(self.key.to_base64()), salting);
            return Found::record(line, Protocol::WampCra, &record.at(line)?);
        }
        if wants_wamp {
            out.note(
                line,
                format!("{name:?} gets scram: the salt is not text, which wamp-cra needs"),
            );
        }
        let offer = scram_core::Offer::new(self.salt, self.iterations);
        let record = scram_core::Record::from_pbkdf2(Algorithm::SHA256, offer, self.key.expose());
        Found::record(line, Protocol::Scram, &record.at(line)?)
    }
}

/// Base64 with `.` for `+`, and no padding.
fn passlib_base64(text: &str) -> Option<SecretBytes> {
    let padding = &"==="[..text.len().wrapping_neg() % 4];
    let standard =
        SecretString::concat(&[SecretString::from(text.replace('.', "+")).expose(), padding]);
    Encoding::Base64
        .decode(standard.expose())
        .ok()
        .map(Into::into)
}
