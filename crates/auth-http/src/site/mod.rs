//! A site's rules: which paths need a role, and which need no login.

mod path;
mod reach;

use countersign_service::{Error, Role};

use self::path::{Folded, is_plain};
pub(crate) use self::reach::Reach;

/// The rules for one application behind the gate. With none, anyone who is logged in passes.
///
/// ```
/// use auth_http::{GateSite, HttpConfig};
///
/// let site = GateSite::default()
///     .with_roles("/admin", ["admin".parse()?])?
///     .with_public("/health")?;
/// let config = HttpConfig::default().with_gate_site("main", site)?;
/// # Ok::<(), countersign_service::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct GateSite {
    rules: Vec<(Folded, Vec<Role>)>,
    public: Vec<String>,
    preflight: bool,
    basic: bool,
}

impl GateSite {
    /// Lets only users with one of `roles`, as their role or as a group, reach a path that an application could read as under
    /// `prefix`. A request must meet every rule that matches it, or its WebDAV `Destination`. With a method such as
    /// `DELETE` or `COPY`, it must also meet those below either.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if there is no role, or `prefix` is not a path such as `/admin`.
    pub fn with_roles(
        mut self,
        prefix: &str,
        roles: impl IntoIterator<Item = Role>,
    ) -> Result<Self, Error> {
        check_prefix(prefix, "roles")?;
        let folded = Folded::new(prefix.as_bytes()).ok_or_else(|| {
            Error::Malformed(format!("{prefix:?} in `roles` must be the start of a path, such as /admin, with no dot segment or //"))
        })?;
        let roles: Vec<_> = roles.into_iter().collect();
        if roles.is_empty() {
            return Err(Error::Malformed(format!(
                "{prefix:?} in `roles` names no role"
            )));
        }
        self.rules.push((folded, roles));
        Ok(self)
    }

    /// Lets anyone reach `prefix` and the paths below it, if they are plainly spelt and no role
    /// rule other than `/` matches them.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] unless `prefix` is a plain path such as `/health`.
    pub fn with_public(mut self, prefix: &str) -> Result<Self, Error> {
        check_prefix(prefix, "public")?;
        if !is_plain(prefix.as_bytes()) {
            return Err(Error::Malformed(format!(
                "{prefix:?} in `public` must be the start of a path in ASCII, such as /health, with no dot segment, % or //"
            )));
        }
        self.public.push(prefix.into());
        Ok(self)
    }

    /// Whether a CORS preflight to any path needs no login. Anyone can send one, so the application
    /// must answer `OPTIONS` with nothing private.
    pub fn with_preflight(mut self, passes: bool) -> Self {
        self.preflight = passes;
        self
    }

    /// Whether a client that is no browser is asked for HTTP Basic, as git, calendars and file managers need. Its
    /// password must be a token. A client that sends one unasked passes either way.
    pub fn with_basic(mut self, is_offered: bool) -> Self {
        self.basic = is_offered;
        self
    }

    pub(crate) fn has_basic(&self) -> bool {
        self.basic
    }

    pub(crate) fn is_public(&self, request: &Reach<'_>, is_preflight: bool) -> bool {
        let covers = |prefix: &String| {
            let rest = request.path.strip_prefix(prefix.as_bytes());
            rest.is_some_and(|rest| prefix.ends_with('/') || matches!(rest, [] | [b'/', ..]))
        };
        let is_listed = || {
            self.public.iter().any(covers)
                && is_plain(request.path)
                && self.rules_for(request).all(|(prefix, _)| prefix.is_root())
        };
        !request.has_destination() && ((is_preflight && self.preflight) || is_listed())
    }

    /// The roles of the first rule that a user with the roles `held` does not meet.
    pub(crate) fn lacking<'a>(
        &self,
        request: &Reach<'_>,
        held: impl Iterator<Item = &'a Role> + Clone,
    ) -> Option<&[Role]> {
        let mut needs = self.rules_for(request).map(|(_, roles)| &roles[..]);
        needs.find(|roles| !held.clone().any(|role| roles.contains(role)))
    }

    fn rules_for(&self, request: &Reach<'_>) -> impl Iterator<Item = &(Folded, Vec<Role>)> {
        (self.rules.iter()).filter(|(prefix, _)| request.touches(prefix))
    }
}

/// A pattern such as `/users/:id` would match nothing, and so guard nothing.
fn check_prefix(prefix: &str, key: &str) -> Result<(), Error> {
    let mut fault = format!("{prefix:?} in `{key}` must be the start of a path, such as /admin");
    if let Some(at) = prefix.find(|c: char| !c.is_alphanumeric() && !"/-._~%@".contains(c)) {
        fault +=
            ". A rule is a prefix and no pattern: it has only letters, digits and / - . _ ~ % @";
        let start = prefix[..at].trim_end_matches(['/', '.']);
        if start.starts_with('/') {
            fault += &format!(". To cover all that begins like it, write {start:?}");
        }
    } else if prefix.starts_with('/') {
        return Ok(());
    }
    Err(Error::Malformed(fault))
}

#[cfg(test)]
mod tests;
