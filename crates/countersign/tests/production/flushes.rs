//! When the server flushes its SQLite file, as its system calls show.

use std::{fs, sync::Barrier};

use countersign_service::Protocol;

use crate::{
    rig::{Site, enroll_everyone, eventually, in_parallel},
    support::{Call, Http},
};

const FLUSHES: [&str; 6] = [
    "fsync",
    "fdatasync",
    "sync",
    "syncfs",
    "sync_file_range",
    "msync",
];

/// Gives the lines that strace wrote during `work`. Each flush takes 0.2 s, so that a reply that
/// did not wait for it would come first.
fn trace(site: &Site, work: impl FnOnce(&Http)) -> Vec<String> {
    let calls = format!("--trace=pwrite64,write,writev,sendto,{}", FLUSHES.join(","));
    let strace = [
        "strace",
        // The server stays our child, and strace ends with it.
        "--daemonize",
        "--follow-forks",
        "--seccomp-bpf",
        "--output=trace",
        "--string-limit=5000",
        "--inject=fsync,fdatasync:delay_enter=200ms",
        &calls,
    ];
    let server = site.serve_under(&strace, &[]);
    // The first write to a new log flushes its header.
    server.begin(Protocol::Chap, "nobody").unwrap();
    let mark = || server.get("/no-such-route").is(404);
    let is_mark = |line: &&str| line.contains("HTTP/1.1 404");
    mark();
    work(&server);
    mark();
    let mut text = String::new();
    eventually("strace has written everything", || {
        text = fs::read_to_string(site.sandbox.path("trace")).unwrap();
        text.lines().filter(is_mark).count() == 2
    });
    let lines = text.lines().skip_while(|line| !is_mark(line)).skip(1);
    lines
        .take_while(|line| !is_mark(line))
        .map(Into::into)
        .collect()
}

/// Whether a line is the successful end of a flush: `fsync(9) = 0`, or `<... fsync resumed>) = 0`.
fn ends_flush(line: &str) -> bool {
    let mut words = line
        .split([' ', '('])
        .filter(|word| !["", "<..."].contains(word));
    words.nth(1).is_some_and(|call| FLUSHES.contains(&call)) && line.contains("= 0")
}

fn count_flushes(lines: &[String]) -> usize {
    lines.iter().filter(|line| ends_flush(line)).count()
}

#[test]
#[ignore = "needs strace"]
fn an_anonymous_start_forces_no_flush() {
    let site = Site::sqlite();
    enroll_everyone(&site.serve(&[]).http());
    let lines = trace(&site, |http| {
        for (&protocol, host) in Protocol::EVERY.iter().zip(2..) {
            let http = http.at(host);
            for name in [protocol.name(), "nobody"].repeat(4) {
                http.begin(protocol, name).unwrap();
                http.login(protocol, name, "wrong").unwrap_err().is(401);
                http.send(&Call::start(protocol, "password", name)).is(200);
                http.send(&Call::start(protocol, "register", "new")).is(200);
            }
        }
    });
    assert!(lines.iter().any(|line| line.contains("pwrite64(")));
    assert_eq!(count_flushes(&lines), 0);
}

#[test]
#[ignore = "needs strace"]
fn logins_share_flushes_and_none_is_answered_before_its_own() {
    let site = Site::sqlite();
    let users: Vec<_> = (Protocol::EVERY.repeat(8).into_iter().enumerate())
        .map(|(number, protocol)| (protocol, format!("user-{number}")))
        .collect();
    let server = site.serve(&[]);
    let prepare = |(protocol, name): &(Protocol, String)| {
        let http = server.http();
        http.add(*protocol, name);
        http.proof(*protocol, name)
    };
    let finishes: Vec<_> = users.iter().map(prepare).collect();
    drop(server);

    let ready = Barrier::new(finishes.len());
    let lines = trace(&site, |http| {
        in_parallel(&finishes, |finish| {
            ready.wait();
            http.send(finish).is(200)
        });
    });
    let first = |call: &str, text: &str| {
        let text = text.replace('"', "\\\"");
        let found = (lines.iter()).position(|line| line.contains(call) && line.contains(&text));
        found.unwrap_or_else(|| panic!("no {call} with {text}"))
    };
    for (_, name) in &users {
        let session = first("pwrite64(", &format!(r#""value":{{"name":"{name}""#));
        let reply = first("HTTP/1.1 200", &format!(r#""username":"{name}""#));
        assert!(
            session < reply && count_flushes(&lines[session..reply]) > 0,
            "{name}"
        );
    }
    let flushes = count_flushes(&lines);
    println!("{flushes} flushes for {} logins", users.len());
    assert!(flushes <= users.len() / 2);
}
