//! From HELLO to WELCOME, through the service's one login flow.

use std::{net::IpAddr, time::Duration};

use countersign_service::{Applicant, Connection, Error, Fields, Proof, Protocol, Reason};
use tokio::time::{Instant, sleep};
use wamp_cra::{
    Challenge, Claims, router,
    wire::{Abort, Message, Welcome, reason},
};

use super::socket::{End, Event, Socket};
use crate::Auth;

pub(super) async fn run(
    auth: &Auth,
    socket: &mut Socket,
    address: IpAddr,
    is_foreign: bool,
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
    let greeted = router::accept(&hello, |realm| {
        !hello.names_realm() || realm == auth.config.realm
    })
    .map_err(|error| refuse(error.to_abort(), &error))?;
    let mut applicant = Applicant::new(Protocol::WampCra, greeted.authid(), address)
        .map_err(|error| refuse(Abort::denied(), &error))?;
    if is_foreign {
        applicant = applicant.with_foreign_origin();
    }

    let no_fields = Fields::default();
    let attempt = tokio::select! {
        biased;
        attempt = auth.service.connection_start(applicant, &no_fields) => attempt?,
        end = given_up(socket) => return Err(end),
    };
    let challenge: Challenge = attempt.challenge().parse()?;
    let claims: Claims = (challenge.text().parse()).map_err(|_| End::Abort(Abort::failed()))?;
    socket.send(&Message::Challenge(challenge)).await?;

    // A login that has come this far may finish during a shutdown.
    let proof = match receive(socket, auth.service.config().attempt_lifetime(), false).await? {
        Some(Message::Authenticate(proof)) => proof,
        Some(Message::Abort(_)) => return Err(End::Gone),
        Some(_) => return Err(End::violation("AUTHENTICATE was due")),
        // Dropping the attempt logs it.
        None => return Err(End::Abort(Abort::denied())),
    };
    let connection = auth
        .service
        .connection_finish(attempt, Proof::Fields(Fields::new(&proof)?))
        .await?;
    // The challenge has repeated the name as it was sent.
    let name = connection.user().name().as_str();
    let welcome = Welcome::new(
        claims.session(),
        name,
        claims.authrole(),
        claims.authprovider(),
    );
    socket.send(&Message::Welcome(welcome)).await?;
    Ok(connection)
}

/// Notices a client that leaves while its start waits in line, so that it is not charged a failure.
/// A start that need not wait is over by the time that this looks.
async fn given_up(socket: &mut Socket) -> End {
    sleep(Duration::from_millis(100)).await;
    loop {
        match receive(socket, Duration::from_secs(60), false).await {
            Ok(None) => {}
            Ok(Some(Message::Abort(_))) => return End::Gone,
            Ok(Some(_)) => return End::violation("no message was due before CHALLENGE"),
            Err(end) => return end,
        }
    }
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
        Self::Abort(match error {
            // A client takes `denied` as final, which is wrong when a retry may pass at once.
            Error::Throttled(wait) if wait.as_secs() <= 1 => {
                Abort::new(reason::AUTHENTICATION_FAILED, &error.to_string())
            }
            Error::Throttled(_) => Abort::new(reason::AUTHENTICATION_DENIED, &error.to_string()),
            // Only a right proof gets either.
            _ if matches!(
                error.reason(),
                Some(Reason::CodeRequired | Reason::TotpRequired)
            ) =>
            {
                Abort::new(
                    reason::AUTHENTICATION_DENIED,
                    "the account needs a second factor, for which WAMP has no step",
                )
            }
            _ if error.is_unavailable() => Abort::failed(),
            _ => Abort::denied(),
        })
    }
}
