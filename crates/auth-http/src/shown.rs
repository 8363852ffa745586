//! A token in a request's headers: as a bearer, as the password of HTTP Basic, or in our own header.

use axum::http::{HeaderMap, HeaderValue, header};
use countersign_service::{
    Bearer, SecretString, Token,
    auth_hash::{SecretBytes, encoding::Encoding},
};

/// It leaves `Authorization` to the application.
const OWN_HEADER: &str = "countersign-token";

pub(crate) struct Shown {
    token: SecretString,
    pub(crate) way: Way,
}

pub(crate) enum Way {
    OwnHeader,
    Bearer,
    /// With the name, in whose place people also put their token.
    Basic(SecretString),
}

impl Shown {
    /// Our own header decides, if the request has it.
    pub(crate) fn in_headers(headers: &HeaderMap) -> Option<Self> {
        let shown = |token: &str, way| {
            let token = token.trim().into();
            Some(Self { token, way })
        };
        if let Some(value) = headers.get(OWN_HEADER) {
            return shown(value.to_str().unwrap_or_default(), Way::OwnHeader);
        }
        let value = headers.get(header::AUTHORIZATION)?;
        if let Some(token) = after_scheme("bearer", value) {
            return shown(token, Way::Bearer);
        }
        let pair = basic_pair(value)?;
        // A name may have a colon, and a token has none.
        let (name, token) = str::from_utf8(pair.expose()).ok()?.rsplit_once(':')?;
        shown(token, Way::Basic(name.into()))
    }

    pub(crate) fn is_basic(&self) -> bool {
        matches!(self.way, Way::Basic(_))
    }

    /// If not, it is a password or the application's own credential.
    pub(crate) fn may_be_ours(&self) -> bool {
        may_be_ours(self.token.expose())
    }

    pub(crate) fn bearer(&self) -> Bearer<'_> {
        let bearer = Bearer::from(self.token.expose());
        match &self.way {
            Way::Basic(name) => bearer.with_owner(name.expose()),
            _ => bearer,
        }
    }
}

/// Each word of an `Authorization` header that may be a token or a session of ours, under whatever scheme.
pub(crate) fn suspects(value: &HeaderValue) -> Vec<SecretString> {
    // A JWT has all of these, and may have our prefix after any of them.
    let parts_words = |c: &u8| !c.is_ascii_alphanumeric() && !b"-._~+/".contains(c);
    let pair = basic_pair(value);
    let texts = [value.as_bytes()].into_iter();
    (texts.chain(pair.iter().map(SecretBytes::expose)))
        .flat_map(|text| text.split(parts_words))
        .filter_map(|word| str::from_utf8(word).ok().filter(|word| may_be_ours(word)))
        .map(SecretString::from)
        .collect()
}

/// Sessions, and the tokens of earlier releases, have no prefix. A session may have its user's tag in front.
fn may_be_ours(word: &str) -> bool {
    word.starts_with(Token::PREFIX)
        || (matches!(word.len(), 64 | 72) && word.bytes().all(|c| c.is_ascii_hexdigit()))
}

fn after_scheme<'a>(scheme: &str, value: &'a HeaderValue) -> Option<&'a str> {
    let (own, rest) = value.to_str().ok()?.split_once(' ')?;
    own.eq_ignore_ascii_case(scheme).then(|| rest.trim())
}

/// The decoded `name:password`. Servers take it without its padding too.
fn basic_pair(value: &HeaderValue) -> Option<SecretBytes> {
    let text = after_scheme("basic", value)?.trim_end_matches('=');
    let padded = SecretString::concat(&[text, &"==="[..(4 - text.len() % 4) % 4]]);
    Some(Encoding::Base64.decode(padded.expose()).ok()?.into())
}
