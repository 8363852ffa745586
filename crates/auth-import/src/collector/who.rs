//! An account that has no credential yet.

use countersign_service::{Account, Credential, Name, Role, Totp};

pub(crate) struct Who {
    pub(crate) name: Name,
    role: Role,
    /// Boxed, since millions may wait to be wrapped.
    totp: Option<Box<Totp>>,
}

impl Who {
    pub(crate) fn with(self, credential: Credential) -> Account {
        let account = Account::new(self.name, self.role, credential);
        match self.totp {
            Some(totp) => account.with_totp(*totp),
            None => account,
        }
    }
}

impl From<(Name, Role)> for Who {
    fn from((name, role): (Name, Role)) -> Self {
        let totp = None;
        Self { name, role, totp }
    }
}

/// The verdict that a user may have an account, with the second factor that it must then have.
#[must_use]
pub(crate) struct Admission(pub(crate) Option<Totp>);

impl Admission {
    pub(crate) fn of(self, name: Name) -> Who {
        Who {
            name,
            role: Role::default(),
            totp: self.0.map(Box::new),
        }
    }
}
