//! A client that registers and logs in, and later checks that the server kept its word.

use std::{
    io::Write,
    sync::atomic::{AtomicUsize, Ordering},
};

use countersign_service::Protocol;
use serde_json::Value;

use crate::support::{Call, Http, PASSWORD, Reply, Session};

/// What the visitors did. A finish is in doubt if it was sent, and got a 503 or no reply.
#[derive(Debug, Default)]
pub(crate) struct Tally {
    pub(crate) registrations: AtomicUsize,
    pub(crate) logins: AtomicUsize,
    pub(crate) in_doubt: AtomicUsize,
    /// Registrations and rotations in doubt that turned out to be stored.
    pub(crate) stored_in_doubt: AtomicUsize,
    pub(crate) replays_refused: AtomicUsize,
    /// Finishes that await their reply now.
    pub(crate) in_flight: AtomicUsize,
}

fn count(counter: &AtomicUsize) {
    counter.fetch_add(1, Ordering::SeqCst);
}

struct Login {
    name: String,
    challenge: Value,
    finish: Call,
    reply: Reply,
}

pub(super) struct Visitor {
    protocol: Protocol,
    id: usize,
    steps: usize,
    /// Those whose registration was acknowledged.
    users: Vec<String>,
    // The rest is what has happened since the last audit.
    new_users: Vec<String>,
    doubtful_users: Vec<String>,
    logins: Vec<Login>,
}

impl Visitor {
    pub(super) fn new(protocol: Protocol, id: usize) -> Self {
        Self {
            protocol,
            id,
            steps: 0,
            users: Vec::new(),
            new_users: Vec::new(),
            doubtful_users: Vec::new(),
            logins: Vec::new(),
        }
    }

    /// One registration or login. An `Err` is the reply that ended it.
    pub(super) fn step(&mut self, http: &Http, tally: &Tally) -> Result<(), Reply> {
        self.steps += 1;
        if self.users.is_empty() || self.steps.is_multiple_of(3) {
            self.register(http, tally)
        } else {
            self.log_in(http, tally)
        }
    }

    fn register(&mut self, http: &Http, tally: &Tally) -> Result<(), Reply> {
        let name = format!("user-{}-{}", self.id, self.steps);
        let finish = http.enrollment("register", self.protocol, &name, PASSWORD)?;
        let reply = send_finish(http, &finish, tally)?;
        if reply.status != 201 {
            count(&tally.in_doubt);
            self.doubtful_users.push(name);
            return Err(reply);
        }
        count(&tally.registrations);
        self.users.push(name.clone());
        self.new_users.push(name);
        Ok(())
    }

    fn log_in(&mut self, http: &Http, tally: &Tally) -> Result<(), Reply> {
        let name = self.users[self.steps / 2 % self.users.len()].clone();
        let begun = http.begin(self.protocol, &name)?;
        let finish = begun.finish(PASSWORD);
        let reply = send_finish(http, &finish, tally)?;
        self.logins.push(Login {
            name,
            challenge: begun.challenge,
            finish,
            reply: reply.clone(),
        });
        if reply.status != 200 {
            count(&tally.in_doubt);
            return Err(reply);
        }
        count(&tally.logins);
        Ok(())
    }

    /// Checks everything since the last audit, on a server that works.
    pub(super) fn audit(&mut self, http: &Http, tally: &Tally) {
        // Before any other login, which would hide a rotation that was lost.
        let (acknowledged, doubtful): (Vec<_>, Vec<_>) =
            (self.logins.drain(..)).partition(|login| login.reply.status == 200);
        for login in &acknowledged {
            self.check_spent(http, login, tally);
            if self.protocol != Protocol::BcryptSession {
                let token = login.reply.json()["session"].as_str().unwrap().into();
                http.me(&mut Session::Bearer(token)).is(200);
            }
        }
        for login in &doubtful {
            self.resolve(http, login, tally);
            self.check_spent(http, login, tally);
        }
        for name in self.doubtful_users.drain(..) {
            // The account is there whole, or its name is free.
            if let Err(reply) = http.register(self.protocol, &name, PASSWORD) {
                reply.is(409);
                count(&tally.stored_in_doubt);
            }
            self.users.push(name.clone());
            self.new_users.push(name);
        }
        let logins = acknowledged.into_iter().chain(doubtful);
        let mut names: Vec<_> = logins.map(|login| login.name).collect();
        names.append(&mut self.new_users);
        names.sort();
        names.dedup();
        self.check_logins(http, &names);
    }

    /// Uses up a proof in doubt. It may pass only if it was not stored.
    fn resolve(&self, http: &Http, login: &Login, tally: &Tally) {
        if !matches!(self.protocol, Protocol::Chap | Protocol::Phpwd) {
            let reply = http.send(&login.finish);
            assert!(matches!(reply.status, 200 | 401), "{reply:?}");
            return;
        }
        let fresh = http.begin(self.protocol, &login.name).unwrap();
        let moved = |field| fresh.challenge[field] != login.challenge[field];
        if moved("nonce") || moved("index") {
            count(&tally.stored_in_doubt);
        } else {
            http.send(&fresh.replay(&login.finish)).is(200);
        }
    }

    fn check_spent(&self, http: &Http, login: &Login, tally: &Tally) {
        let fresh = http.begin(self.protocol, &login.name).unwrap();
        for replay in [&login.finish, &fresh.replay(&login.finish)] {
            let status = http.send(replay).status;
            assert_eq!(status, 401, "a replay for {}: {replay:?}", login.name);
            count(&tally.replays_refused);
        }
    }

    fn check_logins(&self, http: &Http, names: &[String]) {
        for name in names {
            if let Err(reply) = http.login(self.protocol, name, PASSWORD) {
                panic!("{name} cannot log in with {}: {reply:?}", self.protocol);
            }
        }
    }

    /// Logs in every user that this visitor ever registered, and says how many there are.
    pub(super) fn roll_call(&self, http: &Http) -> usize {
        self.check_logins(http, &self.users);
        self.users.len()
    }
}

/// An `Err` means that the finish never left.
fn send_finish(http: &Http, finish: &Call, tally: &Tally) -> Result<Reply, Reply> {
    let mut stream = http.connect().map_err(|_| Reply::default())?;
    (stream.write_all(&finish.to_bytes(http.server))).map_err(|_| Reply::default())?;
    count(&tally.in_flight);
    let reply = Reply::read(stream);
    tally.in_flight.fetch_sub(1, Ordering::SeqCst);
    Ok(reply)
}
