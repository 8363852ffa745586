//! What an account may have besides its role and its credential.

use serde::{Deserialize, Serialize};

use super::token;
use crate::{Error, Role, Token, Totp};

/// Escaped, they still fit the 8 kB that servers allow a header.
const MAX_GROUPS_LEN: usize = 2000;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Extras {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) groups: Vec<Role>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) totp: Option<Totp>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) tokens: Vec<Token>,
}

impl Extras {
    pub(crate) const NONE: &Self = &Self {
        groups: Vec::new(),
        totp: None,
        tokens: Vec::new(),
    };

    pub(crate) fn is_empty(&self) -> bool {
        self == Self::NONE
    }

    /// Before format 5, every token passed without a code. Those of an account with a second factor keep that right.
    pub(crate) fn migrate(&mut self) {
        for token in &mut self.tokens {
            token.no_code = self.totp.is_some();
        }
    }

    /// Checks what the types do not, and drops repeated groups.
    pub(crate) fn checked(mut self) -> Result<Self, Error> {
        let (mut groups, mut len) = (Vec::new(), 0);
        for group in self.groups {
            group.check()?;
            if group.as_str().contains(',') {
                return Err(Error::Malformed(format!(
                    "the group {group:?} has a comma: name each group by itself"
                )));
            }
            if !groups.contains(&group) {
                len += group.as_str().len() + 1;
                groups.push(group);
            }
            if len > MAX_GROUPS_LEN {
                return Err(Error::Malformed(format!(
                    "the groups are over {MAX_GROUPS_LEN} bytes together"
                )));
            }
        }
        self.groups = groups;
        token::check_all(&self.tokens).map(|()| self)
    }
}
