use auth_store::Timestamp;
use serde::{Deserialize, Serialize};

use crate::{
    Credential, Error, Fields, Name, Profile, Protocol, Role, Token, Totp,
    records::{account::Stored, envelope, extras::Extras},
    values::clock::{from_seconds, seconds},
};

/// A name with its role and its one credential.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "an account is stored only by `add_account` or `import`"]
pub struct Account {
    name: Name,
    role: Role,
    credential: Credential,
    is_disabled: bool,
    is_twin: bool,
    /// Boxed, since an import holds millions of accounts that have none.
    extras: Option<Box<Extras>>,
}

impl Account {
    /// An account that is not stored yet.
    pub fn new(name: Name, role: Role, credential: Credential) -> Self {
        Self {
            name,
            role,
            credential,
            is_disabled: false,
            is_twin: false,
            extras: None,
        }
    }

    /// The same account, [disabled](crate::Service::disable_account) or not.
    pub fn with_disabled(self, is_disabled: bool) -> Self {
        Self {
            is_disabled,
            ..self
        }
    }

    /// Whether it is disabled.
    pub fn is_disabled(&self) -> bool {
        self.is_disabled
    }

    /// The same account, as a [twin](Self::is_twin) or not. Only an import keeps that.
    pub fn with_twin(self, is_twin: bool) -> Self {
        Self { is_twin, ..self }
    }

    /// Whether it answers only to the exact spelling of its name. That is so if another spelling had an account of
    /// its own when the store was migrated.
    pub fn is_twin(&self) -> bool {
        self.is_twin
    }

    /// The name, in the account's own spelling.
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// The role.
    pub fn role(&self) -> &Role {
        &self.role
    }

    /// The credential.
    pub fn credential(&self) -> &Credential {
        &self.credential
    }

    /// The groups. [`Service::set_groups`](crate::Service::set_groups) sets them.
    pub fn groups(&self) -> &[Role] {
        &self.extras().groups
    }

    /// The e-mail address.
    pub fn email(&self) -> Option<&str> {
        self.extras().email.as_deref()
    }

    /// The name to show to people.
    pub fn display_name(&self) -> Option<&str> {
        self.extras().display_name.as_deref()
    }

    /// The same account, with these groups, this address and this display name in place of its own.
    pub fn with_profile(mut self, profile: Profile) -> Self {
        let extras = *self.extras.take().unwrap_or_default();
        self.with_extras(extras.with_profile(profile))
    }

    /// When it was added, registered or imported. That is unknown if it comes from a release before 0.2.
    pub fn created_at(&self) -> Option<Timestamp> {
        self.extras().created_at.map(from_seconds)
    }

    /// When its user last logged in, to the minute, if that is on record. A token's use is no login.
    pub fn last_login(&self) -> Option<Timestamp> {
        self.extras().last_login.map(from_seconds)
    }

    /// The tokens of its scripts, expired ones too.
    pub fn tokens(&self) -> &[Token] {
        &self.extras().tokens
    }

    /// The second factor.
    pub fn totp(&self) -> Option<&Totp> {
        self.extras().totp.as_ref()
    }

    /// The same account, with a second factor from another tool.
    pub fn with_totp(mut self, totp: Totp) -> Self {
        self.extras.get_or_insert_default().totp = Some(totp);
        self
    }

    /// The account as one line of `countersign export`, with all its secrets.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it cannot be written as JSON.
    pub fn export(&self) -> Result<Fields, Error> {
        #[derive(Serialize)]
        struct Line<'a> {
            format: u32,
            username: &'a Name,
            protocol: Protocol,
            role: &'a Role,
            record: &'a Fields,
            #[serde(skip_serializing_if = "std::ops::Not::not")]
            disabled: bool,
            #[serde(skip_serializing_if = "std::ops::Not::not")]
            old_hash: bool,
            #[serde(skip_serializing_if = "std::ops::Not::not")]
            twin: bool,
            #[serde(flatten)]
            extras: &'a Extras,
        }
        // No `..`: a new field must be exported.
        let Self {
            name: username,
            role,
            credential:
                Credential {
                    protocol,
                    record,
                    is_marked,
                },
            is_disabled,
            is_twin,
            extras: _,
        } = self;
        Fields::new(&Line {
            format: envelope::FORMAT,
            username,
            protocol: *protocol,
            role,
            record,
            disabled: *is_disabled,
            old_hash: *is_marked,
            twin: *is_twin,
            extras: self.extras(),
        })
    }

    /// The same account, with the groups, profile, second factor, tokens and dates of an [exported](Self::export) line.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if one of them is not valid.
    pub fn with_exported_extras(self, line: &Fields) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Line {
            format: Option<u32>,
        }
        let mut extras = line.parse::<Extras>()?.checked()?;
        if line
            .parse::<Line>()?
            .format
            .is_some_and(|format| format < 5)
        {
            extras.migrate();
        }
        Ok(self.with_extras(extras))
    }

    fn extras(&self) -> &Extras {
        self.extras.as_deref().unwrap_or(Extras::NONE)
    }

    fn with_extras(self, extras: Extras) -> Self {
        Self {
            extras: (!extras.is_empty()).then(|| extras.into()),
            ..self
        }
    }

    /// `now` becomes the time of its creation, unless it has one.
    pub(crate) fn into_stored(self, now: Option<Timestamp>) -> Stored {
        let mut extras = self.extras.map(|extras| *extras).unwrap_or_default();
        extras.created_at = extras.created_at.or(now.map(seconds));
        Stored {
            disabled: self.is_disabled,
            twin: self.is_twin,
            extras,
            ..Stored::new(self.name, self.role, self.credential)
        }
    }

    pub(crate) fn from_stored(stored: Stored) -> Self {
        let credential = stored.credential();
        (Self::new(stored.name, stored.role, credential))
            .with_disabled(stored.disabled)
            .with_twin(stored.twin)
            .with_extras(stored.extras)
    }
}
