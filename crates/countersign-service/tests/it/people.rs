//! Invitations, groups, tokens and the list of sessions.

use std::{
    net::{IpAddr, Ipv4Addr},
    sync::Arc,
};

use auth_store::{Key, MemoryStore, Store};
use countersign_service::{Error, Grant, Name, Protocol, Role};
use serde_json::{Value, json};

use crate::{
    factor::Guarded,
    harness::{DAY, Harness, PASSWORD, alice, assert_malformed, assert_refused, pass},
};

pub(crate) fn roles(names: &[&str]) -> Vec<Role> {
    names.iter().map(|name| name.parse().unwrap()).collect()
}

impl Harness {
    pub(crate) async fn invitation(&self, name: &str) -> String {
        let invitation = self.service.invite(&name.parse().unwrap(), None, DAY).await;
        invitation.unwrap().token().into()
    }

    /// Each half of the registration has its own `invite`.
    async fn accept_with(
        &self,
        name: &str,
        tokens: [Option<&str>; 2],
        new: &str,
    ) -> Result<(), Error> {
        let [first, last] = tokens.map(|token| json!({ "invite": token }));
        let (attempt, fields) = self.enrollment(name, new, first).await?;
        self.complete(name, &(attempt, fields.with(&last)?)).await
    }

    pub(crate) async fn accept(&self, name: &str, token: &str, new: &str) -> Result<(), Error> {
        self.accept_with(name, [Some(token); 2], new).await
    }
}

async fn closed(protocol: Protocol) -> Harness {
    Harness::new(protocol, json!({ "open_registration": false })).await
}

