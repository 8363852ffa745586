//! The `gate` section: requests through nginx with no check, with the gate, and with `auth_basic`.

use std::{fs, net::SocketAddr, sync::OnceLock, time::Duration};

use anyhow::{Context, Result, anyhow};
use auth_hash::{Password, SystemRng, encoding::Encoding};
use auth_service::bcrypt_session;
use countersign_client::Client;
use hyper::{HeaderMap, Request, StatusCode, header};

use crate::{
    load::{Login, PASSWORD, Race, Tally, block_on, disturbance, http::Http},
    rig::Rig,
    table::{Row, Table, Target},
};

const CLIENTS: u64 = 16;
const RECIPE: &str = include_str!("../../deploy/one-host/nginx.conf");
const ROUTES: [&str; 4] = ["/gate/nginx", "/gate/nginx/site/main", "/healthz", "/me"];

/// The headers of every request, and the address at which the [`ROUTES`] are asked directly.
static REQUESTS: OnceLock<(HeaderMap, SocketAddr)> = OnceLock::new();

struct Visitor(Http, &'static HeaderMap, &'static str);

impl Login for Visitor {
    async fn prepare(address: SocketAddr, place: usize) -> Result<Self> {
        let (headers, direct) = REQUESTS.get().context("no requests")?;
        let path = if address == *direct {
            ROUTES[place]
        } else {
            "/"
        };
        Ok(Self(Http::connect(address).await?, headers, path))
    }

    async fn log_in(&mut self, _: &str) -> Result<()> {
        let request = Request::get(self.2);
        let request = self.1.iter().fold(request, |request, (name, value)| {
            request.header(name, value)
        });
        self.0
            .send(request, String::new(), StatusCode::OK)
            .await
            .map(drop)
    }
}

/// Measures the gate's targets.
pub fn report() -> Result<Table> {
    let (rig, password) = (Rig::new()?, Password::new(PASSWORD)?);
    let offer = bcrypt_session::Server::new(bcrypt_session::Params::default().with_cost(10)?)
        .register_start(&mut SystemRng);
    let line = format!(
        "mira:{}",
        bcrypt_session::Client::default()
            .register(&offer, &password)?
            .hash()
    );
    let file = rig.directory().join("users.htpasswd");
    fs::write(&file, &line)?;
    rig.import("gate", "htpasswd", [line].into_iter())?;

    let gate = rig.serve_gate("gate")?;
    let (_, asking) = RECIPE
        .split_once("location /_countersign {")
        .context("the recipe has changed")?;
    // The recipe's maps are not here, and with a Host and no TLS they give these values.
    let asking = asking
        .replace("$countersign_scheme", "$scheme")
        .replace("$countersign_host", "$http_host");
    let asking = format!(
        "proxy_http_version 1.1; location /_countersign {{ {}",
        asking.trim_end().trim_end_matches('}')
    );
    let front = |name, check: &str| {
        rig.nginx(
            name,
            &gate,
            &format!("location / {{ {check} empty_gif; }} {asking}"),
        )
    };
    let open = front("open", "")?;
    let gated = front("gated", "auth_request /_countersign/site/main;")?;
    let basic = front(
        "basic",
        &format!("auth_basic x; auth_basic_user_file {};", file.display()),
    )?;

    let cookie = block_on(async {
        let session = Client::new(&format!("http://{}", gate.address))?
            .login("mira", &password)
            .await?;
        let reply = session
            .send(Request::post("/session/cookie").body("")?)
            .await?;
        let cookie = reply
            .headers()
            .get(header::SET_COOKIE)
            .context("no cookie")?
            .to_str()?;
        Ok(cookie.split(';').next().unwrap_or(cookie).to_owned())
    })?;
    let mut headers = HeaderMap::new();
    headers.insert(header::COOKIE, cookie.parse()?);
    let credentials = Encoding::Base64.encode(format!("mira:{PASSWORD}").as_bytes());
    headers.insert(
        header::AUTHORIZATION,
        format!("Basic {credentials}").parse()?,
    );
    headers.insert(
        "x-original-url",
        "https://example.org/notes/part-99/Minutes%202026?page=2".parse()?,
    );
    headers.insert("x-original-method", "GET".parse()?);
    REQUESTS
        .set((headers, gate.address))
        .map_err(|_| anyhow!("the section runs only once"))?;

    let race = Race {
        clients: CLIENTS,
        rounds: 6,
        round: Duration::from_secs(1),
    };
    let through = race.run::<Visitor, _>(
        &rig,
        [&open, &gated, &basic].map(|server| (server, CLIENTS)),
    )?;
    // One process and short turns, since processes differ, and the machine's speed drifts, by as much as these routes do.
    let race = Race {
        rounds: 200,
        round: Duration::from_millis(100),
        ..race
    };
    let direct = race.run::<Visitor, _>(&rig, ROUTES.map(|_| (&gate, CLIENTS)))?;
    let [open, gated, basic] = through.each_ref().map(Tally::per_second);
    let [gate, site, health, me] = direct.each_ref().map(Tally::cpu_micros);
    Ok(Table {
        rows: vec![
            Row::new(
                "through nginx, with the gate",
                "no check",
                [gated, open],
                "/s",
                Target::None,
            ),
            Row::new(
                "through nginx, with the gate",
                "auth_basic",
                [gated, basic],
                "/s",
                Target::AtLeast(100.0),
            ),
            Row::new(
                "server CPU for the gate",
                "/healthz",
                [gate, health],
                "µs",
                Target::AtMost(2.0),
            ),
            Row::new(
                "server CPU for a site with 20 rules",
                "the plain route",
                [site, gate],
                "µs",
                Target::AtMost(1.1),
            ),
            Row::new(
                "server CPU for /me",
                "/healthz",
                [me, health],
                "µs",
                Target::None,
            ),
        ],
        notes: vec![disturbance(&direct)],
        ..Table::default()
    })
}
