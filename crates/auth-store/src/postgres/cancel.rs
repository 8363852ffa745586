//! Asks a server to stop the request that a connection is waiting for.
//!
//! The driver hangs up as soon as it has sent that, and PgBouncer then drops it. So it gets a stream
//! that, like libpq, waits for the server to hang up first.

use std::{
    io,
    net::IpAddr,
    pin::Pin,
    task::{Context, Poll, ready},
};

use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf, duplex},
    net::TcpStream,
};
use tokio_postgres::{
    CancelToken,
    tls::{ChannelBinding, MakeTlsConnect, TlsConnect, TlsStream},
};
use tokio_postgres_rustls::MakeRustlsConnect;

/// The server of a connection, at the address that it was reached at.
pub(super) struct Peer {
    pub(super) host: String,
    /// `None` for a Unix socket in the directory `host`.
    pub(super) address: Option<IpAddr>,
    pub(super) port: u16,
    pub(super) tls: MakeRustlsConnect,
}

trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}

impl<S: AsyncRead + AsyncWrite + Unpin + Send> Stream for S {}

impl Peer {
    pub(super) async fn cancel(&self, token: CancelToken) -> io::Result<()> {
        let stream: Box<dyn Stream> = match self.address {
            Some(address) => Box::new(TcpStream::connect((address, self.port)).await?),
            #[cfg(unix)]
            None => Box::new(
                tokio::net::UnixStream::connect(format!("{}/.s.PGSQL.{}", self.host, self.port))
                    .await?,
            ),
            #[cfg(not(unix))]
            None => return Err(io::ErrorKind::Unsupported.into()),
        };
        let tls = MakeTlsConnect::<Patient>::make_tls_connect(&mut self.tls.clone(), &self.host);
        let tls = PatientTls(tls.map_err(io::Error::other)?);
        token
            .cancel_query_raw(Patient(stream), tls)
            .await
            .map_err(io::Error::other)
    }
}

/// The process that the server announced for this connection. A pooler announces one of its own making.
///
/// The driver tells it only in a request to cancel, so this has one written to memory.
pub(super) async fn process_id(token: CancelToken) -> Option<i32> {
    let (near, mut far) = duplex(1024);
    // The answer to a driver that first asks for TLS.
    far.write_all(b"S").await.ok()?;
    far.shutdown().await.ok()?;
    token
        .cancel_query_raw(Patient(Box::new(near)), PretendedTls)
        .await
        .ok()?;
    let mut request = zeroize::Zeroizing::new(Vec::with_capacity(1024));
    far.read_to_end(&mut request).await.ok()?;
    let (start, _secret_key) = request.split_last_chunk::<4>()?;
    Some(i32::from_be_bytes(*start.last_chunk()?))
}

struct PretendedTls;

impl TlsConnect<Patient> for PretendedTls {
    type Stream = Patient;
    type Error = io::Error;
    type Future = std::future::Ready<io::Result<Patient>>;

    fn connect(self, stream: Patient) -> Self::Future {
        std::future::ready(Ok(stream))
    }
}

struct Patient(Box<dyn Stream>);

struct PatientTls<T>(T);

impl<T: TlsConnect<Patient, Stream: Send + 'static, Future: Send + 'static>> TlsConnect<Patient>
    for PatientTls<T>
{
    type Stream = Patient;
    type Error = T::Error;
    type Future = Pin<Box<dyn Future<Output = Result<Patient, T::Error>> + Send>>;

    fn connect(self, stream: Patient) -> Self::Future {
        let handshake = self.0.connect(stream);
        Box::pin(async { Ok(Patient(Box::new(handshake.await?))) })
    }
}

impl TlsStream for Patient {
    fn channel_binding(&self) -> ChannelBinding {
        ChannelBinding::none()
    }
}

impl AsyncRead for Patient {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_read(cx, buffer)
    }
}

impl AsyncWrite for Patient {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(cx)
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        // The server sends nothing, so this ends when it hangs up.
        let _ = ready!(self.poll_read(cx, &mut ReadBuf::new(&mut [0])));
        Poll::Ready(Ok(()))
    }
}
