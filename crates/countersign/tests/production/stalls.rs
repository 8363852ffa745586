//! What the server's surroundings and its visitors can hold back: a reader for its log, and file descriptors.

use std::{
    io::{BufRead, BufReader, Write},
    process::{Child, Command, Stdio},
    sync::mpsc,
    thread,
    time::Duration,
};

use countersign_service::Protocol;
use serde_json::json;

use crate::{
    rig::{Site, enroll_everyone, eventually, in_parallel, log_everyone_in, output},
    support::{Call, Http, Reply, Run},
};

/// Kills its server on drop.
struct Unread(Child);

impl Drop for Unread {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A server that has logged 3 MB to a pipe that nobody reads.
fn with_unread_log(site: &Site) -> Unread {
    let mut command = site.command(
        &[],
        &["serve", "--listen", "127.0.0.1:0", "--open-registration"],
    );
    let mut server = Unread(
        command
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap(),
    );
    let mut line = String::new();
    BufReader::new(server.0.stdout.take().unwrap())
        .read_line(&mut line)
        .unwrap();
    let http = Http::new(line.trim().split_once("://").unwrap().1.parse().unwrap());
    enroll_everyone(&http);
    for number in 0..100 {
        let origin = format!("https://{number}.{}", "a".repeat(30_000));
        let call = Call::json("/chap/login/start", &json!({})).header("Origin", &origin);
        http.send(&call).is(403);
    }
    log_everyone_in(&http);
    server
}

#[test]
fn a_log_that_nobody_reads_holds_up_neither_logins_nor_the_exit() {
    let mut server = with_unread_log(&Site::sqlite());
    let pid = server.0.id().to_string();
    output(Command::new("sh").args(["-c", "kill $0", &pid]));
    eventually("it has stopped", || server.0.try_wait().unwrap().is_some());
    assert!(server.0.wait().unwrap().success());
}

#[test]
fn the_log_says_later_how_many_lines_it_dropped() {
    let mut server = with_unread_log(&Site::sqlite());
    let (log, (sender, lines)) = (server.0.stderr.take().unwrap(), mpsc::channel());
    thread::spawn(move || {
        BufReader::new(log)
            .lines()
            .try_for_each(|line| sender.send(line.unwrap()))
    });
    let mut logged = 0;
    let dropped: usize = loop {
        let line = lines.recv_timeout(Duration::from_secs(60)).unwrap();
        logged += usize::from(line.contains("aaaa"));
        if let Some((_, count)) = line.split_once(" dropped=") {
            break count.parse().unwrap();
        }
    };
    // The seven logins after the flood are among them.
    assert!(dropped > 7 && logged + dropped == 107, "{logged} {dropped}");
}

#[test]
fn repeated_refusals_are_summarised_and_none_goes_uncounted() {
    const TRIES: usize = 300;
    let site = Site::sqlite();
    site.configure("[throttle]\nper_address = 1");
    let mut server = site.serve(&[]);
    let http = server.http();
    http.login(Protocol::Chap, "first", "guess")
        .unwrap_err()
        .is(401);
    for number in 0..TRIES {
        http.begin(Protocol::Chap, &format!("name{number}"))
            .map(drop)
            .unwrap_err()
            .is(429);
        http.with_header("Authorization", "Bearer stale")
            .get("/me")
            .is(401);
    }
    server.terminate();
    server.wait();
    let log = server.log();
    for marks in [
        ["too many attempts", "throttled tries"],
        ["session is unknown"; 2],
    ] {
        let lines = Vec::from_iter(
            log.lines()
                .filter(|line| marks.iter().any(|mark| line.contains(mark))),
        );
        let count = |line: &&str| match line.split_once("repeats=") {
            Some((_, rest)) => rest.split(' ').next().unwrap().parse().unwrap(),
            None => 1,
        };
        assert_eq!(lines.iter().map(count).sum::<usize>(), TRIES, "{log}");
        assert!(lines.len() < TRIES / 2, "{log}");
    }
}

#[test]
#[ignore = "needs PostgreSQL and prlimit"]
fn idle_connections_leave_an_answer_for_visitors_and_sockets_for_the_store() {
    let site = Site::postgres();
    site.configure("[http]\ntimeout_seconds = 600\nkeep_alive_seconds = 600");
    rlimit::increase_nofile_limit(4096).unwrap();
    let server = site.serve_under(&["prlimit", "--nofile=1024"], &[]);
    assert!(server.log().contains("max_connections=928"));
    let early = Vec::from_iter((0..8).map(|_| server.connect().unwrap()));
    let idle = (0..1100).map(|number| server.at(2 + (number % 5) as u8).connect().unwrap());
    let _idle = Vec::from_iter(idle);
    Reply::read(server.connect().unwrap()).is(503);

    // While the table is locked, each of these needs a connection of its own to PostgreSQL.
    let waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted";
    let lock = format!(
        "BEGIN; LOCK countersign_entry; \
             DO $$ BEGIN FOR i IN 1..6000 LOOP EXIT WHEN ({waiting}) >= 8; PERFORM pg_sleep(0.01); END LOOP; END $$; COMMIT"
    );
    thread::scope(|scope| {
        scope.spawn(|| site.sql(&lock));
        let is_locked = "SELECT count(*) FROM pg_locks WHERE mode = 'AccessExclusiveLock' AND locktype = 'relation'";
        eventually("the table is locked", || site.sql(is_locked) != "0");
        in_parallel(early, |mut stream| {
            let request = Call::new("GET", "/readyz").to_bytes(server.address);
            stream.write_all(&request).unwrap();
            Reply::read(stream).is(200);
        });
    });
}

#[test]
#[ignore = "needs prlimit"]
fn with_few_open_files_one_address_still_gets_only_a_share() {
    let site = Site::sqlite();
    site.configure("[http]\ntimeout_seconds = 600\nkeep_alive_seconds = 600");
    let server = site.serve_under(&["prlimit", "--nofile=256"], &[]);
    let _idle = Vec::from_iter((0..300).map(|_| server.at(2).connect().unwrap()));
    enroll_everyone(&server);

    let refused = site
        .command(&["prlimit", "--nofile=64"], &["serve"])
        .output();
    Run::from(refused.unwrap()).fails(1, "raise `ulimit -n`");
}

#[test]
#[ignore = "needs prlimit"]
fn a_large_pool_does_not_keep_a_server_with_few_open_files_from_starting() {
    let site = Site::sqlite();
    site.configure("[store]\nmax_connections = 500");
    let server = site.serve_under(&["prlimit", "--nofile=1024"], &[]);
    assert!(server.log().contains("max_connections=448"));
    enroll_everyone(&server);
}
