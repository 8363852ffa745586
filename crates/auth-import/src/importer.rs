use std::io::Read;

use countersign_service::Config;
use zeroize::Zeroizing;

use crate::{
    Encoding, Error, Format, Remark, Report, collector::Collector, crossbar, django, exported,
    htpasswd, rows, table, text,
};

/// What `secret` holds for a salted Crossbar user. The file itself cannot say.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Secrets {
    /// The plain password, as in Crossbar 25.12 and later.
    Password,
    /// The derived key, as in Crossbar up to 23.1.
    Derived,
}

/// The protocol of the accounts that PBKDF2-SHA256 hashes become.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pbkdf2As {
    /// scram, except where the hash has too few iterations for its clients.
    Scram,
    /// Salted wamp-cra, so that WAMP clients can log in.
    WampCra,
}

/// Which hashes become [wrapped](countersign_service::Credential::wrap) opaque accounts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Wrap {
    /// None, so that every account serves clients that lack opaque.
    Nothing,
    /// Those that no other protocol can use, and those of a cost that their protocol's clients refuse.
    WhereNeeded,
    /// Also bcrypt and PBKDF2-SHA256.
    All,
}

/// Reads files of one format. A setting that is meant for another format has no effect.
#[derive(Clone, Debug)]
#[must_use]
pub struct Importer {
    format: Format,
    encoding: Option<Encoding>,
    pub(crate) skip_unsupported: bool,
    pub(crate) drop_second_factor: bool,
    pub(crate) totp: bool,
    pub(crate) ignored_columns: Vec<String>,
    pub(crate) pbkdf2_as: Pbkdf2As,
    pub(crate) wrap: Wrap,
    pub(crate) name_column: Option<String>,
    pub(crate) hash_column: Option<String>,
    progress: fn(usize, usize),
    pub(crate) secrets: Option<Secrets>,
    pub(crate) environment: fn(&str) -> Option<String>,
    pub(crate) realm: String,
    pub(crate) websocket_path: String,
}

impl Importer {
    /// The size of the largest file, in bytes.
    pub const MAX_FILE_LEN: u64 = 1 << 30;

    /// An importer with the default settings.
    pub fn new(format: Format) -> Self {
        Self {
            format,
            encoding: None,
            skip_unsupported: false,
            drop_second_factor: false,
            totp: false,
            ignored_columns: Vec::new(),
            pbkdf2_as: Pbkdf2As::Scram,
            wrap: Wrap::Nothing,
            name_column: None,
            hash_column: None,
            progress: |_, _| {},
            secrets: None,
            environment: |_| None,
            realm: "realm1".into(),
            websocket_path: "/ws".into(),
        }
    }

    /// Names the encoding of a file that has no byte-order mark. UTF-8 and UTF-16 are found without it.
    pub fn with_encoding(mut self, encoding: Encoding) -> Self {
        self.encoding = Some(encoding);
        self
    }

    /// Leaves out the users whose hash is of an unsupported kind, instead of refusing an htpasswd file or
    /// a table of hashes.
    pub fn with_skip_unsupported(mut self, skip: bool) -> Self {
        self.skip_unsupported = skip;
        self
    }

    /// Imports the users who have a second factor, instead of leaving them out. They will log
    /// in with the password alone.
    pub fn with_drop_second_factor(mut self, drop: bool) -> Self {
        self.drop_second_factor = drop;
        self
    }

    /// Gives users the TOTP secret that they have in django-otp, django-allauth or tinyauth, instead of leaving them
    /// out. Store their accounts whole: a credential alone has no [second factor](countersign_service::Account::totp).
    /// [`with_drop_second_factor`](Self::with_drop_second_factor) overrules it.
    pub fn with_totp(mut self, keep: bool) -> Self {
        self.totp = keep;
        self
    }

    /// Says that a column, a field or a Django model does not restrict logins, although it looks as if it
    /// did. Otherwise the users whom it may affect are left out. Call it once for each name.
    pub fn with_ignored_column(mut self, name: impl Into<String>) -> Self {
        self.ignored_columns.push(name.into());
        self
    }

    /// Says what the PBKDF2 hashes of a Django dump or a table become (default scram).
    pub fn with_pbkdf2_as(mut self, protocol: Pbkdf2As) -> Self {
        self.pbkdf2_as = protocol;
        self
    }

    /// Says which hashes to wrap. The default is [`Wrap::Nothing`], under which only bcrypt and PBKDF2-SHA256
    /// are supported.
    pub fn with_wrap(mut self, wrap: Wrap) -> Self {
        self.wrap = wrap;
        self
    }

