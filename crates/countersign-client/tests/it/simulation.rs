//! Every flow under every protocol, with requests that are dropped, delayed, doubled or cancelled.

use std::{
    collections::BTreeSet,
    ops::ControlFlow::{self, Break, Continue},
};

use auth_store::Store;
use countersign_client::{
    Error, ErrorKind, Protocol,
    flow::{Account, Flow, Interruption, Login, Plan, Reply, Request},
};

use rand_chacha::{
    ChaCha8Rng,
    rand_core::{Rng, SeedableRng},
};
use serde_json::{Value, json};

use crate::world::{
    NEW, OLD, World, all_but_opaque, compute, in_the_open, password, plan, upgrading,
    upgrading_to_opaque,
};

const SEED: u64 = 5802;
const MIXED_RUNS: usize = 60;
const CANCELLED: &str = "the user has cancelled";

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    /// The driver gives up on a request that then meets this fate. A job is only given up.
    Broken(Interruption, Fate),
    /// The request takes effect, and a proxy answers 502.
    BadGateway,
    /// The request is sent twice, as a browser does when a kept connection closes.
    Doubled,
    /// The step takes longer than an attempt lives.
    Slow,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fate {
    Dropped,
    Delivered,
    /// It arrives after this many further steps, or after the flow's end.
    Delayed(usize),
}

fn faults() -> Vec<Fault> {
    let unsent = Fault::Broken(Interruption::Unsent, Fate::Dropped);
    let mut faults = vec![unsent, Fault::BadGateway, Fault::Doubled, Fault::Slow];
    for how in [
        Interruption::Lost,
        Interruption::TimedOut,
        Interruption::Cancelled,
    ] {
        let fates = [
            Fate::Dropped,
            Fate::Delivered,
            Fate::Delayed(2),
            Fate::Delayed(99),
        ];
        faults.extend(fates.map(|fate| Fault::Broken(how, fate)));
    }
    faults
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Call {
    Register,
    Change,
    Login,
}

enum Keyed {
    Login(Flow<Login>),
    Change(Flow<Account>),
}

struct Run<'a> {
    world: &'a World,
    call: Call,
    /// Each with the number of its step.
    faults: &'a [(usize, Fault)],
    steps: usize,
    /// Each with the step at which it arrives.
    delayed: Vec<(usize, Request)>,
    /// The sessions that replies have given to the flow.
    tokens: Vec<String>,
}

impl<'a> Run<'a> {
    fn new(world: &'a World, call: Call, faults: &'a [(usize, Fault)]) -> Self {
        Self {
            world,
            call,
            faults,
            steps: 0,
            delayed: Vec::new(),
            tokens: Vec::new(),
        }
    }

    async fn drive<T>(&mut self, mut flow: Flow<T>) -> Result<T, Error> {
        loop {
            match self.step(flow).await {
                Continue(next) => flow = next,
                Break(result) => return result,
            }
        }
    }

    async fn step<T>(&mut self, flow: Flow<T>) -> ControlFlow<Result<T, Error>, Flow<T>> {
        let found = self.faults.iter().find(|(step, _)| *step == self.steps);
        let fault = found.map(|(_, fault)| *fault);
        let is_over = matches!(flow, Flow::Done(_));
        let is_due = |(step, _): &mut (usize, _)| is_over || *step <= self.steps;
        for (_, request) in self.delayed.extract_if(.., is_due) {
            self.world.deliver(&request).await;
        }
        if fault == Some(Fault::Slow) {
            self.world.dawdle();
        }
        let next = match (flow, fault) {
            (Flow::Done(result), _) => return Break(result),
            (Flow::Ask(refusal, _), _) => panic!("{refusal}"),
            (Flow::Send(request, waiting), _) => waiting.resume(self.send(request, fault).await),
            (Flow::Compute(_, waiting), Some(Fault::Broken(how, _))) => {
                waiting.resume(Err(broken(how)))
            }
            (Flow::Compute(job, waiting), _) => waiting.resume(compute(&job)),
        };
        self.steps += 1;
        Continue(next)
    }

    /// Takes a step of a call, and at its end gives the id of the key that it has found, if it has succeeded.
    async fn step_of(&mut self, call: Keyed) -> ControlFlow<Option<Option<String>>, Keyed> {
        match call {
            Keyed::Login(flow) => (self.step(flow).await.map_continue(Keyed::Login))
                .map_break(|login| Some(login.ok()?.user_key.map(|key| key.id().into()))),
            Keyed::Change(flow) => (self.step(flow).await.map_continue(Keyed::Change))
                .map_break(|account| Some(account.ok()?.user_key_id)),
        }
    }

