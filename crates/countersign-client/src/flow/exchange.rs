//! The requests of a login under a given protocol.

use std::sync::atomic::Ordering;

use auth_hash::{Password, SecretString};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::{Caller, Job, Login, Reply, Request, code, session::signed, wrapped::Prehashed};
use crate::{
    Answer, ErrorKind, Greeting, Protocol,
    error::Result,
    json,
    step::{Asked, Changing},
};

/// All but RFC 3986's unreserved characters, which a browser or a proxy may decode on the way.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

/// A password under a protocol.
#[derive(Clone, Copy)]
pub(super) struct Secret<'a> {
    pub(super) protocol: Protocol,
    pub(super) password: &'a Password,
    /// 0 is the password as typed. Higher numbers are the other spellings that the record's maker may have hashed.
    pub(super) spelling: usize,
    /// Its old hash, if a login has computed that already.
    pub(super) prehashed: Option<&'a Prehashed>,
}

impl<'a> Secret<'a> {
    pub(super) fn new(protocol: Protocol, password: &'a Password) -> Self {
        Self {
            protocol,
            password,
            spelling: 0,
            prehashed: None,
        }
    }
}

/// What a login is for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Aim {
    /// It only tries the password, and asks for no code.
    Try,
    /// The flow itself needs the session.
    Borrow,
    /// The same, but the user gets a session that has cost them a code.
    Keep,
    /// The user gets the session.
    Stay,
}

impl Aim {
    /// Only such a session replaces a browser's cookie.
    pub(super) fn is_for_user(self, took_code: bool) -> bool {
        self == Self::Stay || (self == Self::Keep && took_code)
    }
}

/// A login that has passed.
pub(super) struct Passed<'a> {
    pub(super) login: Login,
    /// In the spelling that passed.
    pub(super) secret: Secret<'a>,
    pub(super) prehashed: Option<Prehashed>,
    /// Whether the record is of the password's SASLprep form.
    pub(super) is_prepared: bool,
    /// The protocol to which the server would like the account to move.
    pub(super) upgrade: Option<Protocol>,
    pub(super) took_code: bool,
    /// Whether the server gives each opaque account a key.
    pub(super) has_user_keys: bool,
}

/// The server's answer to a start.
pub(super) struct Started {
    pub(super) attempt: String,
    pub(super) fields: SecretString,
}

impl Started {
    pub(super) fn read(reply: &Reply) -> Result<Self> {
        Ok(Self {
            attempt: reply.members()?.get("attempt")?,
            fields: reply.text()?.into(),
        })
    }
}

/// A login that has its challenge.
pub(super) struct Challenged {
    /// What is kept of the hello.
    pub(super) hello: SecretString,
    pub(super) started: Started,
    /// What stands in for the password of a wrapped account.
    pub(super) prehashed: Option<Prehashed>,
}

