//! The second factor's limits in time and in tries. The binary's tests go through every way in.

use std::{net::Ipv4Addr, sync::Arc};

use countersign_service::{Error, Finished, Login, Proof, Protocol, Reason, Session, Totp};
use serde_json::{Value, json};

use crate::harness::{DAY, Harness, PASSWORD, alice, assert_refused, fields, pass, password};

/// Alice with her app.
pub(crate) struct Guarded {
    pub(crate) harness: Harness,
    totp: Totp,
}

/// Finishes a login of alice, which must ask for the code.
async fn ticket(harness: &Harness, (attempt, proof): (String, Proof)) -> String {
    let applicant = harness.applicant("alice");
    match harness.login_finish(&applicant, &attempt, proof).await {
        Ok(Finished::CodeRequired(request)) => request.ticket().unwrap().into(),
        other => panic!("{other:?}"),
    }
}

impl Guarded {
    pub(crate) async fn new(protocol: Protocol, overrides: Value) -> Self {
        let harness = Harness::new(protocol, overrides).await;
        let (service, (_, session)) = (&harness.service, harness.session().await);
        let setup = service.totp_start(&session, "Test").await.unwrap();
        let totp = Totp::from_base32(setup.secret()).unwrap();
        let code = totp.code_at(service.now());
        service.totp_finish(&session, code.expose()).await.unwrap();
        pass(90).await;
        Self { harness, totp }
    }

    /// The code of so many steps from now.
    pub(crate) fn code(&self, steps: i64) -> String {
        let millis = self.harness.now().as_millis() + 30_000 * steps;
        let code = self
            .totp
            .code_at(auth_store::Timestamp::from_millis(millis));
        code.expose().into()
    }

    async fn ticket(&self) -> String {
        ticket(&self.harness, self.harness.prove("alice", PASSWORD).await).await
    }

    async fn send(&self, ticket: &str, code: &str) -> Result<Login, Error> {
        let address = Ipv4Addr::LOCALHOST.into();
        self.harness.login_code(ticket, code, address).await
    }

    pub(crate) async fn log_in(&self, code: &str) -> Result<Login, Error> {
        self.send(&self.ticket().await, code).await
    }

    /// Each comes from an address of its own.
    pub(crate) async fn guess(&self, count: u8) {
        let ticket = self.ticket().await;
        for host in 0..count {
            let (service, address) = (&self.harness.service, Ipv4Addr::new(127, 0, 1, host));
            let refusal = service.login_code(&ticket, "wrong", address.into()).await;
            assert_refused(refusal, "wrong code");
        }
    }

