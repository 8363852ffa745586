#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]
#![warn(clippy::missing_errors_doc)]

mod accounts;
mod config;
mod flows;
mod limits;
mod protocols;
mod records;
mod service;
mod sessions;
mod values;

pub use accounts::{
    account::Account, event::Event, import::Imported, invitations::OpenInvitation, names::Taken,
    restoration::Restoration, upgrade::Upgrade, user::User,
};
pub use auth_hash::{self, Password, Progress, SecretString};
pub use auth_store::{self, Store, Timestamp};
pub use bcrypt_session;
pub use chap_core;
pub use config::Config;
pub use countersign_client::{Change, Protocol};
pub use flows::{
    connection::{Connection, HeldAttempt},
    finished::{CodeRequest, Finished},
};
pub use limits::places::{Place, Places, network};
pub use opaque_core;
pub use phpwd;
pub use protocols::client::{Answer, Client, Greeting};
pub use records::{
    credential::Credential,
    history::{Action, HistoryEntry},
    profile::{Grant, Profile},
    slot::RemovedName,
    token::{NewToken, Token, TokenOptions},
    totp::{Totp, TotpSetup},
};
pub use scram_core;
pub use secure_js_login;
pub use service::Service;
pub use sessions::{bearer::Bearer, list::LiveSession, login::Login, session::Session};
pub use stored_hash;
pub use values::{
    applicant::Applicant,
    error::Error,
    fields::Fields,
    message::{Proof, Started},
    name::{Name, Role},
    reason::{Cause, Reason},
    signed_request::SignedRequest,
};
pub use wamp_cra;
