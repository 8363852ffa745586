//! How another model points at its user.

use countersign_service::Name;

use crate::{
    report::{AtLine, Result},
    tree::{Node, Value},
};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Key {
    Primary(String),
    Natural(Name),
}

impl Key {
    pub(super) fn read(user: &Node) -> Result<Self> {
        match (&*user.value, user.as_scalar()) {
            (_, Some(pk)) => Ok(Self::Primary(pk.into())),
            (Value::List(key), _) if key.len() == 1 => key[0]
                .text("user")?
                .parse()
                .map(Self::Natural)
                .at(user.line),
            _ => Err(user.fault("`user` is neither a primary key nor a list of one name")),
        }
    }
}
