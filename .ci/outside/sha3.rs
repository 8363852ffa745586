//! The hash layer and a protocol, on a digest that neither knows.

use auth_hash::{Algorithm, Password, SystemRng};
use secure_js_login::{Client, Error, Params, Server};
use sha3::Sha3_256;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // The second key is longer than SHA3-256's block of 136 bytes.
    for key in [&b"key"[..], &[b'k'; 137]] {
        for value in [
            auth_hash::hmac::<Sha3_256>(key, b"message"),
            auth_hash::hmac_chain::<Sha3_256>(key, b"message", 100)?,
            auth_hash::pbkdf2::<Sha3_256>(key, b"salt", 100, 70)?,
        ] {
            println!("{}", value.to_hex().expose());
        }
    }

    let sha3 = Algorithm::of::<Sha3_256>("sha3_256");
    let params = Params::default()
        .with_iterations1(100)?
        .with_iterations2(100)?;
    let (client, server) = (Client::new(sha3), Server::new(params.with_algorithm(sha3)));
    let offer = server.register_start();
    let enrollment = client.register_with_salt(&offer, &Password::new("right")?, "saltsaltsalt")?;
    println!("{}", enrollment.pbkdf2_hash());
    let record = server.register_finish(offer, &enrollment, &mut SystemRng)?;
    for (password, expected) in [("right", Ok(())), ("wrong", Err(Error::WrongProof))] {
        let attempt = server.login_start(&record, &mut SystemRng);
        let proof = client.login(
            attempt.challenge(),
            &Password::new(password)?,
            &mut SystemRng,
        )?;
        assert_eq!(server.login_finish(&record, attempt, &proof), expected);
    }
    Ok(())
}
