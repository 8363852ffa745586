//! A WebSocket that carries WAMP messages, with a deadline on everything.

use std::{future, time::Duration};

use axum::extract::ws::{CloseFrame, Message as Frame, WebSocket, close_code};
use futures_util::SinkExt;
use serde::{Serialize, de::DeserializeOwned};
use serde_json::json;
use tokio::{
    sync::watch,
    time::{Instant, timeout, timeout_at},
};
use wamp_cra::wire::{Abort, Message, reason};

use super::{Serializer, request::GOODBYE};

/// How long a closing socket waits for the peer's close, lest a reset overtake our last message.
const LINGER: Duration = Duration::from_secs(1);

/// How a connection ends.
#[derive(Debug)]
pub(super) enum End {
    /// The peer has left, or cannot be written to.
    Gone,
    /// A frame broke WebSocket's rules or the size limit. This is the close code for it.
    BadFrame(u16),
    Abort(Abort),
    /// With this reason.
    Goodbye(&'static str),
}

impl End {
    pub(super) fn violation(cause: &str) -> Self {
        Self::Abort(Abort::new(reason::PROTOCOL_VIOLATION, cause))
    }

    /// By the message, since the error's type changes with the version of tungstenite that axum uses.
    fn bad_frame(error: axum::Error) -> Self {
        Self::BadFrame(match error.to_string() {
            cause if cause.starts_with("Space limit") => close_code::SIZE,
            cause if cause.starts_with("UTF-8") => close_code::INVALID,
            _ => close_code::PROTOCOL,
        })
    }
}

/// What a wait ended with.
pub(super) enum Event<T> {
    Message(T),
    /// A ping or a pong.
    Alive,
    Timeout,
    Stopping,
}

pub(super) struct Socket {
    socket: WebSocket,
    serializer: Serializer,
    write_timeout: Duration,
    stopping: Option<watch::Receiver<bool>>,
}

impl Socket {
    pub(super) fn new(
        socket: WebSocket,
        serializer: Serializer,
        write_timeout: Duration,
        stopping: Option<watch::Receiver<bool>>,
    ) -> Self {
        Self {
            socket,
            serializer,
            write_timeout,
            stopping,
        }
    }

    pub(super) async fn next<T: DeserializeOwned>(
        &mut self,
        deadline: Instant,
        until_shutdown: bool,
    ) -> Result<Event<T>, End> {
        let stopping = async {
            match self.stopping.as_mut().filter(|_| until_shutdown) {
                Some(stopping) => _ = stopping.wait_for(|stop| *stop).await,
                None => future::pending().await,
            }
        };
        // A peer that never pauses would never let the timer be polled.
        if Instant::now() >= deadline {
            return Ok(Event::Timeout);
        }
        let frame = tokio::select! {
            frame = timeout_at(deadline, self.socket.recv()) => frame,
            () = stopping => return Ok(Event::Stopping),
        };
        let Ok(frame) = frame else {
            return Ok(Event::Timeout);
        };
        let is_json = self.serializer == Serializer::Json;
        let bytes = match frame.ok_or(End::Gone)?.map_err(End::bad_frame)? {
            Frame::Text(text) if is_json => text.into(),
            Frame::Binary(bytes) if !is_json => bytes,
            Frame::Text(_) | Frame::Binary(_) => {
                return Err(End::violation(
                    "the frame's type does not suit the serializer",
                ));
            }
            Frame::Ping(_) | Frame::Pong(_) => return Ok(Event::Alive),
            Frame::Close(_) => return Err(End::Gone),
        };
        self.serializer
            .decode(&bytes)
            .map(Event::Message)
            .map_err(|error| End::violation(&error.to_string()))
    }

    pub(super) async fn send(&mut self, message: &impl Serialize) -> Result<(), End> {
        self.write(self.frame(message)?).await
    }

    pub(super) async fn ping(&mut self) -> Result<(), End> {
        self.write(Frame::Ping(Default::default())).await
    }

    pub(super) async fn close(mut self, end: End) {
        let code = match end {
            End::BadFrame(code) => code,
            _ => close_code::NORMAL,
        };
        let last = match end {
            End::Abort(abort) => self.frame(&Message::Abort(abort)).ok(),
            End::Goodbye(reason) => self.frame(&json!([GOODBYE, {}, reason])).ok(),
            End::Gone | End::BadFrame(_) => None,
        };
        // It leaves with the close, in one packet. Nothing more can be done about a failure here.
        if let Some(last) = last {
            let _ = timeout(self.write_timeout, self.socket.feed(last)).await;
        }
        let _ = self
            .write(Frame::Close(Some(CloseFrame {
                code,
                reason: "".into(),
            })))
            .await;
        let _ = timeout(LINGER, async {
            while let Some(Ok(_)) = self.socket.recv().await {}
        })
        .await;
    }

    fn frame(&self, message: &impl Serialize) -> Result<Frame, End> {
        let bytes = self.serializer.encode(message).map_err(|_| End::Gone)?;
        Ok(match self.serializer {
            Serializer::Json => Frame::Text(bytes.try_into().map_err(|_| End::Gone)?),
            _ => Frame::Binary(bytes.into()),
        })
    }

    async fn write(&mut self, frame: Frame) -> Result<(), End> {
        match timeout(self.write_timeout, self.socket.send(frame)).await {
            Ok(Ok(())) => Ok(()),
            _ => Err(End::Gone),
        }
    }
}
