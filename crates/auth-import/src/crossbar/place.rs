//! Where in a Crossbar node a `wampcra` section is, which decides who can reach it.

use std::net::IpAddr;

use crate::{
    options::Options,
    tree::{Node, Value, is_key},
};

#[derive(Clone, Default)]
pub(super) struct Place<'a> {
    /// Those of the worker.
    realms: &'a [Node],
    /// The transport listens only on loopback or on a Unix socket.
    pub(super) is_local: bool,
    /// The WebSocket's path, if the transport serves several.
    path: Option<String>,
}

fn member<'a>(node: &'a Node, key: &str) -> Option<&'a Node> {
    node.optional(key).ok().flatten()
}

fn text<'a>(node: &'a Node, key: &str) -> &'a str {
    member(node, key)
        .and_then(Node::as_text)
        .unwrap_or_default()
}

impl<'a> Place<'a> {
    /// The place of everything inside `object`.
    pub(super) fn inside(&self, object: &'a Node) -> Self {
        let mut place = self.clone();
        if let Some(Value::List(realms)) = member(object, "realms").map(|realms| &*realms.value) {
            place.realms = realms;
        }
        if let Some(endpoint) = member(object, "endpoint") {
            let interface = text(endpoint, "interface").trim_matches(['[', ']']);
            let twisted = text(endpoint, "server_string");
            place.is_local = text(endpoint, "type") == "unix"
                || interface == "localhost"
                || interface
                    .parse()
                    .is_ok_and(|address: IpAddr| address.is_loopback())
                || twisted.starts_with("unix:")
                || twisted.contains("interface=127.");
        }
        if let Some((_, address)) = text(object, "url").split_once("://")
            && let (None, Some(start)) = (&place.path, address.find('/'))
        {
            place.path = Some(address[start..].into());
        }
        place
    }

    /// The place of the member `key` of an object that was itself under `parent`.
    pub(super) fn under(&self, parent: &str, key: &str) -> Self {
        let mut place = self.clone();
        if is_key(parent, "paths") || is_key(parent, "websocket") && !is_key(key, "auth") {
            let above = self
                .path
                .as_deref()
                .unwrap_or_default()
                .trim_end_matches('/');
            place.path = Some(format!("{above}/{}", key.trim_matches('/')));
        }
        place
    }

    /// What will stop the clients of this place, each with the setting that lets them in.
    pub(super) fn differences(&self, ours: &Options) -> Vec<String> {
        let realms = self.realms.iter().map(|realm| text(realm, "name"));
        let realms = realms.filter(|realm| !realm.is_empty() && *realm != ours.realm).map(|realm| {
            format!(
                "clients of the realm {realm:?} will get `no_such_realm`, since the server's one realm is {:?}: set `[http] realm = {realm:?}`",
                ours.realm
            )
        });
        let path = self.path.iter().filter(|path| **path != ours.websocket_path).map(|path| {
            format!(
                "clients connect to the path {path:?}, but the server's WebSocket is at {:?}: set `[http] websocket_path = {path:?}`",
                ours.websocket_path
            )
        });
        realms.chain(path).collect()
    }
}
