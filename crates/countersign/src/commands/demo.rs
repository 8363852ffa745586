use anyhow::{Context, Result, bail};
use auth_hash::{SecretString, SystemRng, nonce};
use countersign_service::{
    Answer, Applicant, Client, Error, Fields, Finished, Login, Password, Proof, Protocol, Service,
};

use super::HERE;
use crate::settings::{self, StoreArgs, protocol_parser};

#[derive(clap::Args)]
#[command(mut_arg("store", |store| store.help("An existing store, or `memory` [default: a temporary SQLite file]")))]
pub(crate) struct Args {
    /// Show only this protocol
    #[arg(long, ignore_case = true, value_parser = protocol_parser())]
    protocol: Option<Protocol>,

    #[command(flatten)]
    store: StoreArgs,
}

pub(crate) async fn run(
    Args {
        protocol,
        mut store,
    }: Args,
) -> Result<()> {
    let mut scratch = None;
    if store.store.is_none() {
        let directory =
            scratch.insert(tempfile::tempdir().context("cannot make a temporary directory")?);
        store.store = Some(directory.path().join("demo.db").to_string_lossy().into());
        say!("Store: a temporary SQLite file.")?;
    }
    let config = store.config()?.with_open_registration().without_throttle();
    let protocols = protocol.map_or_else(|| config.protocols().to_vec(), |protocol| vec![protocol]);
    let config = config.with_protocols(Protocol::EVERY);
    let service = if scratch.is_some() {
        // `open` would print the temporary file's name.
        settings::start(store.location()?.open().await?, store.key()?, config).await?
    } else {
        store.open_existing(config).await?
    };
    for protocol in protocols {
        // Random, so that a demo on a real store neither meets an account nor opens one to others.
        let name = format!("demo-{}", nonce::hex(&mut SystemRng, 8));
        let password = Password::new(nonce::alphanumeric(&mut SystemRng, 20))?;
        let demo = Demo {
            service: &service,
            client: Client::new(protocol).without_floors(),
            applicant: Applicant::new(protocol, &name, HERE)?,
        };
        say!("\n== {protocol} ==")?;
        demo.register(&password).await?;
        let shown = demo.log_in_three_ways(&password).await;
        service.remove_account(demo.applicant.name()).await?;
        service.free_name(demo.applicant.name()).await?;
        shown?;
    }
    Ok(say!(
        "\nNo message held a password. The demo's accounts are removed again."
    )?)
}

struct Demo<'a> {
    service: &'a Service,
    client: Client,
    applicant: Applicant,
}

impl Demo<'_> {
    async fn register(&self, password: &Password) -> Result<()> {
        say!("Registration")?;
        let begun = self.client.begin_registration(password)?;
        self.show_start(begun.fields())?;
        let offer = self
            .service
            .register_start(&self.applicant, begun.fields())
            .await?;
        show("server", offer.fields())?;
        let enrollment = self.client.enroll(begun.kept(), offer.fields(), password)?;
        show("client", &enrollment)?;
        self.service
            .register_finish(&self.applicant, offer.attempt(), &enrollment)
            .await?;
        Ok(say!("  registered {}", self.applicant.name())?)
    }

    async fn log_in_three_ways(&self, password: &Password) -> Result<()> {
        say!("Login")?;
        let (attempt, answer) = self.prove(password).await?;
        let login = self.finish(&attempt, answer.proof()).await??;
        self.check_server(&answer, &login)?;
        say!("  logged in as {}", login.user().name())?;

        say!("Wrong password")?;
        let (attempt, wrong) = self.prove(&Password::new("not the password")?).await?;
        expect_refusal(
            "wrong password",
            self.finish(&attempt, wrong.proof()).await?,
        )?;

        say!("Replay of the proof that passed, in a new attempt")?;
        let (attempt, _) = self.prove(password).await?;
        expect_refusal("replay", self.finish(&attempt, answer.proof()).await?)
    }

    /// In some protocols the server proves itself in return.
    fn check_server(&self, answer: &Answer, login: &Login) -> Result<()> {
        let (fields, body) = (
            login.confirmation(),
            login.confirmation().expose().as_bytes(),
        );
        let auth = login
            .verified()
            .map(|verified| verified.sign_reply(200, body));
        if let Some(auth) = &auth {
            say!("  server: X-Auth: {}", auth.expose())?;
        } else if *fields != Fields::default() {
            show("server", fields)?;
        }
        Ok(answer.check_reply(200, body, auth.as_ref().map(SecretString::expose))?)
    }

    async fn prove(&self, password: &Password) -> Result<(String, Answer)> {
        let name = self.applicant.name();
        let begun = self.client.begin_login(name.as_str(), password)?;
        self.show_start(begun.fields())?;
        let challenge = self
            .service
            .login_start(&self.applicant, begun.fields())
            .await?;
        show("server", challenge.fields())?;
        let answer = self.client.login(
            begun.kept(),
            challenge.fields(),
            password,
            &format!("/auth/{name}"),
        )?;
        Ok((challenge.attempt().into(), answer))
    }

    async fn finish(&self, attempt: &str, proof: &Proof) -> Result<Result<Login, Error>> {
        match proof {
            Proof::Fields(fields) => show("client", fields)?,
            Proof::Signed(request) => {
                let headers: Vec<_> = request
                    .headers()
                    .map(|(name, value)| format!("{name}: {}", value.escape_ascii()))
                    .collect();
                say!(
                    "  client: POST /auth/{}, {}",
                    self.applicant.name(),
                    headers.join(", ")
                )?;
            }
            _ => bail!("this kind of proof cannot be shown"),
        }
        let finished = (self.service).login_finish(&self.applicant, attempt, proof.clone());
        Ok(match finished.await {
            Ok(Finished::Done(login)) => Ok(login),
            Ok(Finished::CodeRequired(_)) => bail!("the demo's account has got a second factor"),
            Err(error) => Err(error),
        })
    }

    fn show_start(&self, hello: &Fields) -> Result<()> {
        if *hello == Fields::default() {
            show(
                "client",
                &Fields::new(&serde_json::json!({ "username": self.applicant.name() }))?,
            )
        } else {
            show("client", hello)
        }
    }
}

fn show(sender: &str, message: &Fields) -> Result<()> {
    Ok(say!("  {sender}: {}", message.expose())?)
}

fn expect_refusal(what: &str, result: Result<Login, Error>) -> Result<()> {
    match result {
        Err(Error::Unauthorized(cause)) => Ok(say!("  {what} refused: {cause}")?),
        Err(error) => Err(error.into()),
        Ok(_) => bail!("a {what} was accepted"),
    }
}
