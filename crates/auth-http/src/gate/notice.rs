//! What the gate tells a person whom it refuses. All of it is one line of ASCII, so that it fits in a header.

use std::fmt::Write;

use super::refusal::Cause;

const HEAD: &str = include_str!("notice.html");

pub(super) struct Notice {
    title: &'static str,
    text: String,
    /// Whether the visitor can put it right in another tab, and then send the request again.
    is_mendable: bool,
}

impl Notice {
    /// If the tab `holds_work`, such as a form's text, the way on opens a new one. `login` gives the login page's
    /// address with some flags.
    pub(super) fn new(cause: &Cause<'_>, holds_work: bool, login: impl Fn(&str) -> String) -> Self {
        let name = |text: &str| format!("<bdi>{}</bdi>", escape(text));
        let (title, text, way_on) = match cause {
            Cause::NoSession => (
                "You are not logged in",
                "<p>You are not logged in. Your session may have ended.</p>".into(),
                Some(("Log in", "")),
            ),
            Cause::OtherOrigin => ("This request was refused",
                "<p>It came from a page of another site. This site takes forms only from its own pages.</p>".into(),
                None,
            ),
            Cause::HiddenOrigin => ("This request was refused",
                "<p>Your browser did not say which site the form came from, so it could be a forgery.</p>\
                 <p>This happens over plain HTTP when a page has <code>Referrer-Policy: no-referrer</code>. \
                 If the form is this site's own, its operator can use HTTPS, or the policy <code>same-origin</code>.</p>".into(),
                None,
            ),
            Cause::ForgedHeader => ("This request was refused",
                "<p>It has a <code>Remote-</code> header of its own, which the application could take for your name or role.</p>".into(),
                None,
            ),
            Cause::Role(user, needed) => ("You do not have access",
                format!(
                    "<p>You are logged in as {}, with the role {}. This address needs the role {}.</p>",
                    name(user.name().as_str()),
                    name(user.role().as_str()),
                    Vec::from_iter(needed.iter().map(|role| name(role))).join(" or "),
                ),
                Some(("Switch account", "switch&")),
            ),
            Cause::Ambiguous => ("This address is ambiguous",
                "<p>The address is ambiguous: it could lead to a part of the site that you may not see. \
                 Check it for doubled slashes, dots and odd characters.</p>".into(),
                None,
            ),
            Cause::Token(_) => ("You do not have access",
                "<p>The request came with a token that does not pass here.</p>".into(),
                None,
            ),
            Cause::LoginLoop => ("You cannot log in here",
                "<p>The address of the login page itself needs a login. The site's operator must set <code>login_url</code> in <code>[gate]</code>.</p>".into(),
                None,
            ),
            Cause::NoFactor(user) => ("You need a second factor",
                format!(
                    "<p>You are logged in as {}. Your access begins once you have set up a second factor: \
                     an app on your phone that gives you a code for each login.</p>",
                    name(user.name().as_str()),
                ),
                Some(("Set up a second factor", "totp&")),
            ),
        };
        let link = match way_on {
            Some((label, flag)) if holds_work => format!(
                "<p>Keep this tab open, or you lose what you typed.</p><a href=\"{}\" target=_blank>{label} in a new tab</a>",
                escape(&login(flag))
            ),
            Some((label, flag)) => {
                format!("<a id=on href=\"{}\">{label}</a>", escape(&login(flag)))
            }
            None => String::new(),
        };
        Self {
            title: if holds_work {
                "Your form was not sent"
            } else {
                title
            },
            text: text + &link,
            is_mendable: holds_work && way_on.is_some(),
        }
    }

    pub(super) fn page(&self, site: Option<&str>) -> String {
        let Self { title, text, .. } = self;
        let (tab, banner) = site.map(escape).map_or_else(Default::default, |site| {
            (
                format!(" &#183; {site}"),
                format!("<header><bdi>{site}</bdi></header>"),
            )
        });
        let last = match self.is_mendable {
            true => "<button id=again>Then send it again</button>",
            false => "<a id=back href=/>Go back</a>",
        };
        let head: String = HEAD.lines().collect();
        format!(
            "{head}<title>{title}{tab}</title>{banner}<main><h1>{title}</h1>{text}{last}</main>"
        )
    }

    /// Turbo puts this over the page, and leaves the rest as it is.
    pub(super) fn stream(&self) -> String {
        let last = if self.is_mendable {
            "<p>Then try again here.</p>"
        } else {
            ""
        };
        format!(
            "<turbo-stream action=prepend targets=body><template>\
             <dialog id=countersign-notice role=alert open style=\"position:fixed;top:2rem;z-index:2147483647;padding:1rem\">\
             {}{last}<form method=dialog><button>Close</button></form></dialog></template></turbo-stream>",
            self.text
        )
    }
}

/// A page that goes on to `address` as soon as it is shown.
pub(super) fn leading_to(address: &str) -> String {
    format!(
        "<meta http-equiv=refresh content=\"0;url={}\">",
        escape(address)
    )
}

fn escape(text: &str) -> String {
    text.chars().fold(String::new(), |mut html, c| {
        if matches!(c, ' '..='~') && !"&<>\"'".contains(c) {
            html.push(c);
        } else {
            write!(html, "&#{};", u32::from(c)).expect("a String takes any text");
        }
        html
    })
}
