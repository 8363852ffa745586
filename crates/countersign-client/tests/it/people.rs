//! Codes, invitations and the least length of a password.

use std::{cell::Cell, time::Duration};

use countersign_client::{
    Error, ErrorKind, Protocol,
    flow::{Flow, Interruption, Reply},
};
use countersign_service::Totp;
use serde_json::{Value, json};

use crate::world::*;

fn app() -> Totp {
    Totp::new(b"12345678901234567890").unwrap()
}

pub(crate) async fn guarded(config: Value, protocol: Protocol) -> World {
    let (world, name) = (World::new(config).await, "alice".parse().unwrap());
    world.add("alice", protocol, OLD).await;
    let account = world.service.account(&name).await.unwrap().unwrap();
    world.service.remove_account(&name).await.unwrap();
    world.service.free_name(&name).await.unwrap();
    world
        .service
        .add_account(account.with_totp(app()))
        .await
        .unwrap();
    world
}

/// Answers with `codes` in turn, where `right` stands for the app's. It also gives the code of each refusal that it was shown.
pub(crate) async fn run_with<T>(
    world: &World,
    mut flow: Flow<T>,
    codes: &[&str],
    edit: impl Fn(&str, Reply) -> Result<Reply, Error>,
) -> (Result<T, Error>, Vec<String>) {
    let mut asked = Vec::new();
    loop {
        flow = match flow {
            Flow::Send(request, waiting) => {
                waiting.resume(edit(&request.route, world.deliver(&request).await))
            }
            Flow::Compute(job, waiting) => waiting.resume(compute(&job)),
            Flow::Ask(refusal, waiting) => {
                let code = match codes.get(asked.len()).copied().unwrap_or_default() {
                    "right" => app().code_at(world.service.now()),
                    other => other.into(),
                };
                asked.push(refusal.code().unwrap().into());
                waiting.resume(Ok(code))
            }
            Flow::Done(result) => return (result, asked),
        };
    }
}

fn untouched(_: &str, reply: Reply) -> Result<Reply, Error> {
    Ok(reply)
}

#[tokio::test]
async fn a_login_and_a_change_ask_until_the_code_is_right_or_repeated() {
    for &protocol in Protocol::EVERY {
        // A chain that is long enough for the logins that get no code, and so do not renew it.
        let chain = json!({ "phpwd": { "min_index": 10, "update_index": 38, "max_index": 40 } });
        let world = guarded(chain, protocol).await;
        let log_in = |text| plan("alice").login(password(text));
        let change = || plan("alice").change(password(OLD), password(NEW), Some(protocol));
        for (codes, last) in [(&[][..], "code_required"), (&["1", " 1"], "wrong_code")] {
            let (login, asked) = run_with(&world, log_in(OLD), codes, untouched).await;
            assert_eq!(
                (login.unwrap_err().code(), asked.len()),
                (Some(last), codes.len().max(1))
            );
            assert_eq!(
                run_with(&world, change(), codes, untouched)
                    .await
                    .0
                    .unwrap_err()
                    .code(),
                Some(last)
            );
        }
        let (wrong, asked) = run_with(&world, log_in("wrong"), &["right"], untouched).await;
        assert_eq!(
            (wrong.unwrap_err().code(), asked.len()),
            (Some("unauthorized"), 0)
        );

        let (login, asked) = run_with(&world, log_in(OLD), &["1", "right"], untouched).await;
        assert_eq!(asked, ["code_required", "wrong_code"]);
        assert!(world.is_alive(&mut login.unwrap()).await);
        world.dawdle();
        run_with(&world, change(), &["1", "right"], untouched)
            .await
            .0
            .unwrap();
        world.dawdle();
        run_with(&world, log_in(NEW), &["right"], untouched)
            .await
            .0
            .unwrap();
    }
}

#[tokio::test]
async fn an_upgrade_asks_for_no_second_code() {
    for (config, from, to) in moves() {
        let world = guarded(config, from).await;
        let (login, asked) = run_with(
            &world,
            plan("alice").login(password(OLD)),
            &["right"],
            untouched,
        )
        .await;
        assert_eq!(
            (asked.len(), world.protocol_of("alice").await),
            (1, to.name()),
            "{from}"
        );
        assert!(world.is_alive(&mut login.unwrap()).await);
        let again = world.run(plan("alice").login(password(OLD))).await;
        assert_eq!(again.unwrap_err().code(), Some("code_required"));
    }
}

