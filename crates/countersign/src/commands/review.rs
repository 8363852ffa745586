//! What is wrong with a configuration that parses, given the accounts that it would serve.

use std::collections::{BTreeMap, HashSet};

use anyhow::Result;
use countersign_service::{Account, Config, Name, Protocol, Role, Service, Timestamp};

use super::pages::for_each_account;
use crate::{config_file::Settings, terminal::counted};

/// The most names in one line.
const MAX_NAMED: usize = 1000;

#[derive(Default)]
pub(super) struct Review {
    /// Each keeps someone from logging in, or guards nothing.
    pub(super) faults: Vec<String>,
    pub(super) notes: Vec<String>,
    pub(super) locked_out: u64,
}

/// Some accounts or tokens: how many, and the first of them.
#[derive(Default)]
struct Sample {
    count: u64,
    named: Vec<String>,
}

impl Sample {
    fn add(&mut self, name: impl FnOnce() -> String) {
        self.count += 1;
        if self.named.len() < MAX_NAMED {
            self.named.push(name());
        }
    }

    fn line(&self, noun: &str, fate: &str) -> Option<String> {
        let more = match self.count - self.named.len() as u64 {
            0 => String::new(),
            more => format!(" and {more} more"),
        };
        (self.count > 0).then(|| {
            format!(
                "{} {fate}: {}{more}",
                counted(self.count, noun),
                self.named.join(", ")
            )
        })
    }
}

#[derive(Default)]
struct Accounts {
    roles: HashSet<Role>,
    twins: Sample,
    waiting: Sample,
    of_wamp: Sample,
    stopped_tokens: Sample,
    /// By what is wrong with their records.
    refused: BTreeMap<String, Sample>,
}

impl Accounts {
    fn add(&mut self, account: &Account, config: &Config) {
        let (name, credential) = (|| format!("{:?}", account.name()), account.credential());
        self.roles
            .extend(account.groups().iter().chain([account.role()]).cloned());
        if account.is_twin() {
            self.twins.add(name);
        }
        if account.is_disabled() {
            return;
        }
        if let Some(cost) = credential
            .refused_cost()
            .filter(|_| config.protocols().contains(&credential.protocol()))
        {
            let (floor, ceiling) = (cost.bounds().floor(), cost.bounds().ceiling());
            let cause = format!(
                "clients take {} only from {floor} to {ceiling}",
                cost.name()
            );
            self.refused
                .entry(cause)
                .or_default()
                .add(|| format!("{} has {}", name(), cost.value()));
        }
        if !config.requires_totp(account.role(), account.groups()) {
            return;
        }
        if account.totp().is_none() {
            self.waiting.add(name);
        }
        if credential.protocol() == Protocol::WampCra {
            self.of_wamp.add(name);
        }
        for label in stopped_tokens(account, config) {
            self.stopped_tokens
                .add(|| format!("{label:?} of {}", name()));
        }
    }
}

/// The labels of the account's live tokens that `required_for` keeps from passing.
pub(super) fn stopped_tokens<'a>(account: &'a Account, config: &Config) -> Vec<&'a str> {
    let is_covered = config.requires_totp(account.role(), account.groups());
    let live = (account.tokens().iter()).filter(|token| Timestamp::now() < token.expires_at());
    live.filter(|token| is_covered && !token.needs_no_code())
        .map(|token| token.label())
        .collect()
}

impl Review {
    pub(super) async fn of(service: &Service, settings: &Settings) -> Result<Self> {
        let (config, mut accounts, mut review) =
            (service.config(), Accounts::default(), Self::default());
        review.check_settings(config, settings);
        for_each_account(service, |account| {
            accounts.add(account, config);
            Ok(())
        })
        .await?;
        let has_accounts = !accounts.roles.is_empty();
        let invitations = service.invitations().await?;
        (accounts.roles).extend(
            invitations
                .iter()
                .flat_map(|open| open.groups().iter().chain(open.role()).cloned()),
        );
        review.check_roles(config, settings, &accounts.roles, has_accounts);

        for (protocol, count) in service.locked_out().await? {
            let cause = match config.protocols().contains(&protocol) {
                true => format!("the record does not fit the settings in `{protocol}`"),
                false => format!("{protocol} is not in `protocols`"),
            };
            review.faults.push(format!(
                "{} cannot log in, since {cause}",
                counted(count, "account")
            ));
            review.locked_out += count;
        }
        for (cause, sample) in &accounts.refused {
            review
                .faults
                .extend(sample.line("account", &format!("cannot log in, since {cause}")));
            review.locked_out += sample.count;
        }
        let lines = [
            accounts.waiting.line(
                "account",
                "must set up a second factor before anything else",
            ),
            accounts.of_wamp.line(
                "wamp-cra account",
                "in `required_for` cannot join over WAMP, which has no step for a code",
            ),
            accounts.stopped_tokens.line(
                "token",
                "under `required_for` will not pass until made anew with --no-code",
            ),
            accounts.twins.line(
                "twin",
                "must be named in the exact spelling, and an application may confuse such users",
            ),
        ];
        review.notes.extend(lines.into_iter().flatten());
        Ok(review)
    }

    fn check_settings(&mut self, config: &Config, settings: &Settings) {
        let refused = config
            .protocols()
            .iter()
            .filter_map(|&protocol| config.check_costs(protocol).err());
        self.faults.extend(refused.map(|error| error.to_string()));
        if settings.http.lacks_login_url() {
            self.faults.push("[gate] has no `login_url`, so visitors would be sent to log in at the application's own address, \
                in a loop. Set it to the login page's address, or on one host set `base_path`".into());
        }
        let moves_anyone = Protocol::EVERY
            .iter()
            .any(|&protocol| config.upgrade_of(protocol).is_some());
        if settings.has("upgrade.to") && !moves_anyone {
            self.notes.push("[upgrade] has `to` but no `from`, so it moves nobody who would not move without it".into());
        }
    }

    fn check_roles(
        &mut self,
        config: &Config,
        settings: &Settings,
        held: &HashSet<Role>,
        has_accounts: bool,
    ) {
        for listed in config
            .totp_required_for()
            .iter()
            .filter(|listed| listed.as_str() != "*")
        {
            if !held
                .iter()
                .any(|role| Name::compare(role.as_str(), listed.as_str()).is_eq())
            {
                let line = format!(
                    "`required_for` names {listed:?}, which no account or invitation has as its role or a group, so that asks nobody for a second factor"
                );
                if has_accounts {
                    &mut self.faults
                } else {
                    &mut self.notes
                }
                .push(line);
            }
        }
        for (site, role) in settings
            .site_roles
            .iter()
            .filter(|(_, role)| !held.contains(role))
        {
            self.notes.push(format!("a rule of the site {site:?} names {role:?}, which nobody has as the role or a group"));
        }
    }
}
