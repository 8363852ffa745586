//! The load generator: one thread of the report's process, with every reply checked.

pub(crate) mod accounts;
pub(crate) mod http;
pub(crate) mod wamp;

use std::{
    net::SocketAddr,
    process,
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use futures_util::{TryStreamExt, stream::FuturesUnordered};
use rand_chacha::{
    ChaCha8Rng,
    rand_core::{Rng, SeedableRng},
};
use tokio::{net::TcpStream, runtime};

pub(crate) use self::accounts::PASSWORD;
use crate::rig::{Server, linux};

/// A round ends at its time or at this many logins, whichever comes first.
const MAX_LOGINS: u64 = 200_000;
const PATIENCE: Duration = Duration::from_secs(60);

/// Runs `work` on this thread, and fails if a server keeps it waiting.
pub(crate) fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime = runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let result = runtime.block_on(async { tokio::time::timeout(PATIENCE, work).await });
    result.context("the server does not answer")?
}

async fn connect(address: SocketAddr) -> Result<TcpStream> {
    let stream = TcpStream::connect(address).await?;
    stream.set_nodelay(true)?;
    Ok(stream)
}

/// What each client does again and again: a login, or a request that stands for one.
pub(crate) trait Work {
    /// What a client keeps from one time to the next.
    type Client;
    async fn prepare(&self, address: SocketAddr) -> Result<Self::Client>;
    async fn run(&self, client: &mut Self::Client, name: &str) -> Result<()>;
}

/// What a server did over all its rounds.
#[derive(Default)]
pub(crate) struct Tally {
    logins: u64,
    time: Duration,
    cpu: Duration,
    /// CPU time of the machine that was neither the server's nor the load generator's.
    other_cpu: Duration,
}

impl Tally {
    pub(crate) fn per_second(&self) -> f64 {
        self.logins as f64 / self.time.as_secs_f64()
    }

    pub(crate) fn cpu_micros(&self) -> f64 {
        self.cpu.as_secs_f64() * 1e6 / self.logins as f64
    }

    pub(crate) fn other_cpu_micros(&self) -> f64 {
        self.other_cpu.as_secs_f64() * 1e6 / self.logins as f64
    }
}

/// Says how quiet the machine was.
pub(crate) fn disturbance(tallies: &[Tally]) -> String {
    let other: Duration = tallies.iter().map(|tally| tally.other_cpu).sum();
    let cores = other.div_duration_f64(tallies.iter().map(|tally| tally.time).sum());
    format!("Other work and the hypervisor used {cores:.2} cores meanwhile.")
}

/// Servers take turns under the same load, so that a busy spell hits both.
pub(crate) struct Race {
    clients: u64,
    rounds: u64,
    round: Duration,
}

impl Race {
    pub(crate) const fn new(clients: u64, rounds: u64, round: Duration) -> Self {
        Self {
            clients,
            rounds,
            round,
        }
    }

    /// Each server comes with its number of accounts and its work. A first round warms it up and does not count.
    pub(crate) fn run<const N: usize>(
        &self,
        entrants: [(&Server, u64, impl Work); N],
    ) -> Result<[Tally; N]> {
        let mut tallies = [(); N].map(|()| Tally::default());
        for round in 0..=self.rounds {
            for ((server, accounts, work), tally) in entrants.iter().zip(&mut tallies) {
                let read = || -> Result<_> {
                    let (cpu, own) = (server.cpu_time()?, linux::cpu_time(process::id())?);
                    Ok((
                        cpu,
                        linux::busy_time()?.as_secs_f64() - (cpu + own).as_secs_f64(),
                    ))
                };
                let (cpu, other) = read()?;
                let (logins, time) = block_on(self.round(server.address, work, *accounts, round))?;
                let (cpu_after, other_after) = read()?;
                if round > 0 {
                    tally.logins += logins;
                    tally.time += time;
                    tally.cpu += cpu_after - cpu;
                    tally.other_cpu += Duration::from_secs_f64((other_after - other).max(0.0));
                }
            }
        }
        Ok(tallies)
    }

    async fn round(
        &self,
        address: SocketAddr,
        work: &impl Work,
        accounts: u64,
        round: u64,
    ) -> Result<(u64, Duration)> {
        let began = Instant::now();
        let client = async |index: u64| -> Result<u64> {
            let mut client = work.prepare(address).await?;
            let mut rng = ChaCha8Rng::seed_from_u64(round * self.clients + index);
            let mut logins = 0;
            while logins < MAX_LOGINS / self.clients && began.elapsed() < self.round {
                // No two clients share an account: of two chap logins at once, one would lose.
                let number = rng.next_u64() % (accounts / self.clients) * self.clients + index;
                work.run(&mut client, &accounts::name(number)).await?;
                logins += 1;
            }
            Ok(logins)
        };
        let clients: FuturesUnordered<_> = (0..self.clients).map(client).collect();
        let logins: Vec<u64> = clients.try_collect().await?;
        Ok((logins.iter().sum(), began.elapsed()))
    }
}
