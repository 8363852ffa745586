//! The one login flow of every protocol.

use auth_hash::nonce;
use auth_store::{Batch, Outcome, Timestamp, Version};
use futures_util::future::join;

use crate::{
    Applicant, Error, Fields, Login, Proof, Role, Service, Started, User,
    account::{self, GENERATION_LEN, Stored},
    adapter::{Opening, Passed, Signing, Start},
    attempt::{Attempt, Purpose},
    throttle::{Kind, Receipt},
};

/// A login whose attempt stays with its connection instead of in the store.
#[derive(Debug)]
pub struct HeldAttempt {
    applicant: Applicant,
    attempt: Attempt,
    challenge: Fields,
    expires_at: Timestamp,
}

impl HeldAttempt {
    /// The protocol's challenge.
    pub fn challenge(&self) -> &Fields {
        &self.challenge
    }
}

/// A login that lasts as long as its connection, and no longer than its account's credential.
#[derive(Debug)]
pub struct Connection {
    user: User,
    pub(crate) generation: String,
}

impl Connection {
    /// Who logged in.
    pub fn user(&self) -> &User {
        &self.user
    }
}

/// The account that a login is checked against.
struct Subject {
    account: Stored,
    /// The version of a real account, or why a decoy stands in.
    version: Result<Version, &'static str>,
}

/// A proof that was right. It is not a login until [`Service::commit_login`] has made it durable.
pub(crate) struct Checked {
    pub(crate) user: User,
    pub(crate) generation: String,
    pub(crate) signing: Option<Signing>,
    /// The swap of a record that rotates.
    pub(crate) batch: Batch,
    receipt: Receipt,
}

impl Service {
    /// Begins a login. `hello` is empty, except for bcrypt-session's `X-R1`.
    ///
    /// An unknown name gets a decoy's challenge, which no proof passes.
    pub async fn login_start(
        &self,
        applicant: &Applicant,
        hello: &Fields,
    ) -> Result<Started, Error> {
        let started = async {
            let (opening, generation, receipt) = self.challenge(applicant, hello, true).await?;
            self.open_attempt(
                Purpose::Login,
                applicant,
                Some(generation),
                opening,
                receipt,
            )
            .await
        };
        applicant.log_start("login", started.await)
    }

    /// Ends a login with a session. It returns only when a replay could not pass even after a power cut.
    ///
    /// Drive it to its end: a chap or phpwd proof that is dropped half way stays valid.
    pub async fn login_finish(
        &self,
        applicant: &Applicant,
        attempt: &str,
        proof: Proof,
    ) -> Result<Login, Error> {
        let login = async {
            let mut checked = self.check_login(applicant, attempt, proof).await?;
            let login = self.add_session(&mut checked);
            self.commit_login(checked).await.map(|_| login)
        };
        applicant.log("login", login.await)
    }

    /// Begins a login on a connection that stays open, such as a WebSocket.
    pub async fn connection_start(
        &self,
        applicant: Applicant,
        hello: &Fields,
    ) -> Result<HeldAttempt, Error> {
        let challenge = self.challenge(&applicant, hello, false).await;
        let (opening, generation, receipt) = applicant.log_start("login", challenge)?;
        Ok(HeldAttempt {
            attempt: Attempt::new(
                Purpose::Login,
                &applicant,
                Some(generation),
                opening.state,
                receipt,
            ),
            challenge: opening.fields,
            expires_at: Timestamp::now().after(self.config().attempt_lifetime()),
            applicant,
        })
    }

    /// Ends a login on its connection. It opens no session.
    pub async fn connection_finish(
        &self,
        held: HeldAttempt,
        proof: Proof,
    ) -> Result<Connection, Error> {
        let HeldAttempt {
            applicant,
            attempt,
            expires_at,
            ..
        } = held;
        let connection = async {
            if Timestamp::now() >= expires_at {
                return Err(Error::unauthorized("the attempt has expired"));
            }
            self.commit_login(self.check_attempt(&applicant, attempt, proof).await?)
                .await
        };
        applicant.log("login", connection.await)
    }

    /// Fails once the connection's account is removed or its credential replaced.
    pub async fn check_connection(&self, connection: &Connection) -> Result<(), Error> {
        self.live_user(connection.user.name(), &connection.generation)
            .await
            .map(drop)
    }

