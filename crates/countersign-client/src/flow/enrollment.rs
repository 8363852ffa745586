//! The requests that lead up to a new password: all but the last, which `account` sends.

use auth_hash::SecretString;

use super::{
    Caller, Job, Login, Request, UserKey,
    exchange::{Secret, Started},
};
use crate::{Answer, Greeting, Protocol, adapters::unproved, error::Result, json, step::Changing};

/// The request that gives an account its new password.
pub(super) struct Finish {
    pub(super) request: Request,
    /// In a change, our proof of the old password. It checks the server's proof in the reply.
    pub(super) answer: Option<Answer>,
    /// What an opaque record will give as the user's key, if the server has such keys.
    pub(super) key: Option<UserKey>,
}

impl Caller {
    pub(super) async fn prepare_registration(
        &self,
        new: Secret<'_>,
        invite: Option<&SecretString>,
    ) -> Result<Finish> {
        let (offer, enrollment, export_key) = self.enroll(new, "register", invite).await?;
        Ok(Finish {
            request: self.finish(new.protocol, "register", &offer, &enrollment)?,
            answer: None,
            key: export_key
                .map(|own| UserKey::of_record(&own, None))
                .transpose()?,
        })
    }

    /// A `session` is that of a login with the `old` secret, and hands its key on. It comes with a member that tells the server
    /// what kind of change this is. All is signed with the enrollment.
    pub(super) async fn prepare_change(
        &self,
        old: Secret<'_>,
        new: Secret<'_>,
        session: Option<(&mut Login, [&str; 2])>,
        drops_key: bool,
    ) -> Result<Finish> {
        // The new password comes first, so that an unusable one costs no login attempt.
        let (offer, mut enrollment, export_key) = self.enroll(new, "password", None).await?;
        if drops_key {
            enrollment = json::with(&enrollment, "drop_key", "true");
        }
        let (mut key_box, mut keyed) = (None, None);
        if let Some((login, [name, text])) = session {
            enrollment = json::with_text(&enrollment, name, text)?;
            if let (Some(key), Some(export_key), false) = (&login.user_key, &export_key, drops_key)
            {
                enrollment = json::with_text(
                    &enrollment,
                    "key_box",
                    key_box.insert(key.seal(export_key)?),
                )?;
                keyed = Some(login);
            }
        }
        let challenged = self.challenge(old).await?;
        let started = &challenged.started;
        let change = Changing {
            login_attempt: started.attempt.clone(),
            protocol: new.protocol,
            attempt: offer.attempt.clone(),
            offer: json::read(offer.fields.expose())?,
            enrollment: json::read(enrollment.expose())?,
        };
        let answer = self.prove(old, &challenged, Some(change)).await?;
        if answer.has_given_up() {
            // A false server that got the enrollment could guess the new password.
            let request = self.finish(old.protocol, "login", started, &answer.proof)?;
            self.call(request).await?;
            return Err(unproved());
        }
        if let Some(login) = keyed {
            // A reset to the same password would have ended the session. Our key would then replace a newer one.
            self.ask_me(login, None).await?;
        }
        let fields = json::with(&enrollment, "current", answer.proof());
        Ok(Finish {
            request: self.finish(new.protocol, "password", &offer, &fields)?,
            answer: Some(answer),
            key: export_key
                .map(|own| UserKey::of_record(&own, key_box.as_deref()))
                .transpose()?,
        })
    }

    /// Gives the offer, the enrollment, and under opaque its export key.
    async fn enroll(
        &self,
        Secret {
            protocol, password, ..
        }: Secret<'_>,
        purpose: &str,
        invite: Option<&SecretString>,
    ) -> Result<(Started, SecretString, Option<SecretString>)> {
        let invited = |fields| match invite {
            Some(token) => json::with_text(&fields, "invite", token.expose()),
            None => Ok(fields),
        };
        let job = Job::new(protocol, "begin-registration", "{}".into(), password);
        let begun: Greeting = json::read(self.port.compute(job).await?.expose())?;
        let offer = Started::read(
            &self
                .start(protocol, purpose, &invited(begun.fields.clone())?)
                .await?,
        )?;
        let given = json::with(&"{}".into(), "kept", begun.kept());
        let [step, name] = match protocol {
            Protocol::Opaque => ["register", "reply"],
            _ => ["enroll", "offer"],
        };
        let given = json::with(&given, name, offer.fields.expose());
        let made = (self.port.compute(Job::new(protocol, step, given, password))).await?;
        if protocol != Protocol::Opaque {
            return Ok((offer, invited(made)?, None));
        }
        let made: json::Members<'_> = json::read(made.expose())?;
        Ok((
            offer,
            invited(made.json("enrollment")?.into())?,
            Some(made.get("export_key")?),
        ))
    }
}
