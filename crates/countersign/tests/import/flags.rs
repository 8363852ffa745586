//! What the command passes to the importer, and what it prints.

use super::*;

#[test]
fn each_flag_reaches_the_importer() {
    let hashes = Fixture {
        args: &["hashes"],
        text: input!("hashes/table.csv"),
    };
    let gbk = include_bytes!("../../../auth-import/tests/fixtures/saved/chap-gbk.csv");
    let by_mail = input!("saved/django-totp.json").replace("otp_totp.totp", "otp_email.email");
    let mixed = concat!(input!("saved/mixed.htpasswd"), "des:abJnggxhB/yWI").as_bytes();
    let by_email = input!("sources/wordpress-columns.csv").as_bytes();
    let odd = input!("sources/devise.csv").replace("encrypted_password", "pw");
    let table = hashes.text.as_bytes();
    let flagged = input!("kinds/del-flag.csv").as_bytes();
    let sites = input!("kinds/two-sites.Caddyfile").as_bytes();
    let django_by_email = input!("kinds/django-axes.json").as_bytes();
    for (fixture, file, flags, listed) in [
        (CHAP, &gbk[..], &["--encoding", "gbk"][..], "毛小李\t"),
        (
            DJANGO,
            by_mail.as_bytes(),
            &["--drop-second-factor"],
            "mira\t",
        ),
        (hashes, flagged, &["--require", "del_flag=2, 0"], "ann\t"),
        (HTPASSWD, sites, &["--merge"], "boss\t"),
        (
            DJANGO,
            django_by_email,
            &["--name-column", "email"],
            "plain@example.test\t",
        ),
        (HTPASSWD, mixed, &["--skip-unsupported"], "apr\topaque"),
        (
            DJANGO,
            DJANGO.text.as_bytes(),
            &["--as", "opaque"],
            "alice\topaque",
        ),
        (
            hashes,
            by_email,
            &["--name-column", "user_email"],
            "a@example.org\t",
        ),
        (hashes, odd.as_bytes(), &["--hash-column", "pw"], "ann\t"),
        (
            hashes,
            table,
            &["--pbkdf2-as", "wamp-cra"],
            "django\twamp-cra",
        ),
    ] {
        let is_listed = |flags| {
            let sandbox = Sandbox::new();
            fixture.run(&sandbox, file, flags);
            sandbox.run(&["user", "list"]).succeeds().contains(listed)
        };
        assert!(is_listed(flags) && !is_listed(&[]), "{flags:?}");
    }
}

#[test]
fn the_list_marks_whom_an_old_file_can_log_in_as_until_a_new_password() {
    let (sandbox, copy) = (Sandbox::new(), Sandbox::new());
    let table = format!(
        "{}apr,$apr1$PH7yBme9$vyZrvobDJtg2x3HVp9Yi60,\n\
         2b,$2b$05$kC6rtKNQ.AhToF6iTmUc.e8JeFq2EQTOmPL55gRqvhOnm15Pw4XQ.,\n",
        input!("hashes/table.csv")
    );
    sandbox.write("users", table);
    sandbox.write("scram.toml", "preferred_protocol = 'scram'");
    let run = sandbox.line("import hashes users --config scram.toml");
    assert_eq!(run.stderr.matches("login keys").count(), 2);
    let marked = |sandbox: &Sandbox| {
        let list = sandbox.run(&["user", "list"]).succeeds();
        let lines = list
            .lines()
            .filter(|line| line.split('\t').nth(4) == Some("old-hash"));
        Vec::from_iter(lines.map(|line| line.split('\t').next().unwrap())).join(" ")
    };
    for action in ["disable", "enable", "logout"] {
        sandbox.run(&["user", action, "2b"]).succeeds();
        assert_eq!(marked(&sandbox), "2b apr cheap django passlib werkzeug");
    }
    copy.write("export", sandbox.run(&["export"]).succeeds());
    copy.run(&["import", "countersign", "export"]).succeeds();
    assert_eq!(marked(&copy), marked(&sandbox));
    for name in ["2b", "apr", "cheap", "django"] {
        let passwd = ["user", "passwd", name, "--password-stdin"];
        sandbox.run_with(&passwd, "correct horse").succeeds();
    }
    assert_eq!(marked(&sandbox), "passlib werkzeug");
}

#[test]
fn the_settings_that_a_warning_suggests_end_it() {
    let file = "\
workers:
- realms: [{name: shop}]
  transports:
  - paths: {wamp: {type: websocket, auth: {wampcra: {users: {a: {secret: x, role: r}}}}}}";
    let sandbox = Sandbox::new();
    let warnings = PLAIN.run(&sandbox, file, &["--dry-run"]).stderr;
    let settings: Vec<_> = warnings
        .lines()
        .map(|line| {
            line.split_once("set `[http] ")
                .unwrap()
                .1
                .trim_end_matches('`')
        })
        .collect();
    assert_eq!(settings.len(), 2, "{warnings}");
    sandbox.write("config.toml", format!("[http]\n{}", settings.join("\n")));
    let run = PLAIN.run(&sandbox, file, &["--config", "config.toml", "--dry-run"]);
    assert_eq!((run.code, &*run.stderr), (Some(0), ""));
}

