//! Who may pass, as the route says.

use std::sync::Arc;

use countersign_service::User;
use percent_encoding::percent_decode_str;

use crate::{GateSite, site::Reach};

pub(super) enum Rules<'a> {
    AnyUser,
    /// Percent-encoded, with commas between them.
    Roles(&'a str),
    /// With its name.
    Site(&'a str, Arc<GateSite>),
}

impl Rules<'_> {
    pub(super) fn site_name(&self) -> Option<&str> {
        match self {
            Self::Site(name, _) => Some(name),
            _ => None,
        }
    }

    /// The roles of which `user` would need one, if they have none of them.
    pub(super) fn lacking(&self, request: &Reach<'_>, user: &User) -> Option<Vec<String>> {
        let held = user.roles();
        match self {
            Self::AnyUser => None,
            Self::Roles(list) => {
                let roles = || list.split(',').map(percent_decode_str);
                let has_one = roles()
                    .flat_map(|role| role.decode_utf8())
                    .any(|role| held.clone().any(|held| held == &*role));
                (!has_one).then(|| {
                    roles()
                        .map(|role| role.decode_utf8_lossy().into())
                        .collect()
                })
            }
            Self::Site(_, site) => {
                let roles = site.lacking(request, held)?;
                Some(roles.iter().map(|role| role.as_str().into()).collect())
            }
        }
    }
}
