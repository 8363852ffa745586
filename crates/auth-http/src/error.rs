use std::{borrow::Cow, net::IpAddr};

use axum::{
    http::{HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use countersign_service::{Error, Name, Reason};
use serde::Serialize;
use tracing::field::{debug, display};

use crate::reply;

/// A refused request. Its reply is `{"error": code, "message": text}`.
#[derive(Clone, Debug)]
pub struct Refusal {
    status: StatusCode,
    code: &'static str,
    message: Cow<'static, str>,
    retry_after: Option<u64>,
    /// The header `X-Attempt`: why a proof was refused although the password may be right.
    attempt: Option<&'static str>,
    /// Whether it was a token that was wrong.
    is_of_token: bool,
}

impl Refusal {
    /// One answer for every cause, which only the log knows.
    pub(crate) const UNAUTHORIZED: Self = Self::new(
        StatusCode::UNAUTHORIZED,
        "unauthorized",
        "authentication failed",
    );
    pub(crate) const CODE_REQUIRED: Self = Self::new(
        StatusCode::UNAUTHORIZED,
        "code_required",
        "the account has a second factor, whose code is needed",
    );
    pub(crate) const TOTP_REQUIRED: Self = Self::new(
        StatusCode::FORBIDDEN,
        "totp_required",
        "the account must first set up a second factor",
    );
    pub(crate) const LOGIN_LOOP: Self = Self::new(
        StatusCode::FORBIDDEN,
        "forbidden",
        "the login page is itself behind the gate: its operator must set `login_url` in [gate]",
    );
    pub(crate) const CROSS_SITE: Self = Self::new(
        StatusCode::FORBIDDEN,
        "cross_site",
        "the request comes from another site",
    );
    pub(crate) const FORBIDDEN: Self = Self::new(
        StatusCode::FORBIDDEN,
        "forbidden",
        "the user's role does not allow this",
    );
    pub(crate) const AMBIGUOUS_PATH: Self = Self::new(
        StatusCode::FORBIDDEN,
        "forbidden",
        "the address is ambiguous, so it could lead to a path that the user's role does not allow",
    );
    pub(crate) const FORGED_HEADER: Self = Self::new(
        StatusCode::FORBIDDEN,
        "forbidden",
        "a request must not bring its own Remote- header",
    );
    pub(crate) const NOT_FOUND: Self =
        Self::new(StatusCode::NOT_FOUND, "not_found", "there is no such route");
    pub(crate) const UNKNOWN_SITE: Self = Self::new(
        StatusCode::NOT_FOUND,
        "not_found",
        "the gate has no such site in [gate.sites]",
    );
    pub(crate) const WRONG_METHOD: Self = Self::new(
        StatusCode::METHOD_NOT_ALLOWED,
        "method_not_allowed",
        "the route does not take this method",
    );
    pub(crate) const TIMEOUT: Self = Self::new(
        StatusCode::REQUEST_TIMEOUT,
        "timeout",
        "the body came too slowly",
    );
    pub(crate) const UNTRUSTED_PROXY: Self = Self::new(
        StatusCode::SERVICE_UNAVAILABLE,
        "untrusted_proxy",
        "this request came through a proxy that the server cannot see past: its operator must check `trusted_proxies`",
    );
    pub(crate) const UNAVAILABLE: Self = Self {
        status: StatusCode::SERVICE_UNAVAILABLE,
        code: "unavailable",
        message: Cow::Borrowed("the server cannot answer now; try again shortly"),
        retry_after: Some(1),
        attempt: None,
        is_of_token: false,
    };

    const fn new(status: StatusCode, code: &'static str, message: &'static str) -> Self {
        Self {
            status,
            code,
            message: Cow::Borrowed(message),
            retry_after: None,
            attempt: None,
            is_of_token: false,
        }
    }

    fn saying(status: StatusCode, code: &'static str, message: impl ToString) -> Self {
        Self {
            status,
            code,
            message: message.to_string().into(),
            retry_after: None,
            attempt: None,
            is_of_token: false,
        }
    }

    pub(crate) fn malformed(message: impl ToString) -> Self {
        Self::saying(StatusCode::BAD_REQUEST, "malformed", message)
    }

    pub(crate) fn too_large(limit: usize) -> Self {
        Self::saying(
            StatusCode::PAYLOAD_TOO_LARGE,
            "too_large",
            format!("the body is over {limit} bytes"),
        )
    }

    /// The application that mounted the routes is at fault.
    pub(crate) fn internal(message: &'static str) -> Self {
        tracing::error!("{message}");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "internal", message)
    }

    /// For failures that the service does not log itself.
    pub(crate) fn logged(
        step: &str,
        user: Option<&Name>,
        address: Option<IpAddr>,
        error: Error,
    ) -> Self {
        let (user, address) = (user.map(debug), address.map(display));
        let cause = match &error {
            Error::Unauthorized(cause) => cause.to_string(),
            error => error.to_string(),
        };
        if error.is_unavailable() {
            tracing::warn!(user, address, outcome = %"unavailable", ?cause, "{step}");
        } else {
            tracing::info!(user, address, outcome = %"refused", ?cause, "{step}");
        }
        error.into()
    }

    pub(crate) fn of_token(self) -> Self {
        Self {
            is_of_token: true,
            ..self
        }
    }

    /// Tells the sender of a right proof, and nobody else, that another login came first.
    pub(crate) fn of_finish(error: Error) -> Self {
        match error.reason() {
            Some(Reason::Replayed) => Self {
                attempt: Some("overtaken"),
                ..Self::UNAUTHORIZED
            },
            _ => Self::from(error).of_code(),
        }
    }

    /// For a step that is no start. Only wrong codes make such a one wait.
    pub(crate) fn of_code(mut self) -> Self {
        if let (StatusCode::TOO_MANY_REQUESTS, Some(seconds)) = (self.status, self.retry_after) {
            self.message = format!("too many wrong codes: try again in {seconds} s").into();
        }
        self
    }

    /// Only a client that has shown a password, a session or a link is told more than "no".
    fn of_reason(reason: Option<Reason>) -> Self {
        use StatusCode as Status;
        let (status, code, message) = match reason {
            // Unknown names have attempts too, so this shows nothing about the name.
            Some(Reason::NoAttempt) => {
                return Self {
                    attempt: Some("stale"),
                    ..Self::UNAUTHORIZED
                };
            }
            Some(Reason::CodeRequired) => return Self::CODE_REQUIRED,
            Some(Reason::TotpRequired) => return Self::TOTP_REQUIRED,
            Some(Reason::TokenWithoutMark) => (
                Status::FORBIDDEN,
                Self::TOTP_REQUIRED.code,
                "the account needs a second factor, so only a token that was made with --no-code passes",
            ),
            Some(Reason::WrongSite) => (
                Status::FORBIDDEN,
                "forbidden",
                "the token is only for other sites",
            ),
            Some(Reason::WrongCode) => (
                Status::UNAUTHORIZED,
                "wrong_code",
                "that code is wrong: if the next one is too, check your phone's clock",
            ),
            Some(Reason::SpentCode) => (
                Status::UNAUTHORIZED,
                "wrong_code",
                "that code has been used: wait for the next one",
            ),
            Some(Reason::OldSession) => (
                Status::FORBIDDEN,
                "login_too_old",
                "this needs a login that is under five minutes old",
            ),
            Some(Reason::FactorExists) => (
                Status::CONFLICT,
                "totp_exists",
                "the account has a second factor already",
            ),
            Some(Reason::NotALogin) => (
                Status::FORBIDDEN,
                "forbidden",
                "a script's token cannot do this",
            ),
            Some(Reason::BadInvitation) => (
                Status::FORBIDDEN,
                "bad_invitation",
                "the invitation is used, replaced, expired or cancelled, or is not for this name",
            ),
            Some(Reason::KeyRequired) => (
                Status::CONFLICT,
                "key_required",
                "this change would lose the key to the user's data: stay on opaque and send `key_box`, or ask to drop the key",
            ),
            _ => return Self::UNAUTHORIZED,
        };
        Self::new(status, code, message)
    }

    /// Whether it only says that nobody is logged in, or not fully.
    pub(crate) fn is_anonymous(&self) -> bool {
        [Self::UNAUTHORIZED.code, Self::TOTP_REQUIRED.code].contains(&self.code)
    }

    /// The status of the reply.
    pub fn status(&self) -> StatusCode {
        self.status
    }

    /// The `error` of the reply, such as `unauthorized`.
    pub fn code(&self) -> &'static str {
        self.code
    }

    pub(crate) fn body(&self) -> String {
        #[derive(Serialize)]
        struct Body<'a> {
            error: &'a str,
            message: &'a str,
        }
        let body = Body {
            error: self.code,
            message: &self.message,
        };
        serde_json::to_string(&body).expect("two texts are valid JSON")
    }
}