#[tokio::test]
async fn a_user_who_waits_for_a_factor_is_moved_and_keeps_the_one_session() {
    for (mut config, from, to) in moves() {
        config["totp"] = json!({ "required_for": ["*"] });
        let world = World::new(config).await;
        world.add("alice", from, OLD).await;
        let login = world.run(plan("alice").login(password(OLD))).await.unwrap();
        assert_eq!(
            (login.protocol, world.protocol_of("alice").await),
            (to, to.name()),
            "{from}"
        );
        assert_eq!(
            world.service.sessions(None).await.unwrap().len(),
            1,
            "{from}"
        );
    }
}

#[tokio::test]
async fn a_server_that_has_not_proved_itself_is_given_no_code() {
    let proof = json!({ "message": format!("v={}=", "A".repeat(43)) });
    let body =
        json!({ "error": "code_required", "message": "", "ticket": "t", "confirmation": proof });
    // Under opaque, a false server looks like a wrong password.
    for (protocol, typed) in [
        (Protocol::Scram, OLD),
        (Protocol::BcryptSession, OLD),
        (Protocol::Opaque, "wrong"),
    ] {
        let world = guarded(json!({}), protocol).await;
        // It asks for the code in every reply from this one on, or in all but those to a start.
        for (first, spares_starts) in (0..8).flat_map(|first| [(first, false), (first, true)]) {
            let (count, has_seen_proof) = (Cell::new(0), Cell::new(false));
            let forge = |route: &str, reply: Reply| {
                count.set(count.get() + 1);
                let is_start = route.ends_with("/start") || reply.status == 202;
                if count.get() <= first || (spares_starts && is_start) {
                    // A bcrypt server's reply to a change has no proof.
                    let proves = reply.status == 401
                        && !route.starts_with("/bcrypt-session/")
                        && typed == OLD;
                    has_seen_proof.set(has_seen_proof.get() || proves);
                    return Ok(reply);
                }
                Ok(Reply {
                    status: 401,
                    body: body.to_string().into(),
                    ..reply
                })
            };
            let (login, asked) =
                run_with(&world, plan("alice").login(password(typed)), &[], forge).await;
            assert!(
                login.is_err() && (asked.is_empty() || has_seen_proof.get()),
                "{protocol} {first}"
            );
            count.set(0);
            has_seen_proof.set(false);
            let change = plan("alice").change(password(typed), password(NEW), None);
            let (changed, asked) = run_with(&world, change, &[], forge).await;
            assert!(
                changed.is_err() && (asked.is_empty() || has_seen_proof.get()),
                "{protocol} {first}"
            );
        }
    }
}

#[tokio::test]
async fn a_reset_whose_reply_is_lost_is_settled_without_a_code() {
    let world = guarded(json!({ "open_registration": false }), Protocol::WampCra).await;
    let (name, hour) = ("alice".parse().unwrap(), Duration::from_secs(3600));
    let invitation = world.service.invite(&name, None, hour).await.unwrap();
    let lose = |route: &str, reply| match route.ends_with("/register/finish") {
        true => Err(Error::interrupted(Interruption::Lost, "lost")),
        false => Ok(reply),
    };
    let accept = || plan("alice").register_invited(password(NEW), invitation.token().into());
    let (account, asked) = run_with(&world, accept(), &[], lose).await;
    assert_eq!(
        (account.unwrap().protocol, asked.len()),
        (Protocol::WampCra, 0)
    );
    assert_eq!(
        world.run(accept()).await.unwrap_err().code(),
        Some("bad_invitation")
    );
}

#[tokio::test]
async fn a_short_new_password_is_refused_before_any_start() {
    let world = World::new(json!({ "min_password_length": 4 })).await;
    let named = || countersign_client::flow::Plan {
        protocol: Some(Protocol::Chap),
        ..plan("bob")
    };
    let change = plan("alice").change(password("ééé"), password("abc"), None);
    for flow in [
        plan("bob").register(password("ééé")),
        named().register(password("ééé")),
        change,
    ] {
        let (result, sent) = record(&world, flow, |_, _, _| ()).await;
        assert_eq!(result.unwrap_err().kind(), ErrorKind::InvalidInput);
        assert!(sent.iter().all(|(route, _)| !route.ends_with("/start")));
    }

    world
        .run(plan("carol").register(password("éééé")))
        .await
        .unwrap();

    let without_info = |route: &str, status: &mut u16, _: &mut Value| {
        if route == "/info" {
            *status = 404;
        }
    };
    record(&world, named().register(password("x")), without_info)
        .await
        .0
        .unwrap();
}