    /// How long even a right code has to wait.
    pub(crate) async fn wait(&self) -> u64 {
        match self.log_in(&self.code(0)).await {
            Err(Error::Throttled(wait)) => wait.as_secs(),
            other => panic!("{other:?}"),
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_step_passes_once_and_only_within_one_step_of_now() {
    let alice = Guarded::new(Protocol::Scram, json!({})).await;
    let right = alice.code(0);
    for wrong in [
        alice.code(-2),
        alice.code(2),
        String::new(),
        right[1..].into(),
        format!("0{right}"),
    ] {
        assert_refused(alice.log_in(&wrong).await, "wrong code");
    }
    for steps in [-1, 0, 1] {
        let code = alice.code(steps);
        let pasted = format!(" {}\u{a0}{}\n", &code[..3], &code[3..]);
        alice.log_in(&pasted).await.unwrap();
        assert_refused(alice.log_in(&code).await, "spent code");
    }
    assert_refused(alice.log_in(&right).await, "spent code");
}

#[tokio::test(start_paused = true)]
async fn a_ticket_opens_one_session_and_ends_with_time_or_the_sessions() {
    for (attempt_seconds, lifetime) in [(60, 120), (300, 300)] {
        let user = Guarded::new(
            Protocol::Chap,
            json!({ "attempt_seconds": attempt_seconds }),
        )
        .await;
        let (timely, late) = (user.ticket().await, user.ticket().await);
        assert_refused(user.harness.authenticate(&timely).await, "no session");
        assert_refused(user.send(&timely, "wrong").await, "wrong code");
        pass(lifetime - 1).await;
        user.send(&timely, &user.code(0)).await.unwrap();
        assert_refused(user.send(&timely, &user.code(1)).await, "ticket");
        pass(1).await;
        assert_refused(user.send(&late, &user.code(1)).await, "ticket");

        let ticket = user.ticket().await;
        user.harness.end_sessions(&alice()).await.unwrap();
        assert_refused(user.send(&ticket, &user.code(1)).await, "ticket");
        user.log_in(&user.code(1)).await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn the_wait_after_ten_wrong_codes_doubles_until_a_right_one() {
    let user = Guarded::new(Protocol::Chap, json!({})).await;
    for wait in [900, 1800, 3600] {
        user.guess(10).await;
        assert_eq!(user.wait().await, wait);
        user.harness.end_sessions(&alice()).await.unwrap();
        pass(wait - 1).await;
        assert_eq!(user.wait().await, 1);
        pass(1).await;
    }
    user.guess(9).await;
    user.log_in(&user.code(-1)).await.unwrap();
    for _ in 0..10 {
        assert_refused(user.log_in(&user.code(-1)).await, "spent code");
    }
    user.guess(10).await;
    assert_eq!(user.wait().await, 900);

    assert!(user.harness.reset_totp(&alice()).await.unwrap());
    assert!(!user.harness.session().await.1.user().has_totp());
    assert!(!user.harness.reset_totp(&alice()).await.unwrap());
}

#[tokio::test(start_paused = true)]
async fn a_new_password_from_the_operator_ends_the_wait() {
    let user = Guarded::new(Protocol::Chap, json!({})).await;
    user.guess(10).await;
    user.harness.set_password("alice", PASSWORD).await.unwrap();
    user.log_in(&user.code(0)).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_current_code_replaces_the_factor_which_holds_until_the_finish() {
    let mut user = Guarded::new(Protocol::Scram, json!({})).await;
    let service = user.harness.service.clone();
    let session = async |user: &Guarded| {
        pass(30).await;
        let login = user.log_in(&user.code(0)).await.unwrap();
        pass(30).await;
        service.authenticate(login.session()).await.unwrap()
    };
    let old = session(&user).await;
    pass(300).await;
    assert_refused(
        service.totp_replace(&old, "Test", &user.code(0)).await,
        "old session",
    );
    let guesser = session(&user).await;
    for _ in 0..10 {
        assert_refused(
            service.totp_replace(&guesser, "Test", "wrong").await,
            "wrong code",
        );
    }
    assert_eq!(user.wait().await, 900);
    pass(900).await;

    let young = session(&user).await;
    let setup = service
        .totp_replace(&young, "Test", &user.code(0))
        .await
        .unwrap();
    let other = session(&user).await;
    assert_refused(service.totp_start(&other, "Test").await, "factor exists");
    pass(400).await;
    assert_eq!(
        service.totp_start(&young, "Test").await.unwrap().secret(),
        setup.secret()
    );
    assert_refused(
        service.totp_finish(&young, &user.code(0)).await,
        "wrong code",
    );
    let former = std::mem::replace(&mut user.totp, Totp::from_base32(setup.secret()).unwrap());
    service.totp_finish(&young, &user.code(-1)).await.unwrap();
    assert_refused(
        user.log_in(former.code_at(service.now()).expose()).await,
        "wrong code",
    );
    user.log_in(&user.code(0)).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn guesses_that_are_slow_or_parallel_meet_the_limit_too() {
    let user = Guarded::new(Protocol::Chap, json!({})).await;
    for _ in 0..3 {
        user.guess(9).await;
        pass(900).await;
    }
    user.guess(3).await;
    assert_eq!(user.wait().await, 900);

    let user = Arc::new(Guarded::new(Protocol::Chap, json!({})).await);
    let ticket = user.ticket().await;
    let guesses = (0..25).map(|_| {
        let (user, ticket) = (user.clone(), ticket.clone());
        async move { user.send(&ticket, "wrong").await.unwrap_err().reason() }
    });
    let reasons = tokio::task::JoinSet::from_iter(guesses).join_all().await;
    assert_eq!(
        reasons.iter().flatten().collect::<Vec<_>>(),
        [&Reason::WrongCode; 10]
    );
}

#[tokio::test(start_paused = true)]
async fn setting_up_needs_a_young_login_and_ends_the_other_sessions() {
    let harness = Harness::new(Protocol::Scram, json!({})).await;
    let service = &harness.service;
    let (old, old_session) = harness.session().await;
    pass(1).await;
    let (young, session) = harness.session().await;
    pass(299).await;
    assert_refused(
        service.totp_start(&old_session, "Test").await,
        "old session",
    );
    assert_refused(service.totp_finish(&session, "123456").await, "not started");
    let (_, rival) = harness.session().await;
    let code_of = async |session| {
        let setup = service.totp_start(session, "Test").await.unwrap();
        let totp = Totp::from_base32(setup.secret()).unwrap();
        totp.code_at(service.now()).expose().to_owned()
    };
    let (code, again, rivals) = (
        code_of(&session).await,
        code_of(&session).await,
        code_of(&rival).await,
    );
    assert_eq!(code, again);
    assert_refused(
        service.totp_finish(&old_session, &code).await,
        "not started",
    );
    assert_refused(service.totp_finish(&session, "wrong").await, "wrong code");
    service.authenticate(old.session()).await.unwrap();

    service.totp_finish(&session, &code).await.unwrap();
    assert_refused(service.authenticate(old.session()).await, "account changed");
    let kept = service.authenticate(young.session()).await.unwrap();
    assert!(kept.user().has_totp());
    assert_refused(
        service.totp_finish(&rival, &rivals).await,
        "account changed",
    );
    assert_refused(service.totp_start(&session, "Test").await, "factor exists");
    assert_refused(service.totp_finish(&session, &code).await, "factor exists");

    // The factor may have been a thief's.
    service.reset_totp(&alice()).await.unwrap();
    assert_refused(
        service.authenticate(young.session()).await,
        "account changed",
    );
}

#[tokio::test(start_paused = true)]
async fn a_session_replaces_the_code_of_an_upgrade_only_at_first() {
    let user = Guarded::new(
        Protocol::Chap,
        json!({ "upgrade": { "from": ["chap"], "to": "scram" } }),
    )
    .await;
    let (service, scram) = (&user.harness.service, user.harness.under(Protocol::Scram));
    let session = async |steps| {
        let login = user.log_in(&user.code(steps)).await.unwrap();
        assert_eq!(login.upgrade(), Some(Protocol::Scram));
        service.authenticate(login.session()).await.unwrap()
    };
    let change = async |typed, more: &Value, session: &Session| {
        let current = user.harness.current("alice", typed).await;
        let (attempt, fields) = scram
            .prepare_change("alice", current, PASSWORD, more.clone())
            .await?;
        let applicant = scram.applicant("alice");
        let finished = service.password_finish(&applicant, &attempt, &fields, Some(session));
        Ok(matches!(finished.await?, Finished::Done(_)))
    };
    let upgrade = json!({ "upgrade": "scram" });
    let late = session(0).await;
    pass(60).await;
    assert!(!change(PASSWORD, &upgrade, &late).await.unwrap());

    let fresh = session(0).await;
    assert!(!change(PASSWORD, &json!({}), &fresh).await.unwrap());
    assert_refused(change("wrong", &upgrade, &fresh).await, "wrong proof");
    assert!(change(PASSWORD, &upgrade, &fresh).await.unwrap());
    assert_refused(change(PASSWORD, &upgrade, &fresh).await, "replayed");
    ticket(&scram, scram.prove("alice", PASSWORD).await).await;
}

#[tokio::test(start_paused = true)]
async fn a_change_uses_a_session_that_a_code_has_just_opened_and_keeps_it_only_on_request() {
    let user = Guarded::new(Protocol::Chap, json!({})).await;
    let (harness, service) = (&user.harness, &user.harness.service);
    let log_in = async || {
        pass(30).await;
        user.log_in(&user.code(0)).await.unwrap()
    };
    let change = async |login: &Login, more: Value| {
        let session = service.authenticate(login.session()).await.unwrap();
        let current = harness.current("alice", PASSWORD).await;
        let (attempt, fields) = harness
            .prepare_change("alice", current, PASSWORD, more)
            .await?;
        let applicant = harness.applicant("alice");
        let finished = service.password_finish(&applicant, &attempt, &fields, Some(&session));
        Ok::<_, Error>(matches!(finished.await?, Finished::Done(_)))
    };
    let is_alive = async |login: &Login| service.authenticate(login.session()).await.is_ok();
    let keep = || json!({ "use_session": "keep" });

    let (old, _, fresh) = (log_in().await, log_in().await, log_in().await);
    assert!(!change(&old, keep()).await.unwrap());
    for wrong in [json!("KEEP"), json!(""), json!(1)] {
        let refusal = change(&fresh, json!({ "use_session": wrong })).await;
        assert!(matches!(refusal, Err(Error::Malformed(_))));
    }
    assert!(change(&fresh, keep()).await.unwrap());
    assert_eq!(
        [is_alive(&old).await, is_alive(&fresh).await],
        [false, true]
    );
    assert!(!change(&fresh, keep()).await.unwrap());

    // A code of its own says nothing about whose the session is.
    let with_code = json!({ "use_session": "keep", "code": user.code(1) });
    assert!(change(&fresh, with_code).await.unwrap());
    assert!(!is_alive(&fresh).await);

    pass(30).await;
    let fresh = log_in().await;
    assert!(
        change(&fresh, json!({ "use_session": "end" }))
            .await
            .unwrap()
    );
    assert!(!is_alive(&fresh).await);
}

#[tokio::test(start_paused = true)]
async fn a_password_that_a_phpwd_login_brings_waits_for_the_code() {
    let user = Guarded::new(Protocol::Phpwd, json!({})).await;
    let (harness, service) = (&user.harness, &user.harness.service);
    let bring = async || {
        let new = service.enroll(Protocol::Phpwd, &password("new")).unwrap();
        let new: String = new.record().parse().unwrap();
        let (attempt, Proof::Fields(proof)) = harness.prove("alice", PASSWORD).await else {
            panic!("phpwd has fields")
        };
        let proof = proof
            .parse::<phpwd::Proof>()
            .unwrap()
            .with_token_update(new);
        ticket(harness, (attempt, Proof::Fields(fields(&proof)))).await
    };
    assert_refused(user.send(&bring().await, "wrong").await, "wrong code");
    assert_refused(harness.login("alice", "new").await, "wrong proof");
    user.send(&bring().await, &user.code(0)).await.unwrap();
    assert_refused(harness.login("alice", PASSWORD).await, "wrong proof");
    ticket(harness, harness.prove("alice", "new").await).await;
}

#[tokio::test(start_paused = true)]
async fn nothing_that_the_operator_does_to_a_credential_drops_the_extras() {
    let user = Guarded::new(
        Protocol::WampCra,
        json!({ "wamp-cra": { "iterations": 4096 } }),
    )
    .await;
    let (service, name) = (&user.harness.service, &alice());
    service
        .set_groups(name, &["staff".parse().unwrap()])
        .await
        .unwrap();
    let token = service.create_token(name, "job", DAY).await.unwrap();
    let before = service.account(name).await.unwrap().unwrap();

    assert_eq!(
        service.upgrade(name, false).await.unwrap(),
        countersign_service::Upgrade::Converted
    );
    let chap = user.harness.under(Protocol::Chap);
    chap.set_password("alice", "new").await.unwrap();
    service
        .set_role(name, "boss".parse().unwrap())
        .await
        .unwrap();
    service.end_sessions(name).await.unwrap();
    service.disable_account(name).await.unwrap();
    service.enable_account(name).await.unwrap();

    let after = service.account(name).await.unwrap().unwrap();
    assert_eq!(
        (after.totp(), after.groups(), after.tokens()),
        (before.totp(), before.groups(), before.tokens())
    );
    service.authenticate(token.token()).await.unwrap();
    ticket(&chap, chap.prove("alice", "new").await).await;
}

#[tokio::test(start_paused = true)]
async fn a_code_of_a_few_minutes_away_is_wrong_and_blames_a_clock() {
    let user = Guarded::new(Protocol::Scram, json!({})).await;
    pass(3600).await;
    for (steps, cause) in [
        (-6, "right 180 s earlier, so a clock"),
        (20, "right 600 s later"),
        (21, "the code is wrong"),
    ] {
        assert_refused(user.log_in(&user.code(steps)).await, cause);
    }
    user.log_in(&user.code(0)).await.unwrap();
    // An old code that is sent again says nothing about clocks.
    assert_refused(user.log_in(&user.code(-6)).await, "the code is wrong");
}
