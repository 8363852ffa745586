//! A socket that keeps its place through an upgrade, gives up on a peer that does not read, and
//! closes gently.

use std::{
    io::{self, IoSlice},
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
    time::Duration,
};

use countersign_service::Place;
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
    time::{Sleep, sleep},
};

use super::pace::Pace;

/// Closing with input unread sends a reset, which can destroy a 413 on its way. So input is
/// thrown away for up to this long first.
const LINGER: Duration = Duration::from_secs(1);

pub(super) struct Guarded {
    socket: TcpStream,
    write_timeout: Duration,
    stalled: Option<Pin<Box<Sleep>>>,
    lingering: Option<Pin<Box<Sleep>>>,
    pub(super) pace: Arc<Pace>,
    _place: Place,
}

impl Guarded {
    pub(super) fn new(
        socket: TcpStream,
        place: Place,
        pace: Pace,
        write_timeout: Duration,
    ) -> Self {
        // It fails only on a socket that is dead already.
        let _ = socket.set_nodelay(true);
        Self {
            socket,
            write_timeout,
            stalled: None,
            lingering: None,
            pace: Arc::new(pace),
            _place: place,
        }
    }

    fn limit_stall(
        &mut self,
        cx: &mut Context<'_>,
        written: Poll<io::Result<usize>>,
    ) -> Poll<io::Result<usize>> {
        if written.is_ready() {
            self.stalled = None;
            self.pace.note_write();
            return written;
        }
        let timeout = self.write_timeout;
        ready!(
            self.stalled
                .get_or_insert_with(|| Box::pin(sleep(timeout)))
                .as_mut()
                .poll(cx)
        );
        Poll::Ready(Err(io::ErrorKind::TimedOut.into()))
    }
}

impl AsyncRead for Guarded {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let read = ready!(Pin::new(&mut self.socket).poll_read(cx, buffer));
        self.pace.note_read();
        Poll::Ready(read)
    }
}

impl AsyncWrite for Guarded {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.socket).poll_write(cx, bytes);
        self.limit_stall(cx, written)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.socket).poll_write_vectored(cx, slices);
        self.limit_stall(cx, written)
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(cx)
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let Self {
            socket, lingering, ..
        } = self.get_mut();
        if lingering.is_none() {
            ready!(Pin::new(&mut *socket).poll_shutdown(cx))?;
        }
        let lingering = lingering.get_or_insert_with(|| Box::pin(sleep(LINGER)));
        let mut discard = [0; 4096];
        while lingering.as_mut().poll(cx).is_pending() {
            let mut discard = ReadBuf::new(&mut discard);
            if ready!(Pin::new(&mut *socket).poll_read(cx, &mut discard)).is_err()
                || discard.filled().is_empty()
            {
                break;
            }
        }
        Poll::Ready(Ok(()))
    }
}