#[tokio::test(start_paused = true)]
async fn an_invitation_serves_one_name_once_under_every_protocol() {
    for &protocol in Protocol::EVERY {
        let (harness, gina) = (closed(protocol).await, "gina".parse().unwrap());
        let (service, replaced) = (&harness.service, harness.invitation("gina").await);
        let invitation = service
            .invite(&gina, "boss".parse().ok(), DAY)
            .await
            .unwrap();
        let token = invitation.token();
        for (name, tokens) in [
            ("gina", [&*replaced; 2]),
            ("gina", [token, &replaced]),
            ("gina", [token, ""]),
            ("gino", [token; 2]),
            ("alice", [token; 2]),
        ] {
            assert_refused(
                harness.accept_with(name, tokens.map(Some), "pw").await,
                "bad invitation",
            );
        }
        let half = harness.accept_with("gina", [Some(token), None], "pw").await;
        assert!(matches!(half, Err(Error::RegistrationClosed)), "{half:?}");
        assert_eq!(service.accounts(None, 9).await.unwrap().len(), 1);

        harness.accept("gina", token, "pw").await.unwrap();
        assert_eq!(service.sessions(None).await.unwrap(), []);
        assert_refused(
            harness.accept("gina", token, "other").await,
            "bad invitation",
        );
        assert_eq!(
            harness.login("gina", "pw").await.unwrap().user().role(),
            "boss"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn what_cancels_an_invitation_and_what_does_not() {
    for (event, name, is_kept) in [
        ("logout", "alice", true),
        ("role", "alice", true),
        ("login", "alice", true),
        ("remove", "alice", false),
        ("remove and free and add", "alice", false),
        ("disable and enable", "alice", false),
        ("passwd", "alice", false),
        ("change", "alice", false),
        ("expire", "alice", false),
        ("remove", "gina", false),
        ("disable", "gina", false),
    ] {
        let harness = closed(Protocol::Chap).await;
        let (service, token) = (&harness.service, harness.invitation(name).await);
        let who: &Name = &name.parse().unwrap();
        for step in event.split(" and ") {
            match step {
                "logout" => service.end_sessions(who).await,
                "role" => service.set_role(who, Role::default()).await,
                "login" => harness.login(name, PASSWORD).await.map(drop),
                "remove" => service.remove_account(who).await,
                "free" => service.free_name(who).await.map(drop),
                "add" => harness.add(name, PASSWORD).await,
                "disable" => service.disable_account(who).await,
                "enable" => service.enable_account(who).await,
                "passwd" => harness.set_password(name, "x").await,
                "change" => {
                    harness
                        .change(name, harness.current(name, PASSWORD).await, "x")
                        .await
                }
                _ => {
                    pass(DAY.as_secs()).await;
                    Ok(())
                }
            }
            .unwrap();
        }
        let accepted = harness.accept(name, &token, "new").await.is_ok();
        let passes = harness.login(name, "new").await.is_ok();
        assert_eq!([accepted, passes], [is_kept; 2], "{event} {name}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_second_invitation_keeps_what_the_first_gave() {
    let (harness, gina) = (closed(Protocol::Chap).await, &"gina".parse().unwrap());
    let first = Grant {
        role: "admin".parse().ok(),
        groups: Some(roles(&["staff"])),
        email: Some("g@example.org".into()),
        display_name: Some("Gina".into()),
    };
    drop(harness.invite(gina, first.clone(), DAY).await.unwrap());
    let second = Grant {
        display_name: Some(String::new()),
        ..Grant::default()
    };
    let token = harness.invite(gina, second, DAY).await.unwrap();
    harness.accept("gina", token.token(), "pw").await.unwrap();
    let login = harness.login("gina", "pw").await.unwrap();
    assert_eq!(
        json!(login.user()),
        json!({ "username": "gina", "protocol": "chap", "role": "admin", "groups": ["staff"], "email": "g@example.org" })
    );

    assert_malformed(harness.invite(gina, first, DAY).await, "changes neither");
    for (name, cause) in [("hal ", "white space"), ("h\u{200b}al", "invisible")] {
        assert_malformed(
            harness.invite(&name.parse().unwrap(), None, DAY).await,
            cause,
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_reset_keeps_the_account_and_lifts_its_throttles() {
    let user = Guarded::new(Protocol::Scram, json!({ "throttle": {} })).await;
    let (harness, service) = (&user.harness, &user.harness.service);
    service
        .set_groups(&alice(), &roles(&["staff"]))
        .await
        .unwrap();
    assert_malformed(
        service.invite(&alice(), "boss".parse().ok(), DAY).await,
        "editor",
    );
    let token = harness.invitation("alice").await;
    let earlier = user.log_in(&user.code(-1)).await.unwrap();
    user.guess(10).await;
    assert_eq!(user.wait().await, 900);
    let elsewhere = harness.at(2);
    for _ in 0..10 {
        assert_refused(harness.login("alice", "forgotten").await, "wrong proof");
        assert_refused(harness.login("bob", "forgotten").await, "unknown name");
        assert!(elsewhere.guess("alice").await);
    }
    assert!(harness.wait("alice").await.is_some());

    harness.accept("alice", &token, PASSWORD).await.unwrap();
    assert_refused(
        service.authenticate(earlier.session()).await,
        "account changed",
    );
    let login = user.log_in(&user.code(0)).await.unwrap();
    assert!(login.user().roles().eq(&roles(&["editor", "staff"])));
    assert!(harness.wait("bob").await.is_some());
    assert!(!elsewhere.guess("alice").await);
}

#[tokio::test(start_paused = true)]
async fn an_invitation_names_the_protocol_that_the_account_should_have() {
    for (overrides, name, expected) in [
        (
            json!({ "preferred_protocol": "scram" }),
            "alice",
            Protocol::Chap,
        ),
        (json!({}), "gina", Protocol::Opaque),
        (json!({}), "alice", Protocol::Opaque),
        (json!({ "protocols": ["phpwd"] }), "alice", Protocol::Phpwd),
    ] {
        let harness = Harness::new(Protocol::Chap, overrides).await;
        let (token, name) = (harness.invitation(name).await, name.parse().unwrap());
        let ask = |token| harness.invited_protocol(&name, token);
        assert_eq!(ask(&token).await.unwrap(), expected);
        assert_refused(ask("other").await, "bad invitation");
    }
}

#[tokio::test(start_paused = true)]
async fn a_token_ends_with_time_revocation_or_its_account() {
    let harness = closed(Protocol::Chap).await;
    let (service, name) = (&harness.service, &alice());
    let create = async |label, days: u32| service.create_token(name, label, days * DAY).await;
    let passes = async |token: &countersign_service::NewToken| {
        service.authenticate(token.token()).await.is_ok()
    };
    let (short, revoked, long) = (
        create("a", 1).await.unwrap(),
        create("b", 9).await.unwrap(),
        create("c", 9).await.unwrap(),
    );
    assert_malformed(create("a", 1).await, "taken");
    assert_malformed(create("a\tb", 1).await, "control");
    assert_malformed(create("d", 0).await, "lifetime");
    assert_malformed(service.revoke_token(name, "d").await, "no token");

    let session = service.authenticate(long.token()).await.unwrap();
    assert_refused(service.logout(&session).await, "not a login");
    assert_refused(service.totp_start(&session, "Test").await, "not a login");
    assert_refused(service.totp_finish(&session, "123456").await, "not a login");
    assert_refused(service.bearer_session(&session).await, "not a signed one");
    harness
        .change("alice", harness.current("alice", PASSWORD).await, "new")
        .await
        .unwrap();

    pass(DAY.as_secs() - 1).await;
    assert!(passes(&short).await && passes(&revoked).await);
    pass(1).await;
    service.revoke_token(name, "b").await.unwrap();
    let renewed = create("a", 1).await.unwrap();
    assert!(!passes(&short).await && !passes(&revoked).await && passes(&renewed).await);

    service.disable_account(name).await.unwrap();
    assert!(!passes(&long).await);
    service.enable_account(name).await.unwrap();
    assert!(passes(&long).await);
    let account = service.account(name).await.unwrap().unwrap();
    harness.forget(name).await;
    harness.add("alice", PASSWORD).await.unwrap();
    assert!(!passes(&long).await);
    harness.forget(name).await;
    service.import(vec![account], false).await.unwrap();
    assert!(passes(&long).await && !passes(&revoked).await);
}

#[tokio::test(start_paused = true)]
async fn groups_and_tokens_are_bounded_and_leave_nothing_behind() {
    let store = Arc::new(MemoryStore::new());
    let harness = Harness::on(store.clone(), Protocol::Chap, json!({})).await;
    let (service, name) = (&harness.service, &alice());
    let stored = async || {
        let entry = store
            .get(&Key::new("account", "alice"), service.now())
            .await;
        serde_json::from_slice::<Value>(entry.unwrap().unwrap().value().expose()).unwrap()
    };
    let before = stored().await;

    service.set_groups(name, &roles(&["staff"])).await.unwrap();

    service.set_groups(name, &[]).await.unwrap();
    let token = service.create_token(name, "job", DAY).await.unwrap();

    assert!(!stored().await.to_string().contains(token.token()));
    service.revoke_token(name, "job").await.unwrap();
    assert_malformed(service.set_groups(name, &roles(&["a,b"])).await, "comma");
    let many = Vec::from_iter((0..201).map(|number| format!("{number:09}").parse().unwrap()));
    assert_malformed(service.set_groups(name, &many).await, "2000 bytes");
    assert_eq!(stored().await, before);

    service.set_groups(name, &many[1..]).await.unwrap();
    for label in 0..50 {
        let label = label.to_string();
        drop(service.create_token(name, &label, DAY).await.unwrap());
    }
    assert_malformed(service.create_token(name, "more", DAY).await, "at most 50");
    pass(DAY.as_secs()).await;
    drop(service.create_token(name, "more", DAY).await.unwrap());
}

#[tokio::test(start_paused = true)]
async fn the_list_has_each_live_login_once() {
    let harness = closed(Protocol::Chap).await;
    let service = &harness.service;
    harness.add("bob", PASSWORD).await.unwrap();
    harness.login("alice", PASSWORD).await.unwrap();
    service.end_sessions(&alice()).await.unwrap();
    service.logout(&harness.session().await.1).await.unwrap();
    drop(service.create_token(&alice(), "job", DAY).await.unwrap());
    let began = service.now();
    harness.login("bob", PASSWORD).await.unwrap();
    pass(5).await;
    harness.login("alice", PASSWORD).await.unwrap();

    let all = service.sessions(None).await.unwrap();
    assert!(
        all.iter()
            .map(|session| session.name().as_str())
            .eq(["alice", "bob"])
    );
    let address = IpAddr::from(Ipv4Addr::LOCALHOST);
    assert_eq!(
        (all[1].since(), all[1].expires_at(), all[1].address()),
        (Some(began), began.after(DAY), Some(address))
    );
    assert_eq!(service.sessions(Some(&alice())).await.unwrap(), all[..1]);
    pass(DAY.as_secs() - 5).await;
    assert_eq!(service.sessions(None).await.unwrap(), all[..1]);
}
