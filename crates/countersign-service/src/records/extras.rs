//! What an account may have besides its role and its credential.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{profile::Profile, token};
use crate::{Error, Role, Token, Totp};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Extras {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) groups: Vec<Role>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) email: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) display_name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) totp: Option<Totp>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) tokens: Vec<Token>,
    /// In seconds since the epoch. An account from before format 5 has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) created_at: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) last_login: Option<u64>,
}

impl Extras {
    pub(crate) const NONE: &Self = &Self {
        groups: Vec::new(),
        email: None,
        display_name: None,
        totp: None,
        tokens: Vec::new(),
        created_at: None,
        last_login: None,
    };

    pub(crate) fn is_empty(&self) -> bool {
        self == Self::NONE
    }

    pub(crate) fn has_token(&self, token: &Token) -> bool {
        let key = token.key();
        self.tokens.iter().any(|own| own.has_key(&key))
    }

    /// What applications are told, for the history.
    pub(crate) fn shown_with(&self, role: &Role) -> Value {
        json!({ "role": role, "groups": self.groups, "email": self.email, "display_name": self.display_name })
    }

    /// Before format 5, every token passed without a code. Those of an account with a second factor keep that right.
    pub(crate) fn migrate(&mut self) {
        for token in &mut self.tokens {
            token.no_code = self.totp.is_some();
        }
    }

    pub(crate) fn with_profile(self, profile: Profile) -> Self {
        let Profile {
            groups,
            email,
            display_name,
        } = profile;
        Self {
            groups,
            email,
            display_name,
            ..self
        }
    }

    /// `None` keeps the address or the name, and an empty text removes it. [`checked`](Self::checked) must follow.
    pub(crate) fn edit_profile(&mut self, email: Option<&str>, display_name: Option<&str>) {
        for (own, given) in [
            (&mut self.email, email),
            (&mut self.display_name, display_name),
        ] {
            if let Some(text) = given {
                *own = (!text.is_empty()).then(|| text.into());
            }
        }
    }

    /// Checks what the types do not, and drops repeated groups.
    pub(crate) fn checked(mut self) -> Result<Self, Error> {
        let mut profile = Profile::default();
        profile.set_groups(self.groups.drain(..))?;
        self.email
            .iter()
            .try_for_each(|email| profile.set_email(email))?;
        self.display_name
            .iter()
            .try_for_each(|name| profile.set_display_name(name))?;
        token::check_all(&self.tokens).map(|()| self.with_profile(profile))
    }
}
