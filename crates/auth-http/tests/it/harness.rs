//! A server on a thread of its own, with a clock that a test can put forward.

use std::{
    fmt::Debug,
    io::{self, Write},
    net::{Ipv4Addr, SocketAddr},
    ops::Deref,
    sync::{Arc, Mutex, Once},
    thread::{self, ThreadId},
    time::Duration,
};

use auth_http::{Auth, Config, HttpConfig, Service};
use auth_store::{MemoryStore, Timestamp};
use countersign_service::{Account, Error, Protocol};
use tokio::{net::TcpListener, runtime, sync::oneshot};

use crate::wire::{Http, PASSWORD};

const CHEAP: &str = "
open_registration = true
min_password_length = 0
phpwd = { min_index = 10, update_index = 13, max_index = 16 }
secure-js-login = { iterations1 = 2, iterations2 = 2 }
bcrypt-session = { cost = 4 }
wamp-cra = { iterations = 50 }
scram = { iterations = 2 }
opaque = { memory_kib = 8, iterations = 1, parallelism = 1 }
";

/// The lines of all servers, each with its server's thread.
static LOG: Mutex<Vec<(ThreadId, String)>> = Mutex::new(Vec::new());

struct Log;

impl Write for Log {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let entry = (thread::current().id(), String::from_utf8_lossy(line).into());
        LOG.lock().unwrap().push(entry);
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// It has one user per protocol, named after it, and is also a client of itself.
pub(crate) struct Server {
    pub(crate) address: SocketAddr,
    pub(crate) service: Service,
    http: Http,
    ahead: Arc<Mutex<Duration>>,
    runtime: runtime::Handle,
    thread: ThreadId,
    _stop: oneshot::Sender<()>,
}

impl Server {
    /// `config` has the service's keys and `[http]`, as in the binary's file.
    pub(crate) fn start(config: &str) -> Self {
        Self::with(config, Ok)
    }

    /// For the settings that only setters reach.
    pub(crate) fn with(
        config: &str,
        more: impl FnOnce(HttpConfig) -> Result<HttpConfig, Error>,
    ) -> Self {
        Self::build(config, more, |listener| listener)
    }

    /// Its page is `<p>`.
    pub(crate) fn with_page(config: &str) -> Self {
        Self::build(config, Ok, |listener| {
            listener.with_embedded_page(&[("index.html", b"<p>")])
        })
    }

    pub(crate) fn build(
        config: &str,
        more: impl FnOnce(HttpConfig) -> Result<HttpConfig, Error>,
        equip: impl FnOnce(auth_http::Server) -> auth_http::Server,
    ) -> Self {
        static LOGGING: Once = Once::new();
        LOGGING.call_once(|| tracing_subscriber::fmt().with_writer(|| Log).init());

        let mut table: toml::Table = CHEAP.parse().unwrap();
        table.extend(config.parse::<toml::Table>().unwrap());
        let http = table.remove("http").map(|http| http.try_into().unwrap());
        let ahead = Arc::new(Mutex::new(Duration::ZERO));
        let clock = ahead.clone();
        let config: Config = table.try_into().unwrap();
        let config = config.with_clock(move || Timestamp::now().after(*clock.lock().unwrap()));

        let runtime = runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .unwrap();
        let store = Arc::new(MemoryStore::new());
        let service = runtime.block_on(Service::open(store, config)).unwrap();
        let socket = runtime
            .block_on(TcpListener::bind((Ipv4Addr::LOCALHOST, 0)))
            .unwrap();
        let address = socket.local_addr().unwrap();
        let auth = Auth::new(service.clone()).with_config(more(http.unwrap_or_default()).unwrap());
        let (_stop, stopped) = oneshot::channel();
        let serving = equip(auth_http::Server::new(auth)).run(socket, async { _ = stopped.await });
        let server = Self {
            address,
            service,
            http: Http::new(address),
            ahead,
            runtime: runtime.handle().clone(),
            thread: thread::spawn(move || runtime.block_on(serving))
                .thread()
                .id(),
            _stop,
        };
        for &protocol in server.service.config().protocols() {
            server.add_account(protocol, protocol.name(), "user");
        }
        server
    }

    /// Runs a method of the service, as an operator's command would.
    #[track_caller]
    pub(crate) fn run<T>(&self, call: impl Future<Output = Result<T, impl Debug>>) -> T {
        self.runtime.block_on(call).unwrap()
    }

    pub(crate) fn add_account(&self, protocol: Protocol, name: &str, role: &str) {
        let credential = self.service.enroll(protocol, &PASSWORD.parse().unwrap());
        let account = Account::new(
            name.parse().unwrap(),
            role.parse().unwrap(),
            credential.unwrap(),
        );
        self.run(self.service.add_account(account));
    }

    pub(crate) fn set_role(&self, name: &str, role: &str) {
        self.run(
            self.service
                .set_role(&name.parse().unwrap(), role.parse().unwrap()),
        );
    }

    pub(crate) fn pass(&self, seconds: u64) {
        *self.ahead.lock().unwrap() += Duration::from_secs(seconds);
    }

    pub(crate) fn origin(&self) -> String {
        format!("http://{}", self.address)
    }

    pub(crate) fn log(&self) -> String {
        let lines = LOG.lock().unwrap();
        let own = lines.iter().filter(|(thread, _)| *thread == self.thread);
        own.map(|(_, line)| line.as_str()).collect()
    }
}

impl Deref for Server {
    type Target = Http;

    fn deref(&self) -> &Http {
        &self.http
    }
}
