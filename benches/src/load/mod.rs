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
use crate::rig::{Rig, Server, linux};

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

/// One client, which logs in again and again.
pub(crate) trait Login: Sized {
    /// `place` is that of the server in the race, where one server may stand several times.
    async fn prepare(address: SocketAddr, place: usize) -> Result<Self>;
    async fn log_in(&mut self, name: &str) -> Result<()>;
}

/// What a server did over all its rounds.
#[derive(Default)]
pub(crate) struct Tally {
    logins: u64,
    time: Duration,
    cpu: Duration,
    /// CPU time of the machine that was neither the server's nor the load generator's.
    other_cpu: Duration,
    flushes: u64,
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

    /// `None` on a disk that does not count them.
    pub(crate) fn flushes_per_thousand(&self) -> Option<f64> {
        (self.flushes > 0).then(|| self.flushes as f64 * 1e3 / self.logins as f64)
    }
}

/// Says how quiet the machine was.
pub(crate) fn disturbance<'a>(tallies: impl IntoIterator<Item = &'a Tally>) -> String {
    let (mut other, mut time) = (Duration::ZERO, Duration::ZERO);
    for tally in tallies {
        other += tally.other_cpu;
        time += tally.time;
    }
    let cores = other.div_duration_f64(time);
    format!("Other work and the hypervisor used {cores:.2} cores meanwhile.")
}

/// Servers take turns under the same load, so that a busy spell hits both.
pub(crate) struct Race {
    pub(crate) clients: u64,
    pub(crate) rounds: u64,
    pub(crate) round: Duration,
}

impl Race {
    /// Each server comes with its number of accounts. A first round warms it up and does not count.
    pub(crate) fn run<L: Login, const N: usize>(
        &self,
        rig: &Rig,
        servers: [(&Server, u64); N],
    ) -> Result<[Tally; N]> {
        let mut tallies = [(); N].map(|()| Tally::default());
        for round in 0..=self.rounds {
            for (place, (server, accounts)) in servers.into_iter().enumerate() {
                let read = || -> Result<_> {
                    let (cpu, own) = (server.cpu_time()?, linux::cpu_time(process::id())?);
                    let other = linux::busy_time()?.as_secs_f64() - (cpu + own).as_secs_f64();
                    Ok((
                        cpu,
                        other,
                        linux::disk_flushes(rig.directory()).unwrap_or(0),
                    ))
                };
                let (cpu, other, flushes) = read()?;
                let (logins, time) =
                    block_on(self.round::<L>(server.address, place, accounts, round))?;
                let (cpu_after, other_after, flushes_after) = read()?;
                if round > 0 {
                    let tally = &mut tallies[place];
                    tally.logins += logins;
                    tally.time += time;
                    tally.cpu += cpu_after - cpu;
                    tally.other_cpu += Duration::from_secs_f64((other_after - other).max(0.0));
                    tally.flushes += flushes_after.saturating_sub(flushes);
                }
            }
        }
        Ok(tallies)
    }

    async fn round<L: Login>(
        &self,
        address: SocketAddr,
        place: usize,
        accounts: u64,
        round: u64,
    ) -> Result<(u64, Duration)> {
        let began = Instant::now();
        let client = async |index: u64| -> Result<u64> {
            let mut client = L::prepare(address, place).await?;
            let mut rng = ChaCha8Rng::seed_from_u64(round * self.clients + index);
            let mut logins = 0;
            while logins < MAX_LOGINS / self.clients && began.elapsed() < self.round {
                // No two clients share an account: of two chap logins at once, one would lose.
                let number = rng.next_u64() % (accounts / self.clients) * self.clients + index;
                client.log_in(&accounts::name(number)).await?;
                logins += 1;
            }
            Ok(logins)
        };
        let clients: FuturesUnordered<_> = (0..self.clients).map(client).collect();
        let logins: Vec<u64> = clients.try_collect().await?;
        Ok((logins.iter().sum(), began.elapsed()))
    }
}
