//! The one function that JavaScript calls. `js/src/wasm.d.ts` declares it.

use std::cell::RefCell;

use auth_hash::rand_core::{Infallible, TryCryptoRng, TryRng, utils::next_word_via_fill};
use wasm_bindgen::prelude::*;

use crate::Call;

/// The most that `getRandomValues` gives at once.
const MAX_RANDOM_BYTES: usize = 1 << 16;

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

    // Unlike `crypto.subtle`, this exists on insecure origins.
    #[wasm_bindgen(js_namespace = crypto, js_name = getRandomValues)]
    fn get_random_values(bytes: &mut [u8]);

    #[wasm_bindgen(js_namespace = ["String", "prototype", "normalize"], js_name = call)]
    fn normalize(text: &str, form: &str) -> String;
}

pub(crate) fn nfkc(text: &str) -> String {
    normalize(text, "NFKC")
}

thread_local! {
    // A progress callback must be `Send`, so it cannot hold a JavaScript value itself.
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
    let message = auth_hash::SecretString::from(message);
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
    HOST.set(Some(host.clone()));
    let outcome = call.run(protocol, step, &mut WebRng);
    HOST.set(None);
    match outcome {
        Ok(json) => host.resolve(json.expose()),
        Err(error) => host.reject(error.code(), &error.to_string()),
    }
}

fn report(fraction: f64) {
    if let Some(host) = HOST.with_borrow(Clone::clone) {
        host.progress(fraction);
    }
}

struct WebRng;

impl TryRng for WebRng {
    type Error = Infallible;

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        bytes
            .chunks_mut(MAX_RANDOM_BYTES)
            .for_each(get_random_values);
        Ok(())
    }

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        next_word_via_fill(self)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        next_word_via_fill(self)
    }
}

impl TryCryptoRng for WebRng {}
