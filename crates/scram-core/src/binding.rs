use alloc::vec::Vec;

/// What ties a login to one TLS connection, so that nobody can relay it through another. Both sides
/// take the data from their own end of the connection.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Binding {
    pub(crate) name: &'static str,
    pub(crate) data: Vec<u8>,
}

impl Binding {
    /// `hash` is that of the server's certificate in DER (RFC 5929). Use the digest of the
    /// certificate's signature, or SHA-256 if that is MD5 or SHA-1. PostgreSQL uses this kind.
    pub fn tls_server_end_point(hash: impl Into<Vec<u8>>) -> Self {
        Self {
            name: "tls-server-end-point",
            data: hash.into(),
        }
    }

    /// `exported` is 32 bytes of keying material under the label `EXPORTER-Channel-Binding`, with an
    /// empty context (RFC 9266).
    pub fn tls_exporter(exported: impl Into<Vec<u8>>) -> Self {
        Self {
            name: "tls-exporter",
            data: exported.into(),
        }
    }

    /// `finished` is the data of the first Finished message in the latest handshake (RFC 5929). TLS 1.3 has
    /// no such binding. In TLS 1.2 it stops a relay only if the connection has the extended master secret.
    pub fn tls_unique(finished: impl Into<Vec<u8>>) -> Self {
        Self {
            name: "tls-unique",
            data: finished.into(),
        }
    }
}