/// The `WWW-Authenticate` of a 401.
pub(crate) fn challenge(is_basic: bool, is_token_wrong: bool) -> HeaderValue {
    HeaderValue::from_static(match (is_basic, is_token_wrong) {
        (false, false) => r#"Bearer realm="countersign""#,
        (false, true) => r#"Bearer realm="countersign", error="invalid_token""#,
        (true, false) => r#"Basic realm="countersign", charset="UTF-8""#,
        (true, true) => r#"Basic realm="countersign", charset="UTF-8", error="invalid_token""#,
    })
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        match error {
            Error::Malformed(_) => Self::malformed(error),
            Error::Unauthorized(_) | Error::NoSuchAccount => Self::of_reason(error.reason()),
            Error::RegistrationClosed => {
                Self::saying(StatusCode::FORBIDDEN, "registration_closed", error)
            }
            Error::NameTaken => Self::saying(StatusCode::CONFLICT, "name_taken", error),
            Error::NotServed(_) => Self::NOT_FOUND,
            Error::Throttled(wait) => Self {
                retry_after: Some(wait.as_secs().max(1)),
                ..Self::saying(StatusCode::TOO_MANY_REQUESTS, "throttled", error)
            },
            _ => Self::UNAVAILABLE,
        }
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let mut response = reply::encoded(self.status, self.body().into());
        let headers = response.headers_mut();
        if let Some(seconds) = self.retry_after {
            headers.insert(header::RETRY_AFTER, seconds.into());
        }
        if let Some(attempt) = self.attempt {
            headers.insert("x-attempt", HeaderValue::from_static(attempt));
        }
        match self.status {
            StatusCode::UNAUTHORIZED => {
                headers.insert(header::WWW_AUTHENTICATE, challenge(false, self.is_of_token))
            }
            // The rest of the body stays unread.
            StatusCode::PAYLOAD_TOO_LARGE | StatusCode::REQUEST_TIMEOUT => {
                headers.insert(header::CONNECTION, HeaderValue::from_static("close"))
            }
            _ => None,
        };
        response
    }
}
