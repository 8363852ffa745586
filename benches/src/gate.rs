//! The `gate` section: requests through nginx with no check, with the gate, and with `auth_basic`.

use std::{
    fs,
    net::SocketAddr,
    sync::{
        OnceLock,
        atomic::{AtomicUsize, Ordering},
    },
    time::Duration,
};

use anyhow::{Context, Result, anyhow, ensure};
use auth_hash::{Password, SystemRng, encoding::Encoding};
use countersign_client::{Client, Protocol};
use countersign_service::bcrypt_session;
use hyper::{HeaderMap, Request, StatusCode, header, http::request::Builder};
use serde_json::json;

use crate::{
    load::{
        Login, PASSWORD, Race, Tally, accounts, block_on, disturbance,
        http::{ChapLogin, Http},
    },
    rig::Rig,
    table::{Row, Table, Target},
};

const CLIENTS: u64 = 16;
const RECIPE: &str = include_str!("../../deploy/one-host/nginx.conf");
/// So many accounts log in beside the checks, and as many others have the sessions that are checked.
const ACCOUNTS: u64 = 1024;
const CHECKS_PER_LOGIN: usize = 50;
const STRANGER: &str = "stranger";

#[derive(Clone, Copy)]
enum Work {
    Get(&'static str),
    /// The site's route, as a user who has five groups.
    WithGroups,
    /// The site's route, with a script's token and no cookie.
    WithToken,
    /// A login's start for a name that is throttled.
    Throttled,
    /// A login, and then [`CHECKS_PER_LOGIN`] requests, each with the next of many sessions.
    BesideLogins(&'static str),
}

const SITE: &str = "/gate/nginx/site/main";
const DIRECT: [Work; 7] = [
    Work::Get("/gate/nginx"),
    Work::Get(SITE),
    Work::WithGroups,
    Work::WithToken,
    Work::Get("/healthz"),
    Work::Get("/me"),
    Work::Throttled,
];
/// In a race of their own, since what logins leave behind would weigh on the route after them.
const BUSY: [Work; 2] = [
    Work::BesideLogins("/gate/nginx"),
    Work::BesideLogins("/healthz"),
];

struct Requests {
    /// Where the [`DIRECT`] work is done.
    direct: SocketAddr,
    headers: HeaderMap,
    cookies: Vec<String>,
    next_cookie: AtomicUsize,
    /// The `Authorization` of a script.
    bearer: String,
}

static REQUESTS: OnceLock<Requests> = OnceLock::new();

struct Visitor<const IS_BUSY: bool> {
    http: Http,
    login: Option<ChapLogin>,
    requests: &'static Requests,
    work: Work,
}

impl<const IS_BUSY: bool> Visitor<IS_BUSY> {
    async fn send(
        &mut self,
        request: Builder,
        cookie: usize,
        body: String,
        expected: StatusCode,
    ) -> Result<()> {
        let Requests {
            headers, cookies, ..
        } = self.requests;
        let request = request.header(header::COOKIE, &cookies[cookie % cookies.len()]);
        let request = headers.iter().fold(request, |request, (name, value)| {
            request.header(name, value)
        });
        self.http.send(request, body, expected).await.map(drop)
    }

    async fn get(&mut self, path: &str, cookie: usize) -> Result<()> {
        self.send(Request::get(path), cookie, String::new(), StatusCode::OK)
            .await
    }
}

impl<const IS_BUSY: bool> Login for Visitor<IS_BUSY> {
    async fn prepare(address: SocketAddr, place: usize) -> Result<Self> {
        let requests = REQUESTS.get().context("no requests")?;
        Ok(Self {
            http: Http::connect(address).await?,
            login: None,
            requests,
            work: if IS_BUSY {
                BUSY[place]
            } else if address == requests.direct {
                DIRECT[place]
            } else {
                Work::Get("/")
            },
        })
    }

    async fn log_in(&mut self, name: &str) -> Result<()> {
        match self.work {
            Work::Get(path) => self.get(path, 0).await,
            Work::WithGroups => self.get(SITE, 1).await,
            Work::WithToken => {
                let Requests {
                    headers, bearer, ..
                } = self.requests;
                let mut request = Request::get(SITE).header(header::AUTHORIZATION, bearer);
                for (name, value) in headers
                    .iter()
                    .filter(|(name, _)| *name != header::AUTHORIZATION)
                {
                    request = request.header(name, value);
                }
                self.http
                    .send(request, String::new(), StatusCode::OK)
                    .await
                    .map(drop)
            }
            Work::Throttled => {
                let request = Request::post("/chap/login/start")
                    .header(header::CONTENT_TYPE, "application/json");
                let body = json!({ "username": STRANGER }).to_string();
                self.send(request, 0, body, StatusCode::TOO_MANY_REQUESTS)
                    .await
            }
            Work::BesideLogins(path) => {
                let login = match &mut self.login {
                    Some(login) => login,
                    none => none.insert(ChapLogin::prepare(self.requests.direct, 0).await?),
                };
                login.log_in(name).await?;
                for _ in 0..CHECKS_PER_LOGIN {
                    let cookie = self.requests.next_cookie.fetch_add(1, Ordering::Relaxed);
                    self.get(path, cookie).await?;
                }
                Ok(())
            }
        }
    }
}

/// Gives mira's cookie and then those of other accounts, and gets the [`STRANGER`] throttled.
async fn open_sessions(server: SocketAddr, password: &Password) -> Result<Vec<String>> {
    let client = Client::new(&format!("http://{server}"))?;
    let session = client.login("mira", password).await?;
    let reply = session
        .send(Request::post("/session/cookie").body("")?)
        .await?;
    let cookie = reply
        .headers()
        .get(header::SET_COOKIE)
        .context("no cookie")?
        .to_str()?;
    let mut cookies = vec![cookie.split(';').next().unwrap_or(cookie).to_owned()];
    let client = client.with_protocol(Protocol::Chap);
    for name in (ACCOUNTS..2 * ACCOUNTS).map(accounts::name) {
        let session = client.login(&name, password).await?;
        cookies.push(format!("countersign_session={}", session.token()));
    }
    for _ in 0..10 {
        ensure!(
            client.login(STRANGER, password).await.is_err(),
            "a stranger got in"
        );
    }
    Ok(cookies)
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
    rig.import("gate", "chap", accounts::chap_table(2 * ACCOUNTS))?;

    let (member, script) = (accounts::name(ACCOUNTS), accounts::name(ACCOUNTS + 1));
    rig.command(
        "gate",
        &[
            "user",
            "set-groups",
            &member,
            "staff",
            "finance",
            "on-call",
            "berlin",
            "admin",
        ],
    )?;
    let token = rig.command("gate", &["token", "create", &script, "job"])?;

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

    let cookies = block_on(open_sessions(gate.address, &password))?;
    let mut headers = HeaderMap::new();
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
        .set(Requests {
            direct: gate.address,
            headers,
            cookies,
            next_cookie: AtomicUsize::new(0),
            bearer: format!("Bearer {token}"),
        })
        .map_err(|_| anyhow!("the section runs only once"))?;

    let race = Race {
        clients: CLIENTS,
        rounds: 6,
        round: Duration::from_secs(1),
    };
    let through = race.run::<Visitor<false>, _>(
        &rig,
        [&open, &gated, &basic].map(|server| (server, CLIENTS)),
    )?;
    // One process and short turns, since processes differ, and the machine's speed drifts, by as much as these routes do.
    let race = Race {
        rounds: 200,
        round: Duration::from_millis(100),
        ..race
    };
    let direct = race.run::<Visitor<false>, _>(&rig, DIRECT.map(|_| (&gate, ACCOUNTS)))?;
    let busy = race.run::<Visitor<true>, _>(&rig, BUSY.map(|_| (&gate, ACCOUNTS)))?;
    let [open, gated, basic] = through.each_ref().map(Tally::per_second);
    let [gate, site, groups, token, health, me, throttled] =
        direct.each_ref().map(Tally::cpu_micros);
    let [busy_gate, busy_health] = busy.each_ref().map(Tally::cpu_micros);
    // The logins cost the same in both, and so drop out.
    let beside_logins = health + (busy_gate - busy_health) / CHECKS_PER_LOGIN as f64;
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
                "server CPU for that site, with five groups",
                "no groups",
                [groups, site],
                "µs",
                Target::AtMost(1.2),
            ),
            Row::new(
                "server CPU for that site, with a token",
                "a cookie",
                [token, site],
                "µs",
                Target::AtMost(1.2),
            ),
            Row::new(
                "server CPU for the gate beside logins",
                "/healthz",
                [beside_logins, health],
                "µs",
                Target::AtMost(2.0),
            ),
            Row::new(
                "server CPU for a throttled try",
                "/healthz",
                [throttled, health],
                "µs",
                Target::AtMost(1.5),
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