    async fn send(&mut self, request: Request, fault: Option<Fault>) -> Result<Reply, Error> {
        if let Some(Fault::Doubled | Fault::Broken(_, Fate::Delivered)) = fault {
            self.world.deliver(&request).await;
        }
        if let Some(Fault::Broken(how, fate)) = fault {
            if let Fate::Delayed(steps) = fate {
                self.delayed.push((self.steps + steps, request));
            }
            return Err(broken(how));
        }
        let mut reply = self.world.deliver(&request).await;
        if fault == Some(Fault::BadGateway) {
            (reply.status, reply.headers, reply.body) = (502, Vec::new(), Vec::new());
        }
        let said: Value = serde_json::from_slice(&reply.body).unwrap_or_default();
        self.tokens
            .extend(said["session"].as_str().map(String::from));
        Ok(reply)
    }

    /// Holds the flow's result against what the server has afterwards, and names it.
    async fn judge(&mut self, name: &str, protocol: Protocol) -> Result<&'static str, String> {
        let world = self.world;
        let named = Plan {
            protocol: Some(protocol),
            ..plan(name)
        };
        if self.call != Call::Register {
            world.add(name, protocol, OLD).await;
        }
        let result = match self.call {
            Call::Register => self.drive(named.register(password(NEW))).await.map(drop),
            Call::Change => self
                .drive(plan(name).change(password(OLD), password(NEW), None))
                .await
                .map(drop),
            Call::Login => match self.drive(plan(name).login(password(OLD))).await {
                Ok(mut login) => match world.is_alive(&mut login).await {
                    true => Ok(()),
                    false => return Err("success with a dead session".into()),
                },
                Err(error) => Err(error),
            },
        };
        let outcome = match &result {
            Ok(()) => "done",
            Err(error) if error.kind() == ErrorKind::Unknown => "unknown",
            Err(error) if error.to_string() == CANCELLED => "cancelled",
            Err(error) if error.code() == Some("timeout") => "too slow",
            Err(error) if error.code() == Some("unauthorized") => {
                return Err("the right password is called wrong".into());
            }
            Err(_) => "failed",
        };
        let is_login = self.call == Call::Login;
        let (has_old, has_new) = (
            world.has_password(name, OLD).await,
            world.has_password(name, NEW).await,
        );
        if has_old == has_new && (has_old || self.call != Call::Register) {
            return Err("not exactly one password works".into());
        }
        if !is_login && outcome != "unknown" && has_new != (outcome == "done") {
            return Err(format!(
                "{result:?}, but whether the new password works is {has_new}"
            ));
        }
        for token in self
            .tokens
            .iter()
            .filter(|_| is_login && outcome == "cancelled")
        {
            if world.service.authenticate(token).await.is_ok() {
                return Err("a cancelled login is open".into());
            }
        }
        Ok(outcome)
    }
}

fn broken(how: Interruption) -> Error {
    let cause = if how == Interruption::Cancelled {
        CANCELLED
    } else {
        "broken"
    };
    Error::interrupted(how, cause)
}

/// Tries each fault at each step, and then seeded mixtures of faults. It gives the outcomes that it has seen.
async fn simulate(call: Call, protocols: &[Protocol]) -> Vec<&'static str> {
    simulate_in(World::new(upgrading()).await, call, protocols).await
}

async fn simulate_in(world: World, call: Call, protocols: &[Protocol]) -> Vec<&'static str> {
    let mut rng = ChaCha8Rng::seed_from_u64(SEED);
    let faults = faults();
    let (mut seen, mut runs) = (BTreeSet::new(), 0);
    for &protocol in protocols {
        let mut run = async |faults: &[(usize, Fault)]| {
            let mut run = Run::new(&world, call, faults);
            runs += 1;
            let outcome = run.judge(&format!("user {runs}"), protocol).await;
            let outcome =
                outcome.unwrap_or_else(|lie| panic!("{call:?}, {protocol}, {faults:?}: {lie}"));
            seen.insert(outcome);
            (outcome, run.steps)
        };
        let (outcome, steps) = run(&[]).await;
        assert_eq!(outcome, "done");
        for step in 0..steps {
            for &fault in &faults {
                run(&[(step, fault)]).await;
            }
        }
        let mut below = |bound: usize| rng.next_u32() as usize % bound;
        for _ in 0..MIXED_RUNS {
            // From about the last request on, where the flow recovers.
            let mixed =
                [3, 6, 9].map(|spread| (steps - 2 + below(spread), faults[below(faults.len())]));
            run(&mixed).await;
        }
    }
    seen.into_iter().collect()
}

const EVERY_OUTCOME: [&str; 5] = ["cancelled", "done", "failed", "too slow", "unknown"];

#[tokio::test]
async fn a_registration_never_fails_plainly_after_the_account_was_made() {
    assert_eq!(
        simulate(Call::Register, Protocol::EVERY).await,
        EVERY_OUTCOME
    );
}

