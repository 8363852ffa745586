//! From HELLO to WELCOME, through the service's one login flow.

use std::{net::IpAddr, time::Duration};

use auth_service::{Applicant, Connection, Error, Fields, Proof, Protocol};
use tokio::time::Instant;
use wamp_cra::{
    Challenge, router,
    wire::{Abort, Message, Welcome},
};

use super::socket::{End, Event, Socket};
use crate::Auth;

pub(super) async fn run(
    auth: &Auth,
    socket: &mut Socket,
    address: IpAddr,
) -> Result<Connection, End> {
    let refuse = |abort: Abort, cause: &dyn ToString| {
        tracing::info!(protocol = %Protocol::WampCra, %address, outcome = %"refused", cause = ?cause.to_string(), "login");
        End::Abort(abort)
    };
    let hello = match receive(socket, auth.config.timeout(), true).await? {
        Some(Message::Hello(hello)) => hello,
        Some(_) => return Err(End::violation("HELLO was due")),
        None => return Err(End::Gone),
    };
    let greeted = router::accept(&hello, |realm| realm == auth.config.realm)
        .map_err(|error| refuse(error.to_abort(), &error))?;
    let applicant = Applicant::new(Protocol::WampCra, greeted.authid(), address)
        .map_err(|error| refuse(Abort::denied(), &error))?;

    let attempt = auth
        .service
        .connection_start(applicant, &Fields::default())
        .await?;
    let challenge: Challenge = attempt.challenge().parse()?;
    let welcome = Welcome::from_claims(
        &challenge
            .text()
            .parse()
            .map_err(|_| End::Abort(Abort::failed()))?,
    );
    socket.send(&Message::Challenge(challenge)).await?;

    // A login that has come this far may finish during a shutdown.
    let proof = match receive(socket, auth.service.config().attempt_lifetime(), false).await? {
        Some(Message::Authenticate(proof)) => proof,
        Some(Message::Abort(_)) => return Err(End::Gone),
        Some(_) => return Err(End::violation("AUTHENTICATE was due")),
        None => return Err(refuse(Abort::denied(), &wamp_cra::Error::Expired)),
    };
    let connection = auth
        .service
        .connection_finish(attempt, Proof::Fields(Fields::new(&proof)?))
        .await?;
    socket.send(&Message::Welcome(welcome)).await?;
    Ok(connection)
}

/// Pings do not extend the wait.
async fn receive(
    socket: &mut Socket,
    wait: Duration,
    until_shutdown: bool,
) -> Result<Option<Message>, End> {
    let deadline = Instant::now() + wait;
    loop {
        match socket.next(deadline, until_shutdown).await? {
            Event::Message(message) => return Ok(Some(message)),
            Event::Alive => {}
            Event::Timeout | Event::Stopping => return Ok(None),
        }
    }
}

impl From<Error> for End {
    fn from(error: Error) -> Self {
        Self::Abort(if error.is_unavailable() {
            Abort::failed()
        } else {
            Abort::denied()
        })
    }
}
