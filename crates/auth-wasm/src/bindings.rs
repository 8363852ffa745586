//! What JavaScript calls. `js/src/wasm.d.ts` declares it.

use std::cell::RefCell;

use auth_hash::{
    Algorithm, SecretBytes, SecretString,
    rand_core::{Infallible, TryCryptoRng, TryRng, utils::next_word_via_fill},
};
use countersign_client::flow::TextFlow;
use wasm_bindgen::prelude::*;

use crate::{Call, Error};

#[wasm_bindgen]
extern "C" {
    /// The caller's half of a call.
    #[derive(Clone, Debug)]
    pub type Host;

    #[wasm_bindgen(method)]
    fn progress(this: &Host, fraction: f64);

    #[wasm_bindgen(method)]
    fn resolve(this: &Host, json: &str);

    #[wasm_bindgen(method)]
    fn reject(this: &Host, code: &str, message: &str);

    #[wasm_bindgen(method)]
    fn random(this: &Host, bytes: &mut [u8]);

    #[wasm_bindgen(method, getter)]
    fn delegates(this: &Host) -> bool;

    #[wasm_bindgen(method)]
    fn pbkdf2(
        this: &Host,
        digest: &str,
        password: &[u8],
        salt: &[u8],
        iterations: u32,
        key: &mut [u8],
    ) -> bool;

    #[wasm_bindgen(js_namespace = ["String", "prototype", "normalize"], js_name = call)]
    fn normalize(text: &str, form: &str) -> String;
}

pub(crate) fn nfc(text: &str) -> String {
    normalize(text, "NFC")
}

pub(crate) fn nfkc(text: &str) -> String {
    normalize(text, "NFKC")
}

thread_local! {
    // A callback must be `Send`, so it cannot hold a JavaScript value itself.
    static HOST: RefCell<Option<Host>> = const { RefCell::new(None) };
}

/// Runs a [`Call`] and hands its outcome to `host`, by reference, so that it is wiped afterwards.
#[wasm_bindgen]
#[allow(clippy::too_many_arguments, reason = "wasm takes flat arguments")]
pub fn run(
    host: &Host,
    protocol: &str,
    step: &str,
    message: String,
    options: &str,
    password: Option<String>,
    new_password: Option<String>,
    body: &[u8],
) {
    let message = SecretString::from(message);
    let mut call = Call::new(message.expose())
        .with_options(options)
        .with_body(body)
        .with_progress(report);
    if let Some(password) = password {
        call = call.with_password(password);
    }
    if let Some(password) = new_password {
        call = call.with_new_password(password);
    }
    if host.delegates() {
        call.pbkdf2 = Some(pbkdf2);
    }
    HOST.set(Some(host.clone()));
    let outcome = call.run(protocol, step, &mut HostRng(host));
    HOST.set(None);
    settle(host, outcome);
}

/// A registration, a login or a password change, which JavaScript drives.
#[wasm_bindgen]
#[derive(Debug)]
pub struct Flow(TextFlow);

#[wasm_bindgen]
impl Flow {
    /// Starts the flow that `call` describes.
    #[wasm_bindgen(constructor)]
    pub fn new(call: String) -> Self {
        Self(TextFlow::new(SecretString::from(call).expose()))
    }

    /// Tells `host` what to do next.
    pub fn order(&self, host: &Host) {
        settle(host, self.0.order().map_err(Error::of));
    }

    /// Takes what came of the last order.
    pub fn resume(&mut self, outcome: String, body: Vec<u8>) {
        self.0.resume(SecretString::from(outcome).expose(), body);
    }
}

fn settle(host: &Host, outcome: Result<SecretString, Error>) {
    match outcome {
        Ok(json) => host.resolve(json.expose()),
        Err(error) => host.reject(error.code(), &error.to_string()),
    }
}

fn pbkdf2(
    algorithm: Algorithm,
    password: &[u8],
    salt: &[u8],
    iterations: u32,
    length: usize,
) -> Option<SecretBytes> {
    let (host, mut key) = (HOST.with_borrow(Clone::clone)?, vec![0; length]);
    let is_known = host.pbkdf2(algorithm.name(), password, salt, iterations, &mut key);
    is_known.then(|| key.into())
}

fn report(fraction: f64) {
    if let Some(host) = HOST.with_borrow(Clone::clone) {
        host.progress(fraction);
    }
}

struct HostRng<'a>(&'a Host);

impl TryRng for HostRng<'_> {
    type Error = Infallible;

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.0.random(bytes);
        Ok(())
    }

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        next_word_via_fill(self)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        next_word_via_fill(self)
    }
}

impl TryCryptoRng for HostRng<'_> {}
