use auth_tls::{Check, Roots};
use rustls::ClientConfig;

use crate::{ErrorKind, error::Result};

/// The TLS settings of [`Client`](super::Client), for a connection of your own, such as a WebSocket. They trust
/// the certificates in `pem`, or else the system's.
///
/// # Errors
///
/// [`ErrorKind::InvalidInput`] if that leaves no certificate to trust.
pub fn tls_config(pem: Option<&[u8]>) -> Result<ClientConfig> {
    let (roots, lack) = match pem {
        Some(pem) => (
            Roots::from_pem(pem).map_err(|error| ErrorKind::InvalidInput.because(error))?,
            "it holds no certificate in PEM",
        ),
        None => (
            Roots::of_system(),
            "no certificate is trusted: install the system's, or name one",
        ),
    };
    if roots.is_empty() {
        return Err(ErrorKind::InvalidInput.because(lack));
    }
    Ok(Check::IssuerAndName(roots).into_config())
}

/// For a server without TLS, which is no reason to read the system's certificates.
pub(super) fn trusting_nobody() -> ClientConfig {
    Check::IssuerAndName(Roots::new(Vec::new())).into_config()
}
