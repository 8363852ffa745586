//! The `gate` section: requests through nginx with no check, with the gate and with `auth_basic`, and the
//! server's CPU time for a check.

use std::{fs, net::SocketAddr, time::Duration};

use anyhow::{Context, Result};
use auth_hash::{Password, SystemRng, encoding::Encoding};
use countersign_client::Client;
use countersign_service::bcrypt_session;
use hyper::{Request, StatusCode, header};

use crate::{
    load::{PASSWORD, Race, Tally, Work, accounts, block_on, disturbance, http::Http},
    rig::Rig,
    table::{Table, Target},
};

const CLIENTS: u64 = 16;
const RECIPE: &str = include_str!("../../deploy/nginx/gate.conf");
const SITE: &str = "/gate/nginx/site/main";
/// It needs decoding, and does not match the site's rule.
const URL: &str = "https://example.org/notes/part-99/Minutes%202026?page=2";

/// A request for a path, with these credentials.
#[derive(Clone, Copy)]
struct Get<'a>(&'a str, &'a [(&'a str, &'a str)]);

impl Work for Get<'_> {
    type Client = Http;

    async fn prepare(&self, address: SocketAddr) -> Result<Http> {
        Http::connect(address).await
    }

    async fn run(&self, http: &mut Http, _: &str) -> Result<()> {
        let mut request = Request::get(self.0)
            .header("x-original-url", URL)
            .header("x-original-method", "GET")
            .header("x-forwarded-for", "192.0.2.1")
            .header("sec-countersign-wants", "body, authorization, address");
        for (name, value) in self.1 {
            request = request.header(*name, *value);
        }
        http.send(request, String::new(), StatusCode::OK).await?;
        Ok(())
    }
}

/// Measures the gate's targets.
pub(crate) fn report() -> Result<Table> {
    let (rig, mut table) = (Rig::new()?, Table::default());
    let file = rig.directory().join("users.htpasswd");
    fs::write(&file, htpasswd_line()?)?;
    let add = [
        "user",
        "add",
        "mira",
        "--protocol=bcrypt-session",
        "--password-stdin",
    ];
    rig.command("gate", &add, PASSWORD)?;
    rig.import("gate", "chap", accounts::chap_table(1))?;
    let token = rig.command("gate", &["token", "create", &accounts::name(0), "job"], "")?;
    let site = "gate.login_url = 'https://login.test/'\n[gate.sites.main]\nroles = { '/admin' = ['admin'] }";
    let gate = rig.serve("gate", site, &[])?;

    let cookie = block_on(cookie(gate.address))?;
    let basic = Encoding::Base64.encode(format!("mira:{PASSWORD}").as_bytes());
    let (basic, bearer) = (format!("Basic {basic}"), format!("Bearer {token}"));
    let person = [("cookie", &*cookie), ("authorization", &*basic)];
    let script = [("authorization", &*bearer)];
    let pair = Encoding::Base64.encode(format!("{}:{token}", accounts::name(0)).as_bytes());
    let client = [("authorization", &*format!("Basic {pair}"))];

    let asking = asking()?;
    let front = |name, check: &str| {
        let directives = format!("location / {{ {check} empty_gif; }} {asking}");
        rig.nginx(name, &gate, &directives)
    };
    let by_file = format!("auth_basic x; auth_basic_user_file {};", file.display());
    let fronts = [
        &front("open", "")?,
        &front("gated", "auth_request /_countersign/site/main;")?,
        &front("basic", &by_file)?,
    ];
    let race = Race::new(CLIENTS, 6, Duration::from_secs(1));
    let tallies = race.run(fronts.map(|front| (front, CLIENTS, Get("/", &person))))?;
    let [open, gated, basic] = tallies.each_ref().map(Tally::per_second);
    let mut add = |peer, theirs, target| {
        table.add(
            "the gate through nginx",
            peer,
            [gated, theirs],
            "/s",
            target,
        );
    };
    add("no check", open, Target::None);
    add("auth_basic", basic, Target::AtLeast(100.0));

    // One process and short turns, since processes differ, and the machine's speed drifts, by as much as these routes do.
    let browser = &person[..1];
    let routes = [
        Get("/healthz", browser),
        Get("/gate/nginx", browser),
        Get(SITE, browser),
        Get(SITE, &script),
        Get(SITE, &client),
    ];
    let race = Race::new(CLIENTS, 200, Duration::from_millis(100));
    let tallies = race.run(routes.map(|route| (&gate, CLIENTS, route)))?;
    let [health, plain, cookie, token, password] = tallies.each_ref().map(Tally::cpu_micros);
    let mut add =
        |what, peer, cpu, most| table.add(what, peer, cpu, "µs CPU", Target::AtMost(most));
    add("a check", "/healthz", [plain, health], 2.0);
    add(
        "a site's check of a token",
        "of a cookie",
        [token, cookie],
        1.2,
    );
    add(
        "of a token as a Basic password",
        "of a cookie",
        [password, cookie],
        1.2,
    );
    table.note(disturbance(&tallies));
    Ok(table)
}

/// mira's, at cost 10.
fn htpasswd_line() -> Result<String> {
    let params = bcrypt_session::Params::default().with_cost(10)?;
    let offer = bcrypt_session::Server::new(params).register_start(&mut SystemRng);
    let enrollment =
        bcrypt_session::Client::default().register(&offer, &Password::new(PASSWORD)?)?;
    Ok(format!("mira:{}", enrollment.hash()))
}

/// Logs mira in.
async fn cookie(server: SocketAddr) -> Result<String> {
    let client = Client::new(&format!("http://{server}"))?;
    let session = client.login("mira", &Password::new(PASSWORD)?).await?;
    let reply = session
        .send(Request::post("/session/cookie").body("")?)
        .await?;
    let cookie = reply.headers().get(header::SET_COOKIE);
    let cookie = cookie.context("no cookie")?.to_str()?;
    Ok(cookie.split(';').next().unwrap_or(cookie).into())
}

/// The recipe's location that asks the gate.
fn asking() -> Result<String> {
    let start = RECIPE.find("location /_countersign {");
    let location = RECIPE[start.context("the recipe has changed")?..].trim_end();
    // The recipe's maps are not here, and with a Host and no TLS they give these values.
    let location = location
        .replace("$countersign_scheme", "$scheme")
        .replace("$countersign_host", "$http_host");
    Ok(format!("proxy_http_version 1.1; {location}"))
}
