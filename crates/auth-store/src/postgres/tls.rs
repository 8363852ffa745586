//! libpq's `sslmode` and `sslrootcert`, on rustls.

use std::{env, path::PathBuf, sync::Arc};

use auth_hash::encoding::retain_ascii;
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme,
    client::{
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_cert_signed_by_trust_anchor, verify_server_name,
    },
    crypto::{self, WebPkiSupportedAlgorithms},
    pki_types::{CertificateDer, ServerName, UnixTime, pem::PemObject},
    server::ParsedCertificate,
};
use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::conninfo::invalid;
use crate::Error;

pub(super) fn configure(
    mode: Option<&str>,
    roots: Option<&str>,
    sends_name: bool,
) -> Result<(SslMode, MakeRustlsConnect), Error> {
    let mode = match (mode, roots) {
        (None | Some("verify-full"), Some("system")) => "verify-full",
        // Anyone can get a certificate from a public authority, so only the name proves anything.
        (_, Some("system")) => return Err(invalid("sslrootcert=system needs sslmode=verify-full")),
        (mode, _) => mode.unwrap_or("prefer"),
    };
    let (negotiation, roots) = match mode {
        "disable" => (SslMode::Disable, None),
        "allow" | "prefer" => (SslMode::Prefer, Roots::find(roots)?),
        "require" => (SslMode::Require, Roots::find(roots)?),
        "verify-ca" | "verify-full" => {
            let missing = || {
                invalid(&format!(
                    "{mode} needs sslrootcert=FILE or sslrootcert=system"
                ))
            };
            (
                SslMode::Require,
                Some(Roots::find(roots)?.ok_or_else(missing)?),
            )
        }
        _ => {
            return Err(invalid(
                "sslmode must be disable, allow, prefer, require, verify-ca or verify-full",
            ));
        }
    };
    let provider = crypto::aws_lc_rs::default_provider();
    let verifier = Verifier {
        roots,
        checks_name: mode == "verify-full",
        algorithms: provider.signature_verification_algorithms,
    };
    let mut config = ClientConfig::builder_with_provider(Arc::new(provider))
        .with_safe_default_protocol_versions()
        .map_err(|error| invalid(&error.to_string()))?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier))
        .with_no_client_auth();
    config.enable_sni = sends_name;
    config.alpn_protocols = vec![b"postgresql".to_vec()];
    Ok((negotiation, MakeRustlsConnect::new(config)))
}

#[derive(Debug)]
struct Roots {
    anchors: RootCertStore,
    certificates: Vec<CertificateDer<'static>>,
}

impl Roots {
    fn find(named: Option<&str>) -> Result<Option<Self>, Error> {
        let usual = || {
            let path = env::home_dir()?.join(".postgresql/root.crt");
            path.exists().then_some(path)
        };
        let Some(path) = named.map(PathBuf::from).or_else(usual) else {
            return Ok(None);
        };
        let unusable = |cause: &str| invalid(&format!("sslrootcert {} {cause}", path.display()));
        let certificates = if named == Some("system") {
            rustls_native_certs::load_native_certs().certs
        } else {
            let mut pem = std::fs::read(&path)
                .map_err(|error| unusable(&format!("cannot be read: {error}")))?;
            retain_ascii(&mut pem);
            CertificateDer::pem_slice_iter(&pem)
                .collect::<Result<_, _>>()
                .map_err(|error| unusable(&format!("cannot be read: {error}")))?
        };
        let mut anchors = RootCertStore::empty();
        anchors.add_parsable_certificates(certificates.iter().cloned());
        if anchors.is_empty() {
            return Err(unusable("holds no PEM certificate"));
        }
        Ok(Some(Self {
            anchors,
            certificates,
        }))
    }
}

#[derive(Debug)]
struct Verifier {
    /// `None` accepts any certificate, as `prefer` and `require` do.
    roots: Option<Roots>,
    checks_name: bool,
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
    ) -> Result<ServerCertVerified, rustls::Error> {
        let Some(roots) = &self.roots else {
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
            // once the dates have passed its check. libpq accepts it if it is in the root file.
            // countersign-client makes the same exception: change both together.
            Err(rustls::Error::InvalidCertificate(CertificateError::Other(_)))
                if roots.certificates.contains(certificate) => {}
            verdict => verdict?,
        }
        if self.checks_name {
            verify_server_name(&parsed, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