#[test]
fn a_warning_is_printed_beside_the_summary() {
    let run = DJANGO.run(&Sandbox::new(), DJANGO.text, &[]);
    assert!(
        run.stderr
            .contains("\nwarning: line 29: skipped \"retired\": `is_active` is false\n")
    );
    assert_eq!(run.succeeds(), "Imported 3 accounts; 1 left out.\n");
}

#[test]
fn a_refusal_prints_every_remark_and_makes_no_store() {
    let sandbox = Sandbox::new();
    let run = CHAP
        .run(
            &sandbox,
            "username,nonce,nextnonce,passkey\na,b,c,d\ne,f,g,h\ni,j,k,\n",
            &[],
        )
        .fails(1, "nothing was imported");
    let starts = [
        "warning: line 4: ",
        "error: line 2: ",
        "error: line 3: ",
        "error: nothing was imported",
    ];
    assert_eq!(run.stderr.lines().count(), starts.len(), "{run:?}");
    for (line, start) in run.stderr.lines().zip(starts) {
        assert!(line.starts_with(start), "{run:?}");
    }
    assert!(!sandbox.path("countersign.db").exists());
}

#[test]
fn a_file_over_the_limit_is_refused() {
    let sandbox = Sandbox::new();
    std::fs::File::create(sandbox.path("huge"))
        .unwrap()
        .set_len((1 << 30) + 1)
        .unwrap();
    sandbox
        .run(&["import", "chap", "huge"])
        .fails(1, "larger than 1 GiB");
}

#[test]
fn wrong_usage_and_a_missing_file() {
    let sandbox = Sandbox::new();
    sandbox
        .run(&["import", "chap", "absent.csv"])
        .fails(1, "absent.csv: No such file");
    sandbox
        .run(&["import", "ldap", "users"])
        .fails(2, "htpasswd");
    CHAP.run(&sandbox, CHAP.text, &["--encoding", "klingon"])
        .fails(2, "unknown encoding");
    for flag in [
        ["--secrets", "derived"],
        ["--as", "opaque"],
        ["--pbkdf2-as", "scram"],
        ["--hash-column", "pw"],
        ["--merge", "--dry-run"],
    ] {
        CHAP.run(&sandbox, CHAP.text, &flag)
            .fails(2, "applies only to `import");
    }
}

#[test]
fn names_of_formats_and_protocols_may_have_any_case() {
    let sandbox = Sandbox::new();
    sandbox.write("config.toml", "protocols = ['WAMP-CRA', 'Chap']");
    let loud = Fixture {
        args: &["CrossBar", "--secrets", "Password"],
        ..PLAIN
    };
    loud.run(&sandbox, PLAIN.text, &["--config", "config.toml"])
        .succeeds();
    let quiet = Sandbox::new();
    PLAIN.run(&quiet, PLAIN.text, &[]).succeeds();
    assert_eq!(sandbox.undated_export(), quiet.undated_export());
    let add = ["user", "add", "a", "--protocol", "CHAP", "--password-stdin"];
    sandbox.run_with(&add, "correct horse").succeeds();
    assert!(
        sandbox
            .run(&["user", "list"])
            .succeeds()
            .starts_with("a\tchap\t")
    );
}

#[test]
fn the_help_names_the_dangers() {
    for command in ["import", "export"] {
        let help = Sandbox::new().run(&[command, "--help"]).succeeds();
        assert!(help.contains("as sensitive as the database"), "{help}");
        assert!(
            help.contains("revives spent proofs until each user has a new password"),
            "{help}"
        );
    }
}

#[test]
fn the_command_that_a_question_gives_runs_once_its_values_are_put_in() {
    let file = CHAP.with_columns([
        "it's off,\"$(a, b)\",other,email",
        "0,1001,2001,a@b",
        "1,1002,2002,",
        "0,1003,2003,",
    ]);
    let sandbox = Sandbox::new();
    let run = CHAP
        .run(&sandbox, &file, &["--trust-email"])
        .fails(1, "Put in each VALUE");
    let words = shlex::split(run.stderr.lines().last().unwrap()).unwrap();
    let with = |value| {
        let words = Vec::from_iter(words[1..].iter().map(|word| word.replace("VALUE", value)));
        sandbox.run(&Vec::from_iter(words.iter().map(String::as_str)))
    };
    with("VALUE").fails(2, "put the values that may log in");
    assert_eq!(with("0").succeeds(), "Imported 2 accounts; 1 left out.\n");
    assert!(
        sandbox
            .line("user list --json")
            .succeeds()
            .contains(r#""email":"a@b""#)
    );

    let secret = CHAP
        .run(
            &sandbox,
            &file,
            &["--store=host=127.0.0.1 port=1 password=horse"],
        )
        .fails(1, "--store=STORE:AS_BEFORE");
    assert!(!secret.stderr.contains("horse"));
    assert_ne!(
        CHAP.run(&sandbox, CHAP.text, &["--store=STORE:AS_BEFORE"])
            .code,
        Some(0)
    );
}
