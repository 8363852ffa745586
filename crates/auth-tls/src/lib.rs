#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

use std::{io, sync::Arc};

use auth_hash::text;
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
    client::{
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_cert_signed_by_trust_anchor, verify_server_name,
    },
    crypto::{self, WebPkiSupportedAlgorithms},
    pki_types::{CertificateDer, ServerName, UnixTime, pem::PemObject},
    server::ParsedCertificate,
};

/// The trusted certificates.
#[derive(Debug)]
pub struct Roots {
    anchors: RootCertStore,
    certificates: Vec<CertificateDer<'static>>,
}

impl Roots {
    /// Trusts those of `certificates` that can be parsed.
    pub fn new(certificates: Vec<CertificateDer<'static>>) -> Self {
        let mut anchors = RootCertStore::empty();
        anchors.add_parsable_certificates(certificates.iter().cloned());
        Self {
            anchors,
            certificates,
        }
    }

    /// Those that the operating system trusts.
    pub fn of_system() -> Self {
        Self::new(rustls_native_certs::load_native_certs().certs)
    }

    /// Those in a PEM file.
    ///
    /// # Errors
    ///
    /// If the file is not text, or a section of it is damaged.
    pub fn from_pem(file: &[u8]) -> io::Result<Self> {
        let pem = text::decode(file)
            .map_err(|error| io::Error::other(format!("it is not PEM: {error}")))?;
        // Files that were joined may each have a byte-order mark, which would hide a section.
        let parts = pem.expose().split('\u{feff}');
        let certificates = parts.flat_map(|part| CertificateDer::pem_slice_iter(part.as_bytes()));
        let certificates = certificates.collect::<Result<_, _>>();
        // A PEM error quotes its line, which may be part of a key.
        let damaged = |_| io::Error::other("a section of its PEM is damaged");
        certificates.map(Self::new).map_err(damaged)
    }

    /// Whether nobody is trusted.
    pub fn is_empty(&self) -> bool {
        self.anchors.is_empty()
    }
}

/// What a server's certificate must show.
#[derive(Debug)]
pub enum Check {
    /// Any certificate passes, so only a listener is kept out.
    Nothing,
    /// One of these has issued it, for any name.
    Issuer(Roots),
    /// One of these has issued it, for the name that was dialled.
    IssuerAndName(Roots),
}

impl Check {
    /// The settings of a client that makes this check, and has no certificate of its own.
    pub fn into_config(self) -> ClientConfig {
        let provider = crypto::aws_lc_rs::default_provider();
        let verifier = Verifier {
            check: self,
            algorithms: provider.signature_verification_algorithms,
        };
        ClientConfig::builder_with_provider(provider.into())
            .with_safe_default_protocol_versions()
            .expect("the default provider has the default versions")
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier))
            .with_no_client_auth()
    }
}

#[derive(Debug)]
struct Verifier {
    check: Check,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let (Check::Issuer(roots) | Check::IssuerAndName(roots)) = &self.check else {
            return Ok(ServerCertVerified::assertion());
        };
        let parsed = ParsedCertificate::try_from(certificate)?;
        let algorithms = self.algorithms.all;
        match verify_server_cert_signed_by_trust_anchor(
            &parsed,
            &roots.anchors,
            intermediates,
            now,
            algorithms,
        ) {
            // A self-signed certificate often calls itself an authority, which rustls objects to
            // once the dates have passed its check.
            Err(Error::InvalidCertificate(CertificateError::Other(_)))
                if roots.certificates.contains(certificate) => {}
            verdict => verdict?,
        }
        if let Check::IssuerAndName(_) = self.check {
            verify_server_name(&parsed, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
