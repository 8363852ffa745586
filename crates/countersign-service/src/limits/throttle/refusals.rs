//! The counters that this node has just found full. A client that keeps trying is refused from here,
//! with no call to the store and no line in the log for each try.

use std::{
    collections::HashMap,
    net::IpAddr,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use auth_store::Timestamp;

use crate::{Applicant, network};

const MEMORY: Duration = Duration::from_secs(1);
const MAX_KEPT: usize = 4096;

/// What a start begins.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Login,
    /// Its attempt takes no room in the store.
    ConnectionLogin,
    Registration,
    Invitation,
    PasswordChange,
}

/// What a counter goes by.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Scope {
    /// With whether the origin is foreign.
    Address(IpAddr, bool),
    /// With the name in lower case.
    Name(IpAddr, bool, String),
    Registrations(IpAddr),
}

impl Scope {
    pub(super) fn address(applicant: &Applicant) -> Self {
        Self::Address(network(applicant.address), applicant.is_foreign)
    }

    /// The second counter of a start, if it has one.
    pub(super) fn narrower(applicant: &Applicant, kind: Kind) -> Option<Self> {
        let network = network(applicant.address);
        match kind {
            // Never by the name alone, which would let a stranger lock its owner out.
            Kind::Login | Kind::ConnectionLogin => Some(Self::Name(
                network,
                applicant.is_foreign,
                applicant.name.folded(),
            )),
            Kind::Registration => Some(Self::Registrations(network)),
            Kind::Invitation | Kind::PasswordChange => None,
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Refusals(Mutex<HashMap<Scope, Refusal>>);

#[derive(Debug)]
struct Refusal {
    address: IpAddr,
    forget_at: Timestamp,
    /// The end of the counter's window.
    until: Timestamp,
    repeats: u64,
}

impl Drop for Refusal {
    fn drop(&mut self) {
        let Self {
            address, repeats, ..
        } = *self;
        if repeats > 0 {
            tracing::info!(%address, repeats, outcome = %"refused", "more throttled tries");
        }
    }
}

impl Refusals {
    pub(super) fn remember(
        self: &Arc<Self>,
        scope: Scope,
        address: IpAddr,
        until: Timestamp,
        now: Timestamp,
    ) {
        let mut all = self.all();
        if all.len() >= MAX_KEPT || all.contains_key(&scope) {
            return;
        }
        let refusal = Refusal {
            address,
            forget_at: until.min(now.after(MEMORY)),
            until,
            repeats: 0,
        };
        all.insert(scope.clone(), refusal);
        let refusals = self.clone();
        tokio::spawn(async move {
            tokio::time::sleep(MEMORY).await;
            // Dropped after the lock, since that writes to the log.
            let _refusal = refusals.all().remove(&scope);
        });
    }

    /// When the start would be let in, if one like it was just refused.
    pub(super) fn recall(
        &self,
        applicant: &Applicant,
        kind: Kind,
        now: Timestamp,
    ) -> Option<Timestamp> {
        let mut all = self.all();
        if all.is_empty() {
            return None;
        }
        let scopes = [
            Some(Scope::address(applicant)),
            Scope::narrower(applicant, kind),
        ];
        let until = |scope| Some(all.get(scope).filter(|found| now < found.forget_at)?.until);
        let (_, longest) = (scopes.iter().flatten())
            .filter_map(|scope| Some((until(scope)?, scope)))
            .max_by_key(|(until, _)| *until)?;
        let refusal = all.get_mut(longest)?;
        refusal.repeats += 1;
        Some(refusal.until)
    }

    pub(super) fn forget(&self, applicant: &Applicant) {
        // Dropped after the lock, since that writes to the log.
        let _refusal =
            Scope::narrower(applicant, Kind::Login).and_then(|scope| self.all().remove(&scope));
    }

    fn all(&self) -> MutexGuard<'_, HashMap<Scope, Refusal>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
