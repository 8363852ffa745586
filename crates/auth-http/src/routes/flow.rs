//! The starts and finishes that every protocol shares.

use auth_service::{Applicant, Fields, Login, Proof, Protocol, Service, Started};
use auth_store::Timestamp;
use axum::{
    extract::{FromRequest, Request, State},
    http::StatusCode,
    response::Response,
};
use serde::Deserialize;
use serde_json::{Value, json};

use super::detached;
use crate::{Auth, Refusal, body, cookie, origin::SameSite, peer::Peer, reply};

/// A same-site request with a JSON body that names a user.
pub(super) struct Step {
    service: Service,
    applicant: Applicant,
    fields: Fields,
    secure: bool,
}

impl FromRequest<Auth> for Step {
    type Rejection = Refusal;

    async fn from_request(request: Request, auth: &Auth) -> Result<Self, Refusal> {
        #[derive(Deserialize)]
        struct Named {
            username: String,
        }
        let (parts, body) = request.into_parts();
        SameSite::check(&parts, &auth.config)?;
        let protocol = *parts
            .extensions
            .get::<Protocol>()
            .ok_or(Refusal::NOT_FOUND)?;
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

    fn done(&self) -> Value {
        json!({ "username": self.applicant.name() })
    }
}

fn started(started: Started) -> Result<Response, Refusal> {
    let body = started
        .fields()
        .clone()
        .with(&json!({ "attempt": started.attempt() }))?;
    Ok(reply::json(StatusCode::OK, &body))
}

pub(super) fn logged_in(login: &Login) -> Result<Response, Refusal> {
    let expires_at = login.expires_at().as_millis() / 1000;
    let body = json!({ "username": login.user().name(), "session": login.session(), "expires_at": expires_at });
    Ok(reply::json(
        StatusCode::OK,
        &login.confirmation().clone().with(&body)?,
    ))
}

pub(super) async fn register_start(step: Step) -> Result<Response, Refusal> {
    started(step.service.register_start(&step.applicant).await?)
}

pub(super) async fn register_finish(step: Step) -> Result<Response, Refusal> {
    let (attempt, done) = (step.attempt()?, step.done());
    detached(async move {
        step.service
            .register_finish(&step.applicant, &attempt, &step.fields)
            .await
    })
    .await?;
    Ok(reply::json(StatusCode::CREATED, &done))
}

pub(super) async fn password_start(step: Step) -> Result<Response, Refusal> {
    started(step.service.password_start(&step.applicant).await?)
}

pub(super) async fn password_finish(step: Step) -> Result<Response, Refusal> {
    let (attempt, done) = (step.attempt()?, step.done());
    let confirmation = detached(async move {
        step.service
            .password_finish_confirmed(&step.applicant, &attempt, &step.fields)
            .await
    })
    .await?;
    Ok(reply::json(StatusCode::OK, &confirmation.with(&done)?))
}

pub(super) async fn login_start(step: Step) -> Result<Response, Refusal> {
    started(
        step.service
            .login_start(&step.applicant, &step.fields)
            .await?,
    )
}

pub(super) async fn login_finish(
    State(auth): State<Auth>,
    step: Step,
) -> Result<Response, Refusal> {
    let attempt = step.attempt()?;
    let Step {
        service,
        applicant,
        fields,
        secure,
    } = step;
    let login = detached(async move {
        service
            .login_finish(&applicant, &attempt, Proof::Fields(fields))
            .await
    })
    .await?;
    let lifetime = login
        .expires_at()
        .since(Timestamp::now())
        .as_secs_f64()
        .round() as u64;
    Ok(cookie::set(
        logged_in(&login)?,
        &auth.config,
        login.session(),
        lifetime,
        secure,
    ))
}
