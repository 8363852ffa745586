//! The starts and finishes that every protocol shares.

use axum::{
    body::Body,
    extract::{FromRequest, Request, State},
    http::{HeaderMap, StatusCode},
    response::Response,
};
use countersign_service::{
    Account, Applicant, Fields, Proof, Protocol, SecretString, Service, Started,
};
use serde::Deserialize;
use serde_json::{Value, json};

use super::finish::{answer, detached, logged_in};
use crate::{
    Auth, Refusal, body,
    extract::AnySession,
    origin::SameSite,
    peer::{OwnAddress, Peer},
    reply,
};

#[derive(Deserialize)]
struct Named {
    username: String,
}

/// A same-site request with a JSON body that names a user.
#[derive(Clone)]
pub(super) struct Step {
    service: Service,
    applicant: Applicant,
    fields: Fields,
    secure: bool,
}

impl FromRequest<Auth> for Step {
    type Rejection = Refusal;

    async fn from_request(request: Request, auth: &Auth) -> Result<Self, Refusal> {
        let (parts, body) = request.into_parts();
        SameSite::check(&parts, &auth.config)?;
        // A router that is nested sees only its own part of the path.
        let protocol = parts.uri.path().split('/').nth(1).unwrap_or_default();
        let protocol: Protocol = protocol.parse().map_err(|_| Refusal::NOT_FOUND)?;
        let Peer { address, secure } = Peer::of(&parts, &auth.config);
        let fields = body::read_json(body, &auth.config).await?;
        let applicant = Applicant::new(protocol, &fields.parse::<Named>()?.username, address)?;
        Ok(Self {
            service: auth.service.clone(),
            applicant,
            fields,
            secure,
        })
    }
}

impl Step {
    fn attempt(&self) -> Result<String, Refusal> {
        #[derive(Deserialize)]
        struct Finish {
            attempt: String,
        }
        Ok(self.fields.parse::<Finish>()?.attempt)
    }

    /// The reply to a finish that has taken effect, which a fault of the store must not turn into an error.
    async fn done(&self) -> Value {
        let sent = self.applicant.name();
        let account = self.service.account(sent).await.unwrap_or_default();
        json!({ "username": account.as_ref().map_or(sent, Account::name) })
    }
}

fn started(started: Started) -> Result<Response, Refusal> {
    let mut body = started.fields().clone();
    if !started.attempt().is_empty() {
        body = body.with(&json!({ "attempt": started.attempt() }))?;
    }
    Ok(reply::json(StatusCode::OK, &body))
}

pub(super) async fn protocol(
    State(auth): State<Auth>,
    _: SameSite,
    peer: Peer,
    body: Body,
) -> Result<Response, Refusal> {
    #[derive(Deserialize)]
    struct Asked {
        username: Option<String>,
        invite: Option<SecretString>,
    }
    let fields = body::read_json(body, &auth.config).await?;
    let logged = |step, name, error| Refusal::logged(step, name, peer.known_address(), error);
    let Asked { username, invite } = fields.parse()?;
    let name = match (username, &invite) {
        (None, Some(token)) => (auth.service.invited_name(token.expose()).await)
            .map_err(|error| logged("invitation", None, error))?,
        _ => fields.parse::<Named>()?.username.parse()?,
    };
    let said = match invite {
        Some(token) => (auth.service.invited_protocol(&name, token.expose()).await)
            .map(|protocol| json!({ "protocol": protocol, "username": name }))
            .map_err(|error| logged("invitation", Some(&name), error)),
        None => (auth.service.protocol_of(&name).await)
            .map(|protocol| json!({ "protocol": protocol }))
            .map_err(|error| logged("protocol", Some(&name), error)),
    };
    Ok(reply::json(StatusCode::OK, &said?))
}

pub(super) async fn register_start(_: OwnAddress, step: Step) -> Result<Response, Refusal> {
    started(
        step.service
            .register_start(&step.applicant, &step.fields)
            .await?,
    )
}

pub(super) async fn register_finish(step: Step) -> Result<Response, Refusal> {
    let (attempt, asked) = (step.attempt()?, step.clone());
    detached(async move {
        step.service
            .register_finish(&step.applicant, &attempt, &step.fields)
            .await
    })
    .await?;
    Ok(reply::json(StatusCode::CREATED, &asked.done().await))
}

pub(super) async fn password_start(_: OwnAddress, step: Step) -> Result<Response, Refusal> {
    started(
        step.service
            .password_start(&step.applicant, &step.fields)
            .await?,
    )
}

pub(super) async fn password_finish(
    session: Option<AnySession>,
    step: Step,
) -> Result<Response, Refusal> {
    let (attempt, asked) = (step.attempt()?, step.clone());
    let finished = detached(async move {
        let session = session.as_ref().map(|AnySession(session)| session);
        step.service
            .password_finish(&step.applicant, &attempt, &step.fields, session)
            .await
    });
    answer(finished.await?, |confirmation| async move {
        Ok(reply::json(
            StatusCode::OK,
            &confirmation.with(&asked.done().await)?,
        ))
    })
    .await
}

pub(super) async fn login_start(_: OwnAddress, step: Step) -> Result<Response, Refusal> {
    started(
        step.service
            .login_start(&step.applicant, &step.fields)
            .await?,
    )
}

pub(super) async fn login_finish(
    State(auth): State<Auth>,
    headers: HeaderMap,
    step: Step,
) -> Result<Response, Refusal> {
    let attempt = step.attempt()?;
    let Step {
        service,
        applicant,
        fields,
        secure,
    } = step;
    let finished = detached(async move {
        service
            .login_finish(&applicant, &attempt, Proof::Fields(fields))
            .await
    });
    answer(finished.await?, |login| {
        logged_in(&auth, login, &headers, secure)
    })
    .await
}
