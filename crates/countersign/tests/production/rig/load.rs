use std::{
    net::SocketAddr,
    sync::{
        Mutex,
        atomic::{AtomicBool, Ordering},
    },
    thread,
    time::{Duration, Instant},
};

use countersign_service::Protocol;

use super::{Tally, eventually, in_parallel, visitor::Visitor};
use crate::support::{Http, Server};

/// Two clients per protocol, which register and log in without a pause.
pub(crate) struct Load {
    visitors: Vec<Visitor>,
    pub(crate) tally: Tally,
}

/// When a step began, and the status that refused it, if any.
type Step = (Instant, Option<u16>);

/// A load that is running.
pub(crate) struct Running<'a> {
    pub(crate) tally: &'a Tally,
    /// By visitor.
    steps: Vec<Mutex<Vec<Step>>>,
    stop: AtomicBool,
}

/// Ends the load also when the test fails.
struct Stop<'a>(&'a AtomicBool);

impl Drop for Stop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::SeqCst);
    }
}

impl Load {
    pub(crate) fn new() -> Self {
        let protocols = Protocol::EVERY.iter().chain(Protocol::EVERY).enumerate();
        Self {
            visitors: protocols.map(|(id, &one)| Visitor::new(one, id)).collect(),
            tally: Tally::default(),
        }
    }

    /// Runs while `script` does. A step may fail only with the status `fault`, where 0 is no reply.
    pub(crate) fn during(&mut self, server: SocketAddr, fault: u16, script: impl FnOnce(&Running)) {
        let running = Running {
            tally: &self.tally,
            steps: self.visitors.iter().map(|_| Mutex::default()).collect(),
            stop: AtomicBool::new(false),
        };
        thread::scope(|scope| {
            let running = &running;
            let _stop = Stop(&running.stop);
            for (index, visitor) in self.visitors.iter_mut().enumerate() {
                scope.spawn(move || running.drive(index, visitor, server, fault));
            }
            script(running);
        });
    }

    /// Checks that nothing acknowledged since the last audit is lost, and that no proof works twice.
    pub(crate) fn audit(&mut self, server: &Server) {
        in_parallel(&mut self.visitors, |visitor| {
            visitor.audit(server, &self.tally)
        });
    }

    /// Logs in every user, and says how many there are.
    pub(crate) fn roll_call(&self, server: &Server) -> usize {
        let counts = in_parallel(&self.visitors, |visitor| visitor.roll_call(server));
        counts.into_iter().sum()
    }
}

impl Running<'_> {
    fn drive(&self, index: usize, visitor: &mut Visitor, server: SocketAddr, fault: u16) {
        while !self.stop.load(Ordering::SeqCst) {
            let began = Instant::now();
            let refusal = visitor.step(&Http::new(server), self.tally).err();
            let status = refusal.as_ref().map(|reply| reply.status);
            self.steps[index].lock().unwrap().push((began, status));
            match refusal.map(|reply| reply.is(fault).status) {
                // The port of a dead server may become another's.
                Some(0) => return,
                Some(_) => thread::sleep(Duration::from_millis(20)),
                None => {}
            }
        }
    }

    fn wait_for_all(&self, what: &str, since: Instant, wanted: impl Fn(Option<u16>) -> bool) {
        eventually(what, || {
            self.steps.iter().all(|steps| {
                let steps = steps.lock().unwrap();
                (steps.iter()).any(|&(began, status)| began > since && wanted(status))
            })
        });
    }

    /// Waits until every visitor has begun another step, and succeeded.
    pub(crate) fn wait_for_service(&self) {
        self.wait_for_all("all are served", Instant::now(), |status| status.is_none());
    }

    /// Waits until every visitor has begun another step, and been refused.
    pub(crate) fn wait_for_refusals(&self) {
        self.wait_for_all("all are refused", Instant::now(), |status| status.is_some());
    }

    /// How many steps that began after `since` have succeeded.
    pub(crate) fn successes(&self, since: Instant) -> usize {
        let passed = |step: &&Step| step.0 > since && step.1.is_none();
        let of_one = |steps: &Mutex<Vec<_>>| steps.lock().unwrap().iter().filter(passed).count();
        self.steps.iter().map(of_one).sum()
    }

    /// Returns at a moment when a finish awaits its reply.
    pub(crate) fn wait_for_a_finish(&self) {
        eventually("a finish is in flight", || {
            self.tally.in_flight.load(Ordering::SeqCst) > 0
        });
    }
}
