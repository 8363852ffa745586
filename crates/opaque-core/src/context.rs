use alloc::vec::Vec;

use opaque_ke::Identifiers;

use crate::Error;

/// What both sides must agree on besides the password. It is never sent, so a difference looks like a
/// wrong password. By default there is no label, and each identity is that side's public key.
///
/// ```
/// use opaque_core::{Client, Context, Server};
///
/// let context = Context::default()
///     .with_label("example.org login 1")?
///     .with_client_identity("alice")?
///     .with_server_identity("example.org")?;
/// let client = Client::default().with_context(context.clone());
/// let server = Server::default().with_context(context);
/// # Ok::<(), opaque_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Context {
    pub(crate) label: Vec<u8>,
    client: Option<Vec<u8>>,
    server: Option<Vec<u8>>,
}

impl Context {
    /// Sets the RFC's `context`. Only logins use it, so it can change while the records stay.
    ///
    /// # Errors
    ///
    /// [`Error::Context`] if it is over 65,535 bytes.
    pub fn with_label(mut self, label: impl AsRef<[u8]>) -> Result<Self, Error> {
        self.label = checked(label.as_ref())?;
        Ok(self)
    }

    /// Sets the client's identity. A record serves only the identities that it was made with.
    ///
    /// # Errors
    ///
    /// [`Error::Context`] if it is over 65,535 bytes.
    pub fn with_client_identity(mut self, identity: impl AsRef<[u8]>) -> Result<Self, Error> {
        self.client = Some(checked(identity.as_ref())?);
        Ok(self)
    }

    /// Sets the server's identity.
    ///
    /// # Errors
    ///
    /// [`Error::Context`] if it is over 65,535 bytes.
    pub fn with_server_identity(mut self, identity: impl AsRef<[u8]>) -> Result<Self, Error> {
        self.server = Some(checked(identity.as_ref())?);
        Ok(self)
    }

    pub(crate) fn identifiers(&self) -> Identifiers<'_> {
        Identifiers {
            client: self.client.as_deref(),
            server: self.server.as_deref(),
        }
    }
}

fn checked(bytes: &[u8]) -> Result<Vec<u8>, Error> {
    u16::try_from(bytes.len()).map_err(|_| Error::Context)?;
    Ok(bytes.into())
}
