//! Group commit: jobs that wait together share a transaction, and so a flush.

use std::{
    path::{Path, PathBuf},
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicUsize, Ordering},
        mpsc,
    },
    thread,
};

use futures_channel::oneshot;
use rusqlite::Connection;

use super::{
    failure::{Failure, Result},
    writer::{Transaction, Writer},
};
use crate::{Durability, Error, ErrorKind};

/// How many jobs may wait.
pub(super) const CAPACITY: usize = 8192;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Class {
    /// Needs no flush, and takes less time than waking the writer's thread would.
    Quick,
    /// Needs no flush.
    Buffered,
    Flushed,
    /// Too large to share a transaction.
    Bulk(Durability),
    /// A flushed bulk job that is followed by erasing whatever it replaced, unless it rolls back.
    Scrubbed,
    /// A flushed bulk job that waits for another process for as long as that takes.
    Patient,
}

impl Class {
    fn flushes(self) -> bool {
        !matches!(
            self,
            Self::Quick | Self::Buffered | Self::Bulk(Durability::Buffered)
        )
    }

    fn shares(self) -> bool {
        !matches!(self, Self::Bulk(_) | Self::Scrubbed | Self::Patient)
    }
}

trait Job: Send {
    fn class(&self) -> Class;
    /// May be repeated after a rollback.
    fn run(&mut self, transaction: &Transaction<'_>) -> Result<()>;
    fn answer(self: Box<Self>, committed: std::result::Result<(), Error>);
}

struct Call<T, F> {
    class: Class,
    work: F,
    value: Option<T>,
    caller: oneshot::Sender<std::result::Result<T, Error>>,
}

impl<T: Send, F: Fn(&Transaction<'_>) -> Result<T> + Send> Job for Call<T, F> {
    fn class(&self) -> Class {
        self.class
    }

    fn run(&mut self, transaction: &Transaction<'_>) -> Result<()> {
        self.value = Some((self.work)(transaction)?);
        Ok(())
    }

    fn answer(self: Box<Self>, committed: std::result::Result<(), Error>) {
        let Self { value, caller, .. } = *self;
        if let Some(answer) = committed.map(|()| value).transpose() {
            // The caller may have stopped waiting.
            let _ = caller.send(answer);
        }
    }
}

type JobSender = mpsc::Sender<Box<dyn Job>>;

struct Shared {
    path: PathBuf,
    writer: Mutex<Writer>,
    /// Jobs that were queued and are not answered yet.
    waiting: AtomicUsize,
}

pub(super) struct Queue {
    shared: Arc<Shared>,
    /// `None` only while dropping.
    thread: Option<(JobSender, thread::JoinHandle<()>)>,
}

impl Queue {
    pub(super) fn start(path: &Path, writer: Writer, max_group: usize) -> Result<Self> {
        let shared = Arc::new(Shared {
            path: path.to_owned(),
            writer: Mutex::new(writer),
            waiting: AtomicUsize::new(0),
        });
        let (sender, receiver) = mpsc::channel();
        let served = Arc::clone(&shared);
        let thread = thread::Builder::new()
            .name("sqlite-writer".into())
            .spawn(move || served.serve(&receiver, max_group))?;
        Ok(Self {
            shared,
            thread: Some((sender, thread)),
        })
    }

    /// Reads through the writer if it is idle. Its cache is the only one that outlasts a write.
    pub(super) fn read_if_idle<T>(&self, query: impl Fn(&Connection) -> Result<T>) -> Option<T> {
        query(self.shared.idle_writer()?.as_reader()?).ok()
    }

