//! `kill -9` of the server under load. `COUNTERSIGN_TEST_KILLS` sets how often.

use std::{env, io::Write, sync::atomic::Ordering, time::Instant};

use countersign_service::Protocol;

use crate::rig::{Load, Site, enroll_everyone, eventually, log_everyone_in, on_each_store};

on_each_store!(a_user_whose_reply_was_lost_logs_in_after_a_kill);

#[test]
fn three_kills_lose_nothing_on_sqlite() {
    survive_kills(&Site::sqlite(), 3);
}

#[test]
#[ignore = "needs minutes"]
fn many_kills_lose_nothing_on_sqlite() {
    survive_kills(&Site::sqlite(), many());
}

#[test]
#[ignore = "needs PostgreSQL, and minutes"]
fn many_kills_lose_nothing_on_postgres() {
    survive_kills(&Site::postgres(), many());
}

#[test]
#[ignore = "needs PostgreSQL, PgBouncer, and minutes"]
fn many_kills_lose_nothing_through_pgbouncer() {
    survive_kills(&Site::pgbouncer(), many());
}

fn many() -> usize {
    let Ok(kills) = env::var("COUNTERSIGN_TEST_KILLS") else {
        return 100;
    };
    let kills = kills.parse().ok().filter(|&kills| kills > 0);
    kills.expect("COUNTERSIGN_TEST_KILLS must be a number above 0")
}

/// A kill counts only if it left a finish without its reply.
fn survive_kills(site: &Site, wanted: usize) {
    let (mut load, mut server) = (Load::new(), site.serve(&["--no-throttle"]));
    let (mut kills, mut counted) = (0, 0);
    while counted < wanted {
        assert!(kills < 3 * wanted + 20, "the kills keep missing the load");
        let in_doubt = load.tally.in_doubt.load(Ordering::SeqCst);
        let began = Instant::now();
        load.during(server.address, 0, |running| {
            if kills == 0 {
                running.wait_for_service();
                running.wait_for_service();
            }
            let steps = 5 + kills * 7 % 30;
            eventually("the load runs", || running.successes(began) >= steps);
            running.wait_for_a_finish();
            drop(server);
        });
        kills += 1;
        counted += usize::from(load.tally.in_doubt.load(Ordering::SeqCst) > in_doubt);
        site.settle();
        server = site.serve(&["--no-throttle"]);
        load.audit(&server);
    }
    let users = load.roll_call(&server);
    assert_eq!(site.count_accounts(), users);
    assert!(load.tally.logins.load(Ordering::SeqCst) > 0);
    site.check_integrity();
    println!(
        "{kills} kills, {counted} of them during a finish, {users} users: {:?}",
        load.tally
    );
}

fn a_user_whose_reply_was_lost_logs_in_after_a_kill(site: Site) {
    let server = site.serve(&[]);
    let http = server.http();
    enroll_everyone(&http);
    let lose_reply = |&protocol: &Protocol| {
        let finish = http.proof(protocol, protocol.name());
        let mut stream = http.connect().unwrap();
        stream.write_all(&finish.to_bytes(http.server)).unwrap();
        // The server has answered, and the client will never read it.
        assert_eq!(stream.peek(&mut [0]).unwrap(), 1);
        (protocol, finish)
    };
    let finishes: Vec<_> = Protocol::EVERY.iter().map(lose_reply).collect();
    drop(server);

    let server = site.serve(&[]);
    let http = server.http();
    for (protocol, finish) in finishes {
        http.send(&finish).is(401);
        let fresh = http.begin(protocol, protocol.name()).unwrap();
        http.send(&fresh.replay(&finish)).is(401);
    }
    log_everyone_in(&http);
}