    /// Names the column of a table that holds the names, such as `email`.
    pub fn with_name_column(mut self, heading: impl Into<String>) -> Self {
        self.name_column = Some(heading.into());
        self
    }

    /// Names the column of a table that holds the hashes.
    pub fn with_hash_column(mut self, heading: impl Into<String>) -> Self {
        self.hash_column = Some(heading.into());
        self
    }

    /// Calls `report` while hashes are wrapped, with how many are done and how many there are.
    pub fn with_progress(mut self, report: fn(usize, usize)) -> Self {
        self.progress = report;
        self
    }

    /// Says what the secrets of salted Crossbar users are. Without it, such a user refuses the file.
    pub fn with_secrets(mut self, secrets: Secrets) -> Self {
        self.secrets = Some(secrets);
        self
    }

    /// Looks up the variable of a Crossbar secret that is written `${NAME}`. By default none is set.
    pub fn with_environment(mut self, look_up: fn(&str) -> Option<String>) -> Self {
        self.environment = look_up;
        self
    }

    /// Names the realm and WebSocket path that you serve (default `realm1` and `/ws`). A Crossbar
    /// configuration with others gets a warning.
    pub fn with_wamp_endpoint(mut self, realm: impl Into<String>, path: impl Into<String>) -> Self {
        (self.realm, self.websocket_path) = (realm.into(), path.into());
        self
    }

    /// Reads a whole file. Records are checked against `config`, so give the one that will serve them.
    /// Wrapping takes all cores, on rayon's pool.
    ///
    /// # Errors
    ///
    /// [`Error::Read`] if `source` fails, [`Error::TooLarge`] past [`Self::MAX_FILE_LEN`], and
    /// [`Error::Refused`] if anything in the file is wrong or it has no user to import.
    pub fn read(&self, source: impl Read, config: &Config) -> Result<Report, Error> {
        let mut out = Collector::new(self, config);
        let has_rows = matches!(self.format, Format::Chap | Format::Phpwd | Format::Hashes);
        let text = text::decode(read_all(source, has_rows)?, self.encoding, &mut out);
        let outcome = text.map(|text| self.read_text(&text, &mut out));
        out.check(outcome);
        out.finish(self.progress)
    }

    fn read_text(&self, text: &str, out: &mut Collector<'_>) {
        let outcome = match self.format {
            Format::Chap => rows::read_chap(text, self, out),
            Format::Phpwd => rows::read_phpwd(text, self, out),
            Format::Htpasswd => htpasswd::read(text, self, out),
            Format::Hashes => rows::read_hashes(text, self, out),
            Format::Django => django::read(text, self, out),
            Format::Crossbar => crossbar::read(text, self, out),
            Format::Countersign => exported::read(text, out),
        };
        out.check(outcome);
        if out.found_nobody()
            && let Some(other) = Format::guess(text).filter(|&other| other != self.format)
        {
            out.blame(Remark::about_file(format!(
                "the file has no {} users, and looks like one for `import {}`",
                self.format.name(),
                other.name()
            )));
        }
    }
}

/// Reads in pieces, since one growing buffer would leave unwiped copies behind.
///
/// With `has_rows`, it gives up in a line that is too long for a table, unless the file may be JSON.
fn read_all(mut source: impl Read, mut has_rows: bool) -> Result<Zeroizing<Vec<u8>>, Error> {
    let (mut pieces, mut total, mut unbroken) = (Vec::new(), 0, 0);
    loop {
        let room = total.clamp(1 << 12, 1 << 20);
        let mut piece = Zeroizing::new(Vec::with_capacity(room));
        let len = source.by_ref().take(room as u64).read_to_end(&mut piece)?;
        total += len;
        has_rows &= !piece.contains(&b'{') && !piece.contains(&b'[');
        let has_break = !has_rows || [b'\n', b'\r', 0x1e].iter().any(|end| piece.contains(end));
        unbroken = if has_break { 0 } else { unbroken + len };
        pieces.push(piece);
        // Decoding can halve a line.
        if unbroken > 2 * table::MAX_ROW_LEN {
            let ends = pieces
                .iter()
                .flat_map(|piece| piece.iter())
                .filter(|&&byte| byte == b'\n');
            return Err(Error::Refused {
                problems: vec![Remark::at(ends.count() + 1, table::TOO_LONG)],
                warnings: Vec::new(),
            });
        }
        if total as u64 > Importer::MAX_FILE_LEN {
            return Err(Error::TooLarge);
        }
        if len < room {
            // With room for the line end that decoding may add.
            let mut bytes = Zeroizing::new(Vec::with_capacity(total + 1));
            pieces
                .into_iter()
                .for_each(|piece| bytes.extend_from_slice(&piece));
            return Ok(bytes);
        }
    }
}
