//! What the service adds to SCRAM: names, and the server's proof.

use countersign_service::{Error, Protocol};
use serde_json::json;

use crate::harness::{Harness, PASSWORD, assert_refused, fields, password};

#[tokio::test]
async fn the_first_message_names_the_user_or_nobody() {
    let harness = Harness::new(Protocol::Scram, json!({})).await;
    for (username, header_and_name, passes) in [
        ("alice", "n,,n=alice", true),
        ("alice", "y,,n=", true),
        ("alice", "n,a=alice,n=alice", true),
        ("a\u{a0}b", "n,,n=a b", true),
        ("zoe\u{308}", "n,,n=zo\u{eb}", true),
        ("alice", "n,,n=bob", false),
        ("alice", "n,a=root,n=alice", false),
        ("alice", "p=tls-exporter,,n=alice", false),
    ] {
        let hello = fields(json!({ "message": format!("{header_and_name},r=nonce") }));
        let started = harness
            .login_start(&harness.applicant(username), &hello)
            .await;
        match started {
            Err(Error::Malformed(_)) => assert!(!passes, "{header_and_name}"),
            _ => assert!(passes && started.is_ok(), "{header_and_name}"),
        }
    }
}

#[tokio::test]
async fn a_reply_passes_only_with_the_servers_proof_of_that_login() {
    let harness = Harness::new(Protocol::Scram, json!({})).await;
    let log_in = async || {
        let (hello, started) = harness.start("alice", PASSWORD).await.unwrap();
        let answer = (harness.client()).login(&hello, started.fields(), &password(PASSWORD), "");
        let answer = answer.unwrap();
        let login = harness
            .finish("alice", &(started.attempt().into(), answer.proof().clone()))
            .await;
        (answer, login.unwrap().confirmation().expose().to_owned())
    };
    let ((answer, own), (_, other)) = (log_in().await, log_in().await);
    answer.check_reply(200, own.as_bytes(), None).unwrap();
    for body in [&other, "{}", "", r#"{"message":"e=other-error"}"#] {
        assert_refused(answer.check_reply(200, body.as_bytes(), None), "not signed");
    }
}
