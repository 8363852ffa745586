use std::sync::Arc;

use auth_hash::encoding::retain_ascii;
use rustls::{
    CertificateError, ClientConfig, ConfigBuilder, DigitallySignedStruct, Error, RootCertStore,
    SignatureScheme, WantsVerifier,
    client::{
        WebPkiServerVerifier,
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_name,
    },
    crypto::aws_lc_rs,
    pki_types::{CertificateDer, ServerName, UnixTime, pem::PemObject},
};

use crate::{ErrorKind, error::Result as Outcome};

/// Trusts the certificates in `pem`, or else the system's. Not part of the stable interface.
#[doc(hidden)]
pub fn tls_config(pem: Option<&[u8]>) -> Outcome<ClientConfig> {
    let named = pem.map(read).transpose()?;
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(
        named
            .clone()
            .unwrap_or_else(|| rustls_native_certs::load_native_certs().certs),
    );
    let usual = WebPkiServerVerifier::builder_with_provider(
        roots.into(),
        aws_lc_rs::default_provider().into(),
    )
    .build()
    .map_err(|_| {
        ErrorKind::InvalidInput
            .because("no certificate is trusted: install the system's, or name one")
    })?;
    let verifier = Verifier {
        usual,
        named: named.unwrap_or_default(),
    };
    Ok(builder()
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier))
        .with_no_client_auth())
}

/// For a server without TLS, which is no reason to read the system's certificates.
pub(super) fn trusting_nobody() -> ClientConfig {
    builder()
        .with_root_certificates(RootCertStore::empty())
        .with_no_client_auth()
}

fn builder() -> ConfigBuilder<ClientConfig, WantsVerifier> {
    ClientConfig::builder_with_provider(aws_lc_rs::default_provider().into())
        .with_safe_default_protocol_versions()
        .expect("the default provider has the default versions")
}

fn read(pem: &[u8]) -> Outcome<Vec<CertificateDer<'static>>> {
    let mut pem = pem.to_vec();
    retain_ascii(&mut pem);
    let certificates = CertificateDer::pem_slice_iter(&pem).collect::<Result<Vec<_>, _>>();
    certificates
        .ok()
        .filter(|certificates| !certificates.is_empty())
        .ok_or_else(|| ErrorKind::InvalidInput.because("it holds no certificate in PEM"))
}

/// The usual checks, except that a named certificate may itself be the server's.
///
/// `openssl req -x509` marks a self-signed certificate as a CA, and webpki refuses a CA as a server.
/// auth-store makes the same exception for PostgreSQL: change both together.
#[derive(Debug)]
struct Verifier {
    usual: Arc<WebPkiServerVerifier>,
    named: Vec<CertificateDer<'static>>,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        match self
            .usual
            .verify_server_cert(certificate, chain, name, ocsp, now)
        {
            // The dates are checked before this error arises, and the name after it.
            Err(Error::InvalidCertificate(CertificateError::Other(_)))
                if self.named.contains(certificate) =>
            {
                verify_server_name(&certificate.try_into()?, name)
                    .map(|()| ServerCertVerified::assertion())
            }
            verdict => verdict,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual
            .verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual
            .verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.usual.supported_verify_schemes()
    }
}
