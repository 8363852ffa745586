//! A session after WELCOME.

use std::convert::Infallible;

use countersign_service::Connection;
use serde_json::json;
use tokio::time::Instant;

use super::{
    request::{CALL, Request},
    socket::{End, Event, Socket},
};
use crate::Auth;

const ERROR: u8 = 8;
const RESULT: u8 = 50;
const WHOAMI: &str = "countersign.whoami";

pub(super) async fn run(auth: &Auth, socket: &mut Socket, connection: &Connection) -> End {
    let Err(end) = serve(auth, socket, connection).await;
    end
}

async fn serve(
    auth: &Auth,
    socket: &mut Socket,
    connection: &Connection,
) -> Result<Infallible, End> {
    let mut pinged = false;
    loop {
        let event = socket
            .next(Instant::now() + auth.config.ping_interval(), true)
            .await?;
        let unanswered = std::mem::replace(&mut pinged, matches!(event, Event::Timeout));
        let request = match event {
            Event::Stopping => return Err(End::Goodbye("wamp.close.system_shutdown")),
            Event::Message(Request::Goodbye) => {
                return Err(End::Goodbye("wamp.close.goodbye_and_out"));
            }
            Event::Message(Request::Abort) => return Err(End::Gone),
            Event::Timeout if unanswered => return Err(End::Gone),
            Event::Timeout => socket.ping().await.map(|()| None)?,
            Event::Alive => None,
            Event::Message(request) => Some(request),
        };
        // Before any answer, and at least once per ping.
        let user = auth
            .service
            .connection_user(connection)
            .await
            .map_err(|_| End::Goodbye("wamp.close.killed"))?;
        let answer = match request {
            Some(Request::Call { id, procedure }) if procedure == WHOAMI => {
                json!([RESULT, id, {}, [user]])
            }
            Some(Request::Call { id, .. }) => {
                json!([ERROR, CALL, id, {}, "wamp.error.no_such_procedure"])
            }
            Some(Request::Other { kind, id }) => {
                json!([ERROR, kind, id, {}, "wamp.error.not_authorized"])
            }
            _ => continue,
        };
        socket.send(&answer).await?;
    }
}
