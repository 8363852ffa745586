use countersign_service::{Fields, Name, Protocol};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::harness::{Harness, PASSWORD, assert_malformed};

#[test]
fn names_are_nfc_of_1_to_255_bytes_without_control_characters() {
    let parse = |text: &str| {
        text.parse::<Name>()
            .map(|name| name.to_string())
            .map_err(|error| error.to_string())
    };
    assert_eq!(parse(" Zoe\u{308} <b>").unwrap(), " Zo\u{eb} <b>");
    assert_eq!(parse(&"a".repeat(255)).unwrap().len(), 255);
    assert_eq!(parse(&"e\u{301}".repeat(127)).unwrap().len(), 254);
    for (text, cause) in [
        ("", "empty"),
        (&"a".repeat(256), "longer"),
        (&"\u{e9}".repeat(128), "longer"),
        ("a\nb", "control"),
        ("a\0", "control"),
        ("\u{85}", "control"),
    ] {
        assert!(parse(text).unwrap_err().contains(cause), "{text:?}");
    }
}

#[test]
fn a_field_error_names_the_field_and_quotes_no_value() {
    #[derive(Debug, Deserialize)]
    struct Message {
        #[serde(rename = "count")]
        _count: u32,
    }
    let error = |json: &str| {
        Fields::from_json(json.as_bytes())
            .and_then(|fields| fields.parse::<Message>())
            .unwrap_err()
            .to_string()
    };
    assert_eq!(
        error(r#"{"count":"secret, expected secret at line 1"}"#),
        "`count`: expected u32"
    );
    assert_eq!(error("{}"), "missing field `count`");
    assert_eq!(error(r#"{"count":1,"count":2}"#), "duplicate field `count`");
    assert_eq!(error("[1]"), "expected a JSON object");
    assert!(error("{\"secret").starts_with("invalid JSON: EOF"));
}

#[test]
fn objects_merge_also_when_empty() {
    let merge = |json: &str, members: Value| {
        Fields::from_json(json.as_bytes())
            .unwrap()
            .with(&members)
            .unwrap()
            .parse::<Value>()
            .unwrap()
    };
    assert_eq!(merge(" { } ", json!({ "a": 1 })), json!({ "a": 1 }));
    assert_eq!(merge(r#"{"b":"}"}"#, json!({})), json!({ "b": "}" }));
    assert_eq!(
        merge(r#"{"b":2}"#, json!({ "a": 1 })),
        json!({ "a": 1, "b": 2 })
    );
    assert!(Fields::default().with(&json!([1])).is_err());
}

#[tokio::test]
async fn a_stranger_cannot_register_a_name_with_an_invisible_character_or_outer_space() {
    let harness = Harness::new(Protocol::Chap, json!({})).await;
    for name in ["bob ", " bob", "bob\u{a0}", "\u{3000}bob"] {
        assert_malformed(harness.register(name).await, "white space");
    }
    let invisible = "\u{200b}\u{200c}\u{200d}\u{2060}\u{feff}\u{ad}\u{34f}\u{202e}\u{3164}\u{fe0f}\u{e0061}\u{2800}\u{a0}\u{2028}";
    let twins = invisible
        .chars()
        .map(|letter| (format!("ali{letter}ce"), letter));
    // Joiners that change nothing: after a letter that never joins, at the end, and twice.
    let idle = ["دا\u{200c}نش", "می\u{200c}", "می\u{200c}\u{200c}خواهم"]
        .map(|name| (name.into(), '\u{200c}'));
    for (name, letter) in twins.chain(idle) {
        let refusal = harness.register(&name).await.unwrap_err().to_string();
        assert!(
            refusal.ends_with(&format!("U+{:04X}", u32::from(letter))),
            "{name:?}: {refusal}"
        );
    }
    for name in [
        "علی\u{200c}رضا",
        "ශ්\u{200d}රී",
        "क्\u{200c}ष",
        "山田\u{3000}太郎",
        "Zoë O'Neil 🙂",
    ] {
        assert!(harness.register(name).await.is_ok(), "{name:?}");
    }
    // An operator may have such a name from elsewhere, and it logs in.
    for name in ["ali\u{200b}ce", "alice "] {
        harness.add(name, PASSWORD).await.unwrap();
        harness.login(name, PASSWORD).await.unwrap();
    }
}
