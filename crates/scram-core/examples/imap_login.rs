//! The login of an IMAP server on rustls: SCRAM with and without channel binding, and PLAIN, for the users in
//! a Dovecot password file. Nothing follows the login. Try it with GNU SASL as the client:
//!
//! ```sh
//! openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout key.pem -out cert.pem
//! openssl rand 32 >secret
//! echo "alice:$(doveadm pw -s SCRAM-SHA-256 -p 'tin kettle')" >users
//! cargo run -p scram-core --example imap_login -- 127.0.0.1:1143 cert.pem key.pem users secret &
//! gsasl --imap --x509-ca-file cert.pem -m SCRAM-SHA-256-PLUS -a alice -p 'tin kettle' localhost 1143
//! ```
//!
//! In a project of your own it needs:
//!
//! ```toml
//! [dependencies]
//! rustls = { version = "0.23", default-features = false, features = ["aws_lc_rs", "std"] }
//! scram-core = { path = "../countersign/crates/scram-core" }
//! ```

use std::{
    collections::HashMap,
    env, fs,
    io::{BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    sync::Arc,
    thread,
    time::Duration,
};

use rustls::{
    ServerConfig, ServerConnection, StreamOwned,
    crypto::aws_lc_rs,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
};
use scram_core::{
    Binding, Hello, Mechanism, Params, Proof, Record, Server, SystemRng,
    auth_hash::{SecretBytes, encoding::Encoding},
};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

struct Users {
    records: HashMap<String, Record>,
    /// The first user's. Its digest is the one that we offer, and decoys are shaped like it.
    model: Record,
    decoy_secret: SecretBytes,
}

impl Users {
    fn read(path: &str, secret_path: &str) -> Result<Self> {
        let mut records = Vec::new();
        for line in fs::read_to_string(path)?.lines() {
            let mut fields = line.split(':');
            let name = fields.next().unwrap_or_default().to_owned();
            records.push((
                name,
                Record::from_dovecot(fields.next().unwrap_or_default())?,
            ));
        }
        Ok(Self {
            model: records.first().ok_or("there is no user")?.1.clone(),
            records: records.into_iter().collect(),
            decoy_secret: fs::read(secret_path)?.into(),
        })
    }

    fn record(&self, name: &str) -> Result<Record> {
        // Made for known names too, so that both kinds take the same time.
        let decoy = self.model.decoy(self.decoy_secret.expose(), name)?;
        let real = (self.records.get(name)).filter(|real| real.algorithm() == decoy.algorithm());
        Ok(real.unwrap_or(&decoy).clone())
    }
}

fn main() -> Result<()> {
    let [_, address, chain, key, users, secret] = &Vec::from_iter(env::args())[..] else {
        println!("usage: imap_login ADDRESS CERTIFICATE KEY USERS SECRET");
        return Ok(());
    };
    let users = Users::read(users, secret)?;
    let chain = CertificateDer::pem_file_iter(chain)?.collect::<std::result::Result<_, _>>()?;
    // Under TLS 1.2, `tls-exporter` is safe only with the extended master secret.
    let tls = ServerConfig::builder_with_provider(aws_lc_rs::default_provider().into())
        .with_protocol_versions(&[&rustls::version::TLS13])?
        .with_no_client_auth()
        .with_single_cert(chain, PrivateKeyDer::from_pem_file(key)?)?;
    let (tls, listener) = (Arc::new(tls), TcpListener::bind(address)?);
    println!("listening on {}", listener.local_addr()?);
    thread::scope(|threads| {
        for socket in listener.incoming().flatten() {
            threads.spawn(|| match serve(socket, tls.clone(), &users) {
                Ok(name) => println!("{name:?} has logged in"),
                Err(error) => println!("no login: {error}"),
            });
        }
    });
    Ok(())
}

fn serve(socket: TcpStream, tls: Arc<ServerConfig>, users: &Users) -> Result<String> {
    socket.set_read_timeout(Some(Duration::from_secs(30)))?;
    let mut imap = Imap(BufReader::new(socket));
    imap.say("* OK ready")?;
    let (tag, _) = imap.wait_for("STARTTLS", "STARTTLS LOGINDISABLED")?;
    imap.say(&format!("{tag} OK"))?;

    // This drops what came before the handshake, which anyone on the way could have added.
    let stream = StreamOwned::new(ServerConnection::new(tls)?, imap.0.into_inner());
    let mut imap = Imap(BufReader::new(stream));
    let offered = Mechanism::new(users.model.algorithm()?);
    let capabilities = format!("AUTH={} AUTH={offered} AUTH=PLAIN", offered.plus());
    let (tag, chosen) = imap.wait_for("AUTHENTICATE", &capabilities)?;
    let tls = &imap.0.get_ref().conn;
    let exported = tls.export_keying_material([0; 32], b"EXPORTER-Channel-Binding", Some(b""))?;
    let outcome = if chosen.eq_ignore_ascii_case("PLAIN") {
        plain(&mut imap, users)
    } else {
        scram(&mut imap, users, &chosen, Binding::tls_exporter(exported))
    };
    // The client is not told why.
    imap.say(&format!(
        "{tag} {}",
        if outcome.is_ok() { "OK" } else { "NO" }
    ))?;
    if let Ok((tag, _)) = imap.wait_for("LOGOUT", "") {
        imap.say(&format!("* BYE\r\n{tag} OK")).ok();
    }
    outcome
}

fn scram(
    imap: &mut Imap<impl Read + Write>,
    users: &Users,
    chosen: &str,
    binding: Binding,
) -> Result<String> {
    let mechanism: Mechanism = chosen.parse()?;
    // It has the binding under either mechanism, and so notices if someone has hidden our offer of -PLUS.
    let server =
        Server::new(Params::default().with_algorithm(mechanism.algorithm())).with_binding(binding);
    let hello: Hello = str::from_utf8(imap.ask("")?.expose())?.parse()?;
    if hello.binding().is_some() != mechanism.is_plus() {
        return Err("the channel binding does not fit the mechanism".into());
    }
    let name = own_name(hello.authzid().unwrap_or_default(), hello.username())?;
    let record = users.record(&name)?;
    let attempt = server.login_start(&record, &hello, &mut SystemRng)?;
    let proof = Proof::new(str::from_utf8(
        imap.ask(attempt.challenge().as_str())?.expose(),
    )?);
    imap.ask(server.login_finish(&record, attempt, &proof)?.as_str())?;
    Ok(name)
}

fn plain(imap: &mut Imap<impl Read + Write>, users: &Users) -> Result<String> {
    let message = imap.ask("")?;
    let [authzid, name, password] =
        Vec::from_iter(str::from_utf8(message.expose())?.split('\0'))[..]
    else {
        return Err("PLAIN needs three parts".into());
    };
    users.record(name)?.check_password(&password.parse()?)?;
    own_name(authzid, name)
}

fn own_name(authzid: &str, name: &str) -> Result<String> {
    if authzid.is_empty() || authzid == name {
        Ok(name.into())
    } else {
        Err("nobody may act as another user".into())
    }
}

/// As much of IMAP as a login needs.
struct Imap<S>(BufReader<S>);

impl<S: Read + Write> Imap<S> {
    fn say(&mut self, line: &str) -> Result<()> {
        self.0
            .get_mut()
            .write_all(format!("{line}\r\n").as_bytes())?;
        Ok(self.0.get_mut().flush()?)
    }

    fn hear(&mut self) -> Result<String> {
        let mut line = String::new();
        self.0.by_ref().take(8192).read_line(&mut line)?;
        Ok(line
            .strip_suffix("\r\n")
            .ok_or("the line is cut short or too long")?
            .into())
    }

    /// Sends a SASL challenge, and gives the answer.
    fn ask(&mut self, challenge: &str) -> Result<SecretBytes> {
        self.say(&format!(
            "+ {}",
            Encoding::Base64.encode(challenge.as_bytes())
        ))?;
        Ok(Encoding::Base64.decode(&self.hear()?)?.into())
    }

    /// Gives the tag and the argument of the command `wanted`.
    fn wait_for(&mut self, wanted: &str, capabilities: &str) -> Result<(String, String)> {
        loop {
            let line = self.hear()?;
            let mut words = line.splitn(3, ' ');
            let [tag, command, argument] = [(); 3].map(|()| words.next().unwrap_or_default());
            if command.eq_ignore_ascii_case(wanted) {
                return Ok((tag.into(), argument.into()));
            } else if command.eq_ignore_ascii_case("CAPABILITY") {
                self.say(&format!(
                    "* CAPABILITY IMAP4rev1 {capabilities}\r\n{tag} OK"
                ))?;
            } else {
                self.say(&format!("{tag} BAD"))?;
            }
        }
    }
}
