//! Turns an `async fn` into a state machine that its driver steps by hand. It needs no runtime.

use std::{
    fmt,
    future::poll_fn,
    pin::Pin,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    task::{Context, Poll, Waker},
};

use auth_hash::SecretString;

use super::{Interruption, Job, Reply, Request};
use crate::{Error, error::Result};

/// What a flow wants of its driver next.
#[derive(Debug)]
#[must_use]
pub enum Flow<T> {
    /// A request to the server.
    Send(Request, Waiting<T, Reply>),
    /// The result of [`Job::run`].
    Compute(Job, Waiting<T, SecretString>),
    /// A second factor's code, for the reason that the server's refusal gives. An empty one gives up.
    Ask(Error, Waiting<T, SecretString>),
    /// Nothing: the flow has ended.
    Done(Result<T>),
}

/// A flow that waits for an `A`.
#[must_use]
pub struct Waiting<T, A> {
    task: Task<T>,
    answer: Slot<Result<A>>,
}

struct Task<T> {
    future: Pin<Box<dyn Future<Output = Result<T>> + Send>>,
    port: Port,
}

/// The flow's side of the machine.
#[derive(Clone, Default)]
pub(super) struct Port {
    order: Slot<Order>,
    cancellation: Slot<Error>,
}

enum Order {
    Send(Request, Slot<Result<Reply>>),
    Compute(Job, Slot<Result<SecretString>>),
    Ask(Error, Slot<Result<SecretString>>),
}

type Slot<T> = Arc<Mutex<Option<T>>>;

fn open<T>(slot: &Slot<T>) -> MutexGuard<'_, Option<T>> {
    slot.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<T> Flow<T> {
    pub(super) fn start<F>(run: impl FnOnce(Port) -> F) -> Self
    where
        F: Future<Output = Result<T>> + Send + 'static,
    {
        let port = Port::default();
        let future = Box::pin(run(port.clone()));
        Task { future, port }.advance()
    }
}

impl<T, A> Waiting<T, A> {
    /// Goes on with the answer. A driver that could not get one gives [`Error::interrupted`].
    pub fn resume(self, answer: Result<A>) -> Flow<T> {
        *open(&self.answer) = Some(answer);
        self.task.advance()
    }
}

impl<T, A> fmt::Debug for Waiting<T, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Waiting").finish_non_exhaustive()
    }
}

impl<T> Task<T> {
    fn advance(mut self) -> Flow<T> {
        let mut context = Context::from_waker(Waker::noop());
        if let Poll::Ready(result) = self.future.as_mut().poll(&mut context) {
            return Flow::Done(result);
        }
        let (order, task) = ({ open(&self.port.order).take() }, self);
        match order.expect("a flow waits only for its port") {
            Order::Send(request, answer) => Flow::Send(request, Waiting { task, answer }),
            Order::Compute(job, answer) => Flow::Compute(job, Waiting { task, answer }),
            Order::Ask(refusal, answer) => Flow::Ask(refusal, Waiting { task, answer }),
        }
    }
}

impl Port {
    pub(super) async fn send(&self, request: Request) -> Result<Reply> {
        self.ask(|answer| Order::Send(request, answer)).await
    }

    pub(super) async fn compute(&self, job: Job) -> Result<SecretString> {
        self.ask(|answer| Order::Compute(job, answer)).await
    }

    pub(super) async fn ask_code(&self, refusal: Error) -> Result<SecretString> {
        self.ask(|answer| Order::Ask(refusal, answer)).await
    }

    /// Once the caller has cancelled, every order fails at once. Taking the cancellation lets a flow
    /// clean up.
    pub(super) fn take_cancellation(&self) -> Option<Error> {
        open(&self.cancellation).take()
    }

    async fn ask<A>(&self, order: impl FnOnce(Slot<Result<A>>) -> Order) -> Result<A> {
        if let Some(cancellation) = open(&self.cancellation).clone() {
            return Err(cancellation);
        }
        let slot = Slot::default();
        *open(&self.order) = Some(order(slot.clone()));
        let answer = poll_fn(|_| open(&slot).take().map_or(Poll::Pending, Poll::Ready)).await;
        if let Err(error) = &answer
            && error.interruption == Some(Interruption::Cancelled)
        {
            *open(&self.cancellation) = Some(error.clone());
        }
        answer
    }
}