#[tokio::test]
async fn a_change_never_fails_plainly_after_the_password_has_changed() {
    assert_eq!(simulate(Call::Change, Protocol::EVERY).await, EVERY_OUTCOME);
}

#[tokio::test]
async fn a_login_never_succeeds_with_a_dead_session() {
    assert_eq!(simulate(Call::Login, Protocol::EVERY).await, EVERY_OUTCOME);
}

#[tokio::test]
async fn a_move_to_opaque_keeps_both_promises() {
    for call in [Call::Login, Call::Change] {
        let world = World::new(upgrading_to_opaque()).await;
        assert_eq!(
            simulate_in(world, call, all_but_opaque()).await,
            EVERY_OUTCOME
        );
    }
}

#[tokio::test]
async fn so_does_a_wrapped_account() {
    for call in [Call::Login, Call::Change] {
        let mut world = World::new(json!({})).await;
        world.wraps = true;
        assert_eq!(
            simulate_in(world, call, &[Protocol::Opaque]).await,
            EVERY_OUTCOME
        );
    }
}

/// Two nodes ask for different costs, so a login at either often upgrades what the other has written.
#[tokio::test]
async fn the_users_key_outlives_any_mix_of_calls_and_faults_by_two_clients_at_once() {
    let mut rng = ChaCha8Rng::seed_from_u64(SEED);
    let mut below = |bound: usize| rng.next_u32() as usize % bound;
    let (mut keyless, all_faults) = (World::new(json!({})).await, faults());
    let node = |memory| {
        let costs = json!({ "memory_kib": memory, "iterations": 1, "parallelism": 1 });
        keyless.beside(
            json!({ "user_keys": true, "opaque": costs, "upgrade": { "from": Protocol::EVERY } }),
        )
    };
    let nodes = [node(8).await, node(16).await];
    for user in 0..24 {
        // The first record is opaque, scram or wrapped. Only the first of these has a key at once.
        let name = &format!("user {user}");
        keyless.wraps = user % 3 == 2;
        keyless
            .add(name, [Protocol::Opaque, Protocol::Scram][user % 3 % 2], OLD)
            .await;
        let (mut current, mut first) = (OLD.to_owned(), None);
        for round in 0..10 {
            let texts = ["a", "b"].map(|client| format!("{NEW} {round}{client}"));
            let faults = [(); 2].map(|()| {
                Vec::from_iter(
                    (0..below(3)).map(|_| (below(24), all_faults[below(all_faults.len())])),
                )
            });
            let mut clients = Vec::from_iter([0, 1].map(|at| {
                let (old, new) = (password(&current), password(&texts[at]));
                let call = match below(2) {
                    0 => Keyed::Login(plan(name).login(old)),
                    _ => Keyed::Change(plan(name).change(old, new, None)),
                };
                (Run::new(&nodes[below(2)], Call::Login, &faults[at]), call)
            }));
            let (had_key, mut found) = (first.is_some(), Vec::new());
            while !clients.is_empty() {
                let (mut run, call) = clients.swap_remove(below(clients.len()));
                match run.step_of(call).await {
                    Continue(call) => clients.push((run, call)),
                    Break(id) => found.extend(id),
                }
            }
            let mut logins = Vec::new();
            for text in texts.into_iter().chain([current]) {
                let login = nodes[0].run(in_the_open(name).login(password(&text))).await;
                logins.extend(login.map(|login| (text, login.user_key)));
            }
            let [(text, key)] = logins.try_into().expect("exactly one password works");
            current = text;
            first = first.or(key.clone());
            assert_eq!(key, first, "{name}, round {round}");
            for id in found.iter().filter(|id| had_key || id.is_some()) {
                assert_eq!(
                    id.as_deref(),
                    first.as_ref().map(|key| key.id()),
                    "{name}, round {round}"
                );
            }
        }
        assert!(first.is_some());
    }
    let history = (keyless
        .store
        .list("history", None, 9999, keyless.service.now()))
    .await
    .unwrap();
    let history = history
        .iter()
        .map(|(_, entry)| String::from_utf8_lossy(entry.value().expose()));
    for action in [r#""action":"password""#, r#""action":"upgrade""#] {
        let count = history
            .clone()
            .filter(|entry| entry.contains(action))
            .count();
        assert!(count > 50, "{action}: {count}");
    }
}

#[tokio::test]
async fn with_a_key_a_change_and_a_cost_upgrade_keep_both_promises() {
    for call in [Call::Login, Call::Change] {
        let mut world =
            World::new(json!({ "user_keys": true, "upgrade": { "from": ["opaque"] } })).await;
        world.enroller = World::new(json!({ "opaque": { "memory_kib": 32, "iterations": 1 } }))
            .await
            .service;
        assert_eq!(
            simulate_in(world, call, &[Protocol::Opaque]).await,
            EVERY_OUTCOME
        );
    }
}
