//! The exchanges of a registration, a login and a password change, under a given protocol.

use std::collections::BTreeMap;

use auth_hash::{Password, SecretString, SystemRng};
use http::Method;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;

use super::{
    Session,
    server::{self, Reply, Server, text_header},
};
use crate::{Answer, Change, ErrorKind, Protocol, Prover, error::Result, json};

pub(super) struct Flow<'a> {
    pub(super) server: &'a Server,
    pub(super) prover: Prover,
    pub(super) username: &'a str,
}

/// The server's answer to a start.
struct Started {
    attempt: String,
    fields: String,
}

impl Flow<'_> {
    pub(super) async fn register(&self, password: &Password) -> Result<()> {
        let (offer, enrollment) = self.enroll("register", password).await?;
        self.finish("register", &offer, &enrollment).await.map(drop)
    }

    pub(super) async fn login(&self, password: &Password) -> Result<Session> {
        let (hello, started) = self.challenge().await?;
        let (challenge, target) = (
            started.fields.clone(),
            self.server.target(&self.signed_route()),
        );
        let answer = self
            .hash(password, move |prover, password| {
                prover.login(
                    hello.expose(),
                    &challenge,
                    password,
                    &target,
                    &mut SystemRng,
                )
            })
            .await?;
        let reply = if self.protocol().is_signed() {
            let headers: BTreeMap<&str, &str> = json::read(answer.proof())?;
            let request = self.server.request(Method::POST, &self.signed_route());
            let request = headers.into_iter().fold(request, |request, (name, value)| {
                request.header(name, value)
            });
            self.server.call(request, b"").await?
        } else {
            self.finish("login", &started, &answer.proof).await?
        };
        confirm(&answer, &reply)?;
        Session::new(
            self.server.clone(),
            self.protocol(),
            &reply,
            answer.into_session(),
        )
    }

    /// Moves the account from this flow's protocol to that of `to`.
    pub(super) async fn change(
        &self,
        password: &Password,
        to: &Flow<'_>,
        new: &Password,
    ) -> Result<()> {
        // The new password comes first, so that an unusable one costs no login attempt.
        let (offer, enrollment) = to.enroll("password", new).await?;
        let change = Change::new(
            to.protocol(),
            &offer.attempt,
            &offer.fields,
            enrollment.expose(),
        )?;
        let (hello, Started { attempt, fields }) = self.challenge().await?;
        let answer = self
            .hash(password, move |prover, password| {
                prover.prove_change(
                    hello.expose(),
                    &attempt,
                    &fields,
                    password,
                    &change,
                    &mut SystemRng,
                )
            })
            .await?;
        let reply = to
            .finish(
                "password",
                &offer,
                &json::with(&enrollment, "current", answer.proof()),
            )
            .await?;
        confirm(&answer, &reply)
    }

    fn protocol(&self) -> Protocol {
        self.prover.protocol
    }

    fn signed_route(&self) -> String {
        format!(
            "/auth/{}",
            utf8_percent_encode(self.username, NON_ALPHANUMERIC)
        )
    }

    async fn enroll(&self, purpose: &str, password: &Password) -> Result<(Started, SecretString)> {
        let offer = self.start(purpose, &"{}".into()).await?;
        let fields = offer.fields.clone();
        let enrollment = self.hash(password, move |prover, password| {
            prover.register(&fields, password, &mut SystemRng)
        });
        Ok((offer, enrollment.await?))
    }

    /// Sends the hello, and gives it with the server's answer.
    async fn challenge(&self) -> Result<(SecretString, Started)> {
        let hello = self.prover.hello(self.username, &mut SystemRng)?;
        if !self.protocol().is_signed() {
            let started = self.start("login", &hello).await?;
            return Ok((hello, started));
        }
        let sent: bcrypt_session::Hello = json::read(hello.expose())?;
        let request = self
            .server
            .request(Method::GET, &self.signed_route())
            .header("X-R1", sent.r1());
        let reply = self.server.call(request, b"").await?;
        let headers = BTreeMap::from(
            ["X-R2", "X-Salt", "X-Session"].map(|name| (name, text_header(&reply, name))),
        );
        let attempt = headers["X-Session"].unwrap_or_default().into();
        Ok((
            hello,
            Started {
                attempt,
                fields: json::write(&headers)?.expose().into(),
            },
        ))
    }

    async fn start(&self, purpose: &str, fields: &SecretString) -> Result<Started> {
        #[derive(Deserialize)]
        struct Named {
            attempt: String,
        }
        let reply = self.post(purpose, "start", fields).await?;
        Ok(Started {
            attempt: server::read::<Named>(&reply)?.attempt,
            fields: server::body(&reply)?.into(),
        })
    }

    async fn finish(
        &self,
        purpose: &str,
        started: &Started,
        fields: &SecretString,
    ) -> Result<Reply> {
        self.post(
            purpose,
            "finish",
            &json::with_text(fields, "attempt", &started.attempt)?,
        )
        .await
    }

    async fn post(&self, purpose: &str, step: &str, fields: &SecretString) -> Result<Reply> {
        let route = format!("/{}/{purpose}/{step}", self.protocol());
        self.server
            .post(&route, &json::with_text(fields, "username", self.username)?)
            .await
    }

    async fn hash<T: Send + 'static>(
        &self,
        password: &Password,
        job: impl FnOnce(&Prover, &Password) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        // chap takes less time than waking a thread.
        if self.protocol() == Protocol::Chap {
            return job(&self.prover, password);
        }
        let (prover, password) = (self.prover.clone(), password.clone());
        let done = tokio::task::spawn_blocking(move || job(&prover, &password)).await;
        done.map_err(|_| {
            ErrorKind::InvalidInput
                .because("the hashing was stopped, or its progress callback panicked")
        })?
    }
}

fn confirm(answer: &Answer, reply: &Reply) -> Result<()> {
    answer.confirm(
        reply.status().as_u16(),
        reply.body(),
        text_header(reply, "X-Auth"),
    )
}