    async fn challenge(
        &self,
        applicant: &Applicant,
        hello: &Fields,
        stored: bool,
    ) -> Result<(Opening, String, Receipt), Error> {
        let adapter = self.served(applicant.protocol)?;
        let account = self.subject(applicant).await?.account;
        let opening = adapter.login_start(
            &account.record,
            &Start {
                applicant,
                role: &account.role,
                hello,
                over_http: stored,
            },
        )?;
        let receipt = self
            .admit(
                applicant,
                Kind {
                    guess: true,
                    stored,
                },
            )
            .await?;
        Ok((opening, account.generation, receipt))
    }

    async fn subject(&self, applicant: &Applicant) -> Result<Subject, Error> {
        let Applicant { protocol, name, .. } = applicant;
        // Made for known names too, so that both take about as long.
        let mut rng = self.0.secret.decoy_rng(*protocol, name);
        let record = self.adapter(*protocol).decoy(&mut rng)?;
        let decoy = Stored {
            protocol: *protocol,
            role: Role::default(),
            generation: nonce::hex(&mut rng, GENERATION_LEN),
            record,
        };
        Ok(match self.load_account(name).await? {
            Some((account, version)) if account.protocol == *protocol => Subject {
                account,
                version: Ok(version),
            },
            Some(_) => Subject {
                account: decoy,
                version: Err("the account uses another protocol"),
            },
            // Reading a real account back takes microseconds, which a client can measure.
            None => Subject {
                account: decoy.read_back()?,
                version: Err("no account has the name"),
            },
        })
    }

    pub(crate) async fn check_login(
        &self,
        applicant: &Applicant,
        attempt: &str,
        proof: Proof,
    ) -> Result<Checked, Error> {
        let shape = self.served(applicant.protocol)?.check_proof(&proof);
        let attempt = self
            .spend_attempt(Purpose::Login, applicant, attempt, shape)
            .await?;
        self.check_attempt(applicant, attempt, proof).await
    }

    async fn check_attempt(
        &self,
        applicant: &Applicant,
        attempt: Attempt,
        proof: Proof,
    ) -> Result<Checked, Error> {
        let Attempt {
            generation,
            state,
            receipt,
            ..
        } = attempt;
        match self.check_proof(applicant, generation, state, proof).await {
            Ok((
                account,
                version,
                Passed {
                    next_record,
                    signing,
                },
            )) => {
                let batch = match next_record {
                    Some(record) => Batch::new().swap(
                        account::key(&applicant.name),
                        version,
                        Stored {
                            record,
                            ..account.clone()
                        }
                        .encode(),
                    ),
                    None => Batch::new(),
                };
                Ok(Checked {
                    user: account.user(&applicant.name),
                    generation: account.generation,
                    signing,
                    batch,
                    receipt,
                })
            }
            Err(error) => {
                // A proof that was never looked at is no guess.
                self.settle(receipt, !error.is_unavailable()).await;
                Err(error)
            }
        }
    }

    async fn check_proof(
        &self,
        applicant: &Applicant,
        generation: Option<String>,
        state: Fields,
        proof: Proof,
    ) -> Result<(Stored, Version, Passed), Error> {
        let Subject { account, version } = self.subject(applicant).await?;
        let (adapter, record) = (
            self.adapter(applicant.protocol).clone(),
            account.record.clone(),
        );
        let verdict = self
            .0
            .pool
            .run(adapter.login_work(), move || {
                Ok(adapter.login_finish(&record, &state, proof))
            })
            .await?;
        // A decoy went through the same check, and is refused whatever that says.
        let version = version.map_err(Error::unauthorized)?;
        if generation.as_ref() != Some(&account.generation) {
            return Err(Error::replaced_meanwhile());
        }
        Ok((account, version, verdict?))
    }

    /// The flush of this batch also covers the spending of the attempt before it.
    pub(crate) async fn commit_login(
        &self,
        Checked {
            user,
            generation,
            batch,
            receipt,
            ..
        }: Checked,
    ) -> Result<Connection, Error> {
        let commit = async {
            if batch.writes().is_empty() {
                Ok(Outcome::Applied)
            } else {
                self.store().commit(&batch, Timestamp::now()).await
            }
        };
        match join(self.settle(receipt, false), commit).await.1? {
            Outcome::Applied => Ok(Connection { user, generation }),
            _ => Err(Error::unauthorized("another login spent the proof first")),
        }
    }
}
