//! The one login flow of every protocol.

use std::mem;

use auth_hash::nonce;
use auth_store::{Batch, Outcome, Timestamp, Version};
use futures_util::future::join;

use crate::{
    Applicant, Connection, Error, Fields, Login, Name, Proof, Reason, Role, Service, Started,
    account::{self, GENERATION_LEN, MAX_SWAPS, Stored},
    adapter::{Opening, Passed, Signing, Start},
    attempt::{Attempt, Purpose},
    throttle::{Kind, Receipt},
};

/// The account that a login is checked against: the real one, or a decoy.
struct Subject {
    account: Stored,
    /// The version of a real account, or why a decoy stands in.
    version: Result<Version, (Reason, &'static str)>,
}

/// A proof that was right. It is not a login until [`Service::commit_login`] has made it durable.
pub(crate) struct Checked {
    pub(crate) name: Name,
    pub(crate) account: Stored,
    version: Version,
    /// What replaces a record that rotates.
    next_record: Option<Fields>,
    pub(crate) signing: Option<Signing>,
    /// Other writes that share the login's flush.
    pub(crate) batch: Batch,
    receipt: Receipt,
}

impl Service {
    /// Begins a login. `hello` is empty, except for bcrypt-session's `X-R1`.
    ///
    /// An unknown name gets a challenge like any other, made from a decoy record that no proof passes.
    /// If only open attempts put the start over a limit, it waits for them, for up to 5 seconds.
    ///
    /// # Errors
    ///
    /// - [`Error::Throttled`] if the address has failed too often, or that wait was in vain.
    /// - [`Error::NotServed`] if the configuration leaves the protocol out.
    /// - [`Error::Malformed`] if `hello` is not valid.
    pub async fn login_start(
        &self,
        applicant: &Applicant,
        hello: &Fields,
    ) -> Result<Started, Error> {
        let started = async {
            let (opening, generation, receipt) =
                self.challenge(applicant, hello, Kind::Login).await?;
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

    /// Checks the proof, and opens a session. It returns only once the proof is spent on disk, so a
    /// replay fails even after a power cut.
    ///
    /// Do not cancel it: a chap or phpwd proof that is dropped half way stays valid. If your caller may
    /// go away, run it in a task of its own.
    ///
    /// # Errors
    ///
    /// - [`Error::Unauthorized`] for a wrong password, an unknown name, or an attempt that is unknown,
    ///   spent or expired.
    /// - [`Error::Malformed`] if a field of the proof is missing or mistyped.
    pub async fn login_finish(
        &self,
        applicant: &Applicant,
        attempt: &str,
        proof: Proof,
    ) -> Result<Login, Error> {
        let login = async {
            let mut checked = self.check_login(applicant, attempt, proof).await?;
            let login = self.add_session(&mut checked);
            let Connection { user, .. } = self.commit_login(checked).await?;
            // The role may have changed since the proof was checked.
            Ok(Login { user, ..login })
        };
        let login = applicant.log("login", login.await);
        self.0
            .hooks
            .tell_login(applicant, login.as_ref().map(Login::user))
            .await;
        login
    }

    pub(crate) async fn challenge(
        &self,
        applicant: &Applicant,
        hello: &Fields,
        kind: Kind,
    ) -> Result<(Opening, String, Receipt), Error> {
        let adapter = self.served(applicant.protocol)?;
        // First, since it may wait, and a record can change meanwhile.
        let receipt = self.0.throttle.admit(applicant, kind).await?;
        let opened = self
            .subject(applicant)
            .await
            .and_then(|Subject { account, .. }| {
                let start = Start {
                    applicant,
                    role: &account.role,
                    hello,
                    over_http: kind == Kind::Login,
                };
                Ok((
                    adapter.login_start(&account.record, &start)?,
                    account.generation,
                ))
            });
        match opened {
            Ok((opening, generation)) => Ok((opening, generation, receipt)),
            Err(error) => {
                self.0.throttle.settle(receipt, false).await;
                Err(error)
            }
        }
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
                version: Err((Reason::WrongProtocol, "the account uses another protocol")),
            },
            // Reading a real account back takes microseconds, which a client can measure.
            None => Subject {
                account: decoy.read_back()?,
                version: Err((Reason::UnknownName, "no account has the name")),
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

    pub(crate) async fn check_attempt(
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
            Ok((account, version, passed)) => Ok(Checked {
                name: applicant.name.clone(),
                account,
                version,
                next_record: passed.next_record,
                signing: passed.signing,
                batch: Batch::new(),
                receipt,
            }),
            Err(error) => {
                // A proof that was never looked at is no guess.
                self.0
                    .throttle
                    .settle(receipt, !error.is_unavailable())
                    .await;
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
            .run(adapter.login_work(), applicant.address, move || {
                Ok(adapter.login_finish(&record, &state, proof))
            })
            .await?;
        // A decoy went through the same check, and is refused whatever that says.
        let version = version.map_err(|(reason, detail)| Error::unauthorized(reason, detail))?;
        if generation.as_ref() != Some(&account.generation) {
            return Err(Error::replaced_meanwhile());
        }
        Ok((account, version, verdict?))
    }

    /// The flush of this batch also covers the spending of the attempt before it.
    pub(crate) async fn commit_login(&self, mut checked: Checked) -> Result<Connection, Error> {
        let refund = self
            .0
            .throttle
            .settle(mem::take(&mut checked.receipt), false);
        if checked.next_record.is_none() {
            return join(refund, self.spend_proof(checked)).await.1;
        }
        // The refund lets a waiting start in, which must find the next record.
        let connection = self.spend_proof(checked).await;
        refund.await;
        connection
    }

    async fn spend_proof(&self, checked: Checked) -> Result<Connection, Error> {
        let Checked {
            name,
            mut account,
            mut version,
            ..
        } = checked;
        for _ in 0..MAX_SWAPS {
            let mut batch = checked.batch.clone();
            if let Some(record) = checked.next_record.clone() {
                let next = Stored {
                    record,
                    ..account.clone()
                };
                batch = batch.swap(account::key(&name), version, next.encode());
            }
            if batch.writes().is_empty()
                || self.store().commit(&batch, Timestamp::now()).await? == Outcome::Applied
            {
                return Ok(Connection {
                    user: account.user(&name),
                    generation: account.generation,
                });
            }
            // A new role also changes the version. The proof is then still unspent, and must not stay so.
            (account, version) = match self.load_account(&name).await? {
                Some((now, version)) if now.generation == account.generation => {
                    if now.record != account.record || checked.next_record.is_none() {
                        return Err(Error::unauthorized(
                            Reason::Replayed,
                            "another login spent the proof first",
                        ));
                    }
                    (now, version)
                }
                _ => return Err(Error::replaced_meanwhile()),
            };
        }
        Err(account::KEEPS_CHANGING)
    }
}
