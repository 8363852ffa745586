//! Takes over a setup and a record that `@serenity-kit/opaque` made, and logs in to them.
//!
//! Run it with `cargo run -p opaque-core --example from_serenity`. In a project of your own it needs:
//!
//! ```toml
//! [dependencies]
//! opaque-core = { path = "../countersign/crates/opaque-core" }
//! ```

use opaque_core::{Client, Enrollment, Ksf, Password, Record, Server, SystemRng};

/// What `server.createSetup()` gave.
const SETUP: &str = "\
    mm54oERtfkz2iCZ9eB-r8-joaa-N8WXlebiuPbrcbu9AwZnbxGf5eBnBuX7uNwidZYsYzAszDnTuuJViO53Iv6\
    rioM7vqCj9g2ivZePxZIiO2rZ9Or0BA2YzMOG63YYHfnDhIB383syBTNakMZJNLi62ST0KDpGJH8UJBIVfvG8";

/// The `registrationRecord` of the `userIdentifier` "mira".
const RECORD: &str = "\
    9AH8xEPIH7yD1KwncXrj8G7gG0CS3ajOV4c1zeQrNHBOJPoUwqQOgzIc9irarbKvHHPdoS_vxtr9z9eIc0Y85L\
    9QetXIZGnRnC0T0KE1vG6qn6-ze8FydursS9PjC_ANqSyvXr2QOaUjQbCzwWKFvIqVCbC3HVEX4itECWc7HhjT\
    XThfM3_CfZ2uMYEqhO9pSG9rP4u5_Ujs4y2NFDe66XfSyiPfR9P60AVyMzuck7wPJM95px1707kgCSt4b0fj";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let server = Server::default().with_setup(SETUP.parse()?);
    // That package does not store its `keyStretching`. Its default is ours.
    let record = Record::new("mira", &Enrollment::from_text(RECORD)?, Ksf::default())?;

    let (client, password) = (Client::default(), Password::new("tin kettle 4")?);
    let begun = client.hello(&password, &mut SystemRng)?;
    let attempt = server.login_start(&record, begun.hello(), &mut SystemRng)?;
    let login = client.login(begun, attempt.challenge(), &password, &mut SystemRng)?;
    server.login_finish(&record, attempt, login.proof())?;
    println!("mira has logged in");
    Ok(())
}
