//! A site's rules: which paths need a role, and which need no login.

mod path;

use countersign_service::{Error, Role};

use self::path::{Folded, is_plain};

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
    pub(crate) preflight: bool,
}

impl GateSite {
    /// Lets only users with one of `roles`, as their role or as a group, reach a path that an application could read as under
    /// `prefix`. A request must meet every rule that matches it.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if there is no role, or `prefix` is not a path such as `/admin`.
    pub fn with_roles(
        mut self,
        prefix: &str,
        roles: impl IntoIterator<Item = Role>,
    ) -> Result<Self, Error> {
        let folded = Folded::new(prefix.as_bytes()).filter(|_| looks_like_a_prefix(prefix));
        let folded = folded.ok_or_else(|| {
            Error::Malformed(format!(
                "{prefix:?} in `roles` must be the start of a path, such as /admin, with no pattern, query or dot segment"
            ))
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
        if !looks_like_a_prefix(prefix) || !is_plain(prefix.as_bytes()) {
            return Err(Error::Malformed(format!(
                "{prefix:?} in `public` must be the start of a path in ASCII, such as /health, with no pattern, query, dot segment, space, % ; \\ or //"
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

    pub(crate) fn is_public(&self, path: &[u8]) -> bool {
        let covers = |prefix: &String| {
            let rest = path.strip_prefix(prefix.as_bytes());
            rest.is_some_and(|rest| prefix.ends_with('/') || matches!(rest, [] | [b'/', ..]))
        };
        self.public.iter().any(covers)
            && is_plain(path)
            && self.rules_for(path).all(|(prefix, _)| prefix.is_root())
    }

    /// The roles of the first rule that keeps a user with the roles `held` from `path`.
    pub(crate) fn lacking<'a>(
        &self,
        path: &[u8],
        held: impl Iterator<Item = &'a Role> + Clone,
    ) -> Option<&[Role]> {
        let mut needs = self.rules_for(path).map(|(_, roles)| &roles[..]);
        needs.find(|roles| !held.clone().any(|role| roles.contains(role)))
    }

    /// A doubtful path could lead anywhere, so every rule applies to it.
    fn rules_for(&self, path: &[u8]) -> impl Iterator<Item = &(Folded, Vec<Role>)> {
        let path = Folded::new(path);
        (self.rules.iter())
            .filter(move |(prefix, _)| path.as_ref().is_none_or(|path| path.is_under(prefix)))
    }
}

/// A rule such as `/admin/*` or `/users/{id}` would match nothing, and so guard nothing.
fn looks_like_a_prefix(prefix: &str) -> bool {
    prefix.starts_with('/') && prefix.trim_end() == prefix && !prefix.contains(['*', '?', '#', '{'])
}

#[cfg(test)]
mod tests;