    /// Runs `work` in a transaction, and returns once that is committed.
    pub(super) async fn write<T: Send + 'static>(
        &self,
        class: Class,
        work: impl Fn(&Transaction<'_>) -> Result<T> + Send + 'static,
    ) -> std::result::Result<T, Error> {
        let Shared { path, waiting, .. } = &*self.shared;
        if class == Class::Quick
            && let Some(result) = self.shared.run_if_idle(&work)
        {
            return result.map_err(|failure| failure.at(path));
        }
        let unavailable = |cause| Failure::new(ErrorKind::Unavailable, cause).at(path);
        if waiting.fetch_add(1, Ordering::Relaxed) >= CAPACITY {
            waiting.fetch_sub(1, Ordering::Relaxed);
            return Err(unavailable("has too many writes waiting"));
        }
        let (caller, answer) = oneshot::channel();
        if let Some((jobs, _)) = &self.thread {
            // If the thread is gone, dropping the job cancels `answer`.
            let _ = jobs.send(Box::new(Call {
                class,
                work,
                value: None,
                caller,
            }));
        }
        answer
            .await
            .unwrap_or_else(|_| Err(unavailable("has lost its writer")))
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        if let Some((jobs, thread)) = self.thread.take() {
            drop(jobs);
            // Waking a task can drop it, and the store with it, on the writer's own thread.
            if thread.thread().id() != thread::current().id() {
                let _ = thread.join();
            }
        }
    }
}

impl Shared {
    fn idle_writer(&self) -> Option<MutexGuard<'_, Writer>> {
        let is_idle = self.waiting.load(Ordering::Relaxed) == 0;
        is_idle.then(|| self.writer.try_lock().ok()).flatten()
    }

    /// Runs `work` on the caller's thread if that takes no waiting of any kind.
    fn run_if_idle<T>(&self, work: impl Fn(&Transaction<'_>) -> Result<T>) -> Option<Result<T>> {
        let mut writer = self.idle_writer()?;
        if !writer.is_ready() || writer.try_begin(false).is_err() {
            return None;
        }
        let result = work(&writer.next_job(true));
        Some(writer.finish(result))
    }

    fn serve(&self, jobs: &mpsc::Receiver<Box<dyn Job>>, max_group: usize) {
        let mut held = None;
        while let Some(first) = held.take().or_else(|| jobs.recv().ok()) {
            let mut writer = self.writer.lock().unwrap_or_else(PoisonError::into_inner);
            let mut group = vec![first];
            while group[0].class().shares() && group.len() < max_group && held.is_none() {
                match jobs.try_recv() {
                    Ok(job) if job.class().shares() => group.push(job),
                    Ok(job) => held = Some(job),
                    Err(_) => break,
                }
            }
            self.commit(&mut writer, group);
            writer.checkpoint_if_due();
        }
    }

    fn commit(&self, writer: &mut Writer, mut group: Vec<Box<dyn Job>>) {
        let flush = group.iter().any(|job| job.class().flushes());
        while let Err(failure) = writer.begin(flush, group.len()) {
            if !(failure.is_busy() && group[0].class() == Class::Patient) {
                return self.answer(group, Err(failure.at(&self.path)));
            }
            tracing::warn!("waiting for another process that writes to the store");
        }
        let alone = group.len() == 1;
        let work = group.iter_mut().try_fold(false, |_, job| {
            let transaction = writer.next_job(alone);
            job.run(&transaction)?;
            Ok(job.class() == Class::Scrubbed && !transaction.connection.is_autocommit())
        });
        let job_failed = work.is_err();
        let committed = match writer.finish(work) {
            Ok(true) => writer
                .scrub()
                .map_err(|failure| crate::rules::not_scrubbed(&failure.at(&self.path))),
            Ok(false) => Ok(()),
            // All was rolled back, so each job can have a transaction and a fate of its own.
            Err(_) if job_failed && !alone => {
                return group
                    .into_iter()
                    .for_each(|job| self.commit(writer, vec![job]));
            }
            Err(failure) => Err(failure.at(&self.path)),
        };
        writer.inform_watch();
        self.answer(group, committed);
    }

    fn answer(&self, group: Vec<Box<dyn Job>>, committed: std::result::Result<(), Error>) {
        self.waiting.fetch_sub(group.len(), Ordering::Relaxed);
        for job in group {
            job.answer(committed.clone());
        }
    }
}