impl Caller {
    pub(super) async fn log_in<'a>(&self, secret: Secret<'a>, aim: Aim) -> Result<Passed<'a>> {
        self.with_spellings(secret, |secret| self.log_in_once(secret, aim))
            .await
    }

    /// Repeats a refused `exchange` if the record may come from PostgreSQL, WordPress or phpBB, which spell a few
    /// passwords otherwise.
    pub(super) async fn with_spellings<'a, T, F: Future<Output = Result<T>>>(
        &self,
        mut secret: Secret<'a>,
        exchange: impl Fn(Secret<'a>) -> F,
    ) -> Result<T> {
        loop {
            match exchange(secret).await {
                Err(error)
                    if error.is_unauthorized() && self.has_untried_spelling(secret).await? =>
                {
                    secret.spelling += 1
                }
                done => return done,
            }
        }
    }

    async fn has_untried_spelling(&self, secret: Secret<'_>) -> Result<bool> {
        match secret.protocol {
            Protocol::Opaque => Ok(secret.spelling < self.other_spellings.load(Ordering::Relaxed)),
            Protocol::Scram if secret.spelling == 0 => {
                self.ask_saslprep("has-two-spellings", secret.password)
                    .await
            }
            _ => Ok(false),
        }
    }

    pub(super) async fn ask_saslprep(
        &self,
        step: &'static str,
        password: &Password,
    ) -> Result<bool> {
        let job = Job::new(Protocol::Scram, step, "{}".into(), password);
        Ok(self.port.compute(job).await?.expose() == "true")
    }

    pub(super) async fn log_in_once<'a>(&self, secret: Secret<'a>, aim: Aim) -> Result<Passed<'a>> {
        let protocol = secret.protocol;
        let challenged = self.challenge(secret).await?;
        let answer = self.prove(secret, &challenged, None).await?;
        let mut request = if protocol.is_signed() {
            let proof: bcrypt_session::Proof = json::read(answer.proof())?;
            signed(Request::new("POST", self.signed_route()?), &proof)
        } else {
            self.finish(protocol, "login", &challenged.started, &answer.proof)?
        };
        request.uses_cookies = aim.is_for_user(false);
        let reply = self.port.send(request).await?;
        let (reply, took_code) = match code::request_in(&reply, &answer)? {
            Some(refusal) if aim == Aim::Try => return Err(refusal),
            Some(refusal) => (self.send_codes(&reply, refusal, aim).await?, true),
            None => (reply.accepted()?, false),
        };
        confirm(&answer, &reply)?;
        let said = reply.members()?;
        let has_user_keys = said.get("user_keys").unwrap_or(false);
        // Whoever imported an old hash could compute the export key of its record.
        let export_key = answer
            .export_key()
            .filter(|_| challenged.prehashed.is_none());
        let mut login = Login {
            username: said.get("username")?,
            protocol,
            session: said.get("session")?,
            expires_at: said.get("expires_at")?,
            signing: answer.into_session(),
            user_key: None,
        };
        match self.key_of_login(&said, has_user_keys, export_key, aim) {
            Ok(key) => login.user_key = key,
            Err(error) => {
                let _ = self.log_out(login, aim.is_for_user(took_code)).await;
                return Err(error);
            }
        }
        let challenge: json::Members<'_> = json::read(challenged.started.fields.expose())?;
        Ok(Passed {
            is_prepared: protocol == Protocol::Scram && challenge.json("prep").is_err(),
            login,
            secret,
            prehashed: challenged.prehashed,
            // The server may ask for a protocol that we do not know.
            upgrade: said.get("upgrade").ok(),
            took_code,
            has_user_keys,
        })
    }

    /// Gives only a reply in 2xx.
    pub(super) async fn call(&self, request: Request) -> Result<Reply> {
        self.port.send(request).await?.accepted()
    }

    pub(super) fn post(&self, route: &str, fields: &SecretString) -> Result<Request> {
        let body = json::with_text(fields, "username", &self.plan.username)?;
        Ok(Request::json(route, body))
    }

    pub(super) fn signed_route(&self) -> Result<String> {
        let name = self.plan.username.as_str();
        let escaped = match name {
            "." | ".." if self.plan.resolves_dots => {
                return Err(ErrorKind::InvalidInput
                    .because(r#"bcrypt-session cannot put the names "." and ".." in a URL"#));
            }
            "." | ".." => NON_ALPHANUMERIC,
            _ => RESERVED,
        };
        Ok(format!("/auth/{}", utf8_percent_encode(name, escaped)))
    }

    pub(super) async fn greet(&self, protocol: Protocol, password: &Password) -> Result<Greeting> {
        let name = json::with_text(&"{}".into(), "id", &self.plan.username)?;
        let job = Job::new(protocol, "begin-login", name, password);
        json::read(self.port.compute(job).await?.expose())
    }

    /// Sends the hello.
    pub(super) async fn challenge(&self, secret: Secret<'_>) -> Result<Challenged> {
        let protocol = secret.protocol;
        if protocol == Protocol::Opaque {
            return self.challenge_opaque(secret).await;
        }
        let Greeting { fields, kept } = self.greet(protocol, secret.password).await?;
        let started = if protocol.is_signed() {
            self.start_signed(&json::read(kept.expose())?).await?
        } else {
            Started::read(&self.start(protocol, "login", &fields).await?)?
        };
        Ok(Challenged {
            hello: kept,
            started,
            prehashed: None,
        })
    }

    async fn start_signed(&self, sent: &bcrypt_session::Hello) -> Result<Started> {
        let request = Request::new("GET", self.signed_route()?).with_header("X-R1", sent.r1());
        let (reply, mut fields) = (self.call(request).await?, "{}".into());
        for name in ["X-R2", "X-Salt", "X-Session"] {
            fields = json::with_text(
                &fields,
                name,
                reply.header(name).ok_or_else(|| json::missing(name))?,
            )?;
        }
        let attempt = reply.header("X-Session").unwrap_or_default().into();
        Ok(Started { attempt, fields })
    }

    pub(super) async fn prove(
        &self,
        Secret {
            protocol,
            password,
            spelling,
            ..
        }: Secret<'_>,
        Challenged {
            hello,
            started,
            prehashed,
        }: &Challenged,
        change: Option<Changing<'_>>,
    ) -> Result<Answer> {
        let mut target = String::new();
        if protocol.is_signed() {
            target = format!("{}{}", self.plan.prefix, self.signed_route()?);
        }
        let asked = json::write(&Asked {
            hello: json::read(hello.expose())?,
            challenge: json::read(started.fields.expose())?,
            target,
            change,
        })?;
        let password = prehashed.as_ref().map_or(password, |old| &old.hash);
        let step = if spelling > 0 && protocol == Protocol::Scram {
            "prove-like-postgres"
        } else {
            "prove"
        };
        let job = Job::new(protocol, step, asked, password);
        json::read(self.port.compute(job).await?.expose())
    }

    pub(super) async fn start(
        &self,
        protocol: Protocol,
        purpose: &str,
        fields: &SecretString,
    ) -> Result<Reply> {
        let request = self.post(&format!("/{protocol}/{purpose}/start"), fields)?;
        self.call(request).await
    }

    pub(super) fn finish(
        &self,
        protocol: Protocol,
        purpose: &str,
        started: &Started,
        fields: &SecretString,
    ) -> Result<Request> {
        let fields = json::with_text(fields, "attempt", &started.attempt)?;
        self.post(&format!("/{protocol}/{purpose}/finish"), &fields)
    }
}

pub(super) fn confirm(answer: &Answer, reply: &Reply) -> Result<()> {
    answer.confirm(reply.status, &reply.body, reply.header("X-Auth"))
}
