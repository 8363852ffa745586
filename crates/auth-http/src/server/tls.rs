use std::{
    fmt::Display,
    io,
    path::{Path, PathBuf},
    sync::{Arc, PoisonError, RwLock},
};

use auth_hash::{SecretBytes, SecretString, text};
use rustls::{
    ServerConfig,
    crypto::aws_lc_rs,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
};
use tokio_rustls::TlsAcceptor;

/// Replaces the certificate of a running [`Server`](crate::Server).
#[derive(Clone, Debug)]
pub struct TlsReloader {
    certificates: PathBuf,
    key: PathBuf,
    current: Arc<RwLock<Arc<ServerConfig>>>,
}

impl TlsReloader {
    pub(super) fn new(certificates: &Path, key: &Path) -> io::Result<Self> {
        Ok(Self {
            current: Arc::new(read(certificates, key)?.into()),
            certificates: certificates.into(),
            key: key.into(),
        })
    }

    /// Reads the two files again, for new connections.
    ///
    /// # Errors
    ///
    /// As [`Server::with_tls`](crate::Server::with_tls). The old certificate then stays.
    pub fn reload(&self) -> io::Result<()> {
        let config = read(&self.certificates, &self.key)?;
        *self.current.write().unwrap_or_else(PoisonError::into_inner) = config;
        Ok(())
    }

    pub(super) fn acceptor(&self) -> TlsAcceptor {
        self.current
            .read()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
            .into()
    }
}

fn read(certificates: &Path, key: &Path) -> io::Result<Arc<ServerConfig>> {
    let about =
        |path: &Path, cause: &dyn Display| io::Error::other(format!("{}: {cause}", path.display()));
    let read = |path| {
        let file = SecretBytes::from(std::fs::read(path).map_err(|error| about(path, &error))?);
        text::decode(file.expose()).map_err(|error| about(path, &format!("it is not PEM: {error}")))
    };
    // Files that were joined may each have a byte-order mark, which would hide a section.
    let pem = SecretString::from(read(certificates)?.expose().replace('\u{feff}', ""));
    // A PEM error may quote a line of the key.
    let chain = CertificateDer::pem_slice_iter(pem.expose_bytes()).collect::<Result<Vec<_>, _>>();
    let chain = chain
        .ok()
        .filter(|chain| !chain.is_empty())
        .ok_or_else(|| about(certificates, &"it holds no certificate in PEM"))?;
    let private = PrivateKeyDer::from_pem_slice(read(key)?.expose_bytes())
        .map_err(|_| about(key, &"it holds no unencrypted private key in PEM"))?;
    let provider = Arc::new(aws_lc_rs::default_provider());
    let mut config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .and_then(|builder| {
            builder
                .with_no_client_auth()
                .with_single_cert(chain, private)
        })
        .map_err(|error| {
            about(
                key,
                &format!("it does not work with {}: {error}", certificates.display()),
            )
        })?;
    config.alpn_protocols = vec![b"http/1.1".into()];
    Ok(config.into())
}
