//! What applications are told about a user, besides the name and the role.

use crate::{Error, Role, values::name::normalise};

/// Escaped, they still fit the 8 kB that servers allow a header.
const MAX_GROUPS_LEN: usize = 2000;

/// An account's groups, e-mail address and display name. Applications trust them, so never take them from the user.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Profile {
    pub(crate) groups: Vec<Role>,
    pub(crate) email: Option<String>,
    pub(crate) display_name: Option<String>,
}

impl Profile {
    /// Sets the groups, and drops repeated ones.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if one has a comma, or they are over 2,000 bytes together.
    pub fn set_groups(&mut self, groups: impl IntoIterator<Item = Role>) -> Result<(), Error> {
        let (mut kept, mut len) = (Vec::new(), 0);
        for group in groups {
            group.check()?;
            if group.as_str().contains(',') {
                return Err(Error::Malformed(format!(
                    "the group {group:?} has a comma: name each group by itself"
                )));
            }
            if !kept.contains(&group) {
                len += group.as_str().len() + 1;
                kept.push(group);
            }
            if len > MAX_GROUPS_LEN {
                return Err(Error::Malformed(format!(
                    "the groups are over {MAX_GROUPS_LEN} bytes together"
                )));
            }
        }
        self.groups = kept;
        Ok(())
    }

    /// Sets the e-mail address.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] unless it is one bare address, such as `ann@example.org`, of at most 255 bytes.
    pub fn set_email(&mut self, email: &str) -> Result<(), Error> {
        let email = normalise("e-mail address", email)?;
        // With any of these, an application could read it as another address, or as two.
        let is_special = |c: char| c.is_whitespace() || "@,;:<>()\"\\".contains(c);
        let is_part = |part: &str| !part.is_empty() && !part.contains(is_special);
        if !email
            .split_once('@')
            .is_some_and(|(local, host)| is_part(local) && is_part(host))
        {
            return Err(Error::malformed(
                "the e-mail address is not like name@example.org",
            ));
        }
        self.email = Some(email.into());
        Ok(())
    }

    /// Sets the name to show to people.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] unless it has 1 to 255 bytes and no control character.
    pub fn set_display_name(&mut self, name: &str) -> Result<(), Error> {
        self.display_name = Some(normalise("display name", name)?.into());
        Ok(())
    }
}

/// What an [invitation](crate::Service::invite) gives to a new account. Where it has `None`, the name's open
/// invitation decides. An `Option<Role>` converts to it.
#[derive(Clone, Debug, Default)]
pub struct Grant {
    /// The role, which is `user` unless someone has said otherwise.
    pub role: Option<Role>,
    /// The groups.
    pub groups: Option<Vec<Role>>,
    /// The e-mail address. An empty one means none.
    pub email: Option<String>,
    /// The name to show to people. An empty one means none.
    pub display_name: Option<String>,
}

impl From<Option<Role>> for Grant {
    fn from(role: Option<Role>) -> Self {
        Self {
            role,
            ..Self::default()
        }
    }
}
