//! The login page's files.

use std::{collections::HashMap, fs, io, iter, path::Path, sync::Arc};

use axum::{
    body::Bytes,
    extract::Request,
    http::{Method, StatusCode, header},
    response::{Html, IntoResponse, Response},
};

use crate::{Refusal, sender::accepts_html};

/// With `form-action 'none'`, not even a page whose scripts failed can send its form.
const POLICY: &str = "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; worker-src 'self'; form-action 'none'; base-uri 'none'; frame-ancestors 'none'";

const INDEX: &str = "/index.html";
/// Names the other files that a page needs. `cargo xtask web` writes it, and another page may have none.
const LIST: &str = "files.txt";

const NO_PAGE: &str = "<!doctype html><html lang=en><meta charset=utf-8><title>Countersign</title>\
    <h1>This server has no login page</h1><p>It runs, but was built without its page. In Countersign's source, \
    <code>cargo xtask dist</code> builds a binary with the page inside. Or build the page alone with \
    <code>cargo xtask web</code>, and start the server with <code>--web target/web</code>.";

/// Held in memory, so that no request ever names a path on the disk.
#[derive(Clone, Default)]
pub(super) struct Page(Arc<HashMap<String, (&'static str, Bytes)>>);

impl Page {
    pub(super) fn read(directory: &Path) -> io::Result<Self> {
        let about = |error: io::Error| {
            io::Error::new(error.kind(), format!("{}: {error}", directory.display()))
        };
        let mut files = HashMap::new();
        for entry in fs::read_dir(directory).map_err(about)? {
            let path = entry.map_err(about)?.path();
            let name = path
                .file_name()
                .and_then(|name| name.to_str())
                .filter(|name| !name.starts_with('.') && path.is_file());
            if let Some((name, media_type)) = name.and_then(|name| Some((name, media_type(name)?)))
            {
                files.insert(
                    format!("/{name}"),
                    (media_type, fs::read(&path).map_err(about)?.into()),
                );
            }
        }
        let list = match fs::read_to_string(directory.join(LIST)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => String::new(),
            list => list.map_err(about)?,
        };
        let mut needed = iter::once(&INDEX[1..]).chain(list.split_whitespace());
        match needed.find(|name| !files.contains_key(&format!("/{name}"))) {
            Some(name) => Err(about(io::Error::new(
                io::ErrorKind::NotFound,
                format!("it has no {name}"),
            ))),
            None => Ok(Self(Arc::new(files))),
        }
    }

    pub(super) fn embedded(files: &[(&str, &'static [u8])]) -> Self {
        let file = |&(name, bytes): &(&str, &'static [u8])| {
            Some((format!("/{name}"), (media_type(name)?, bytes.into())))
        };
        Self(Arc::new(files.iter().filter_map(file).collect()))
    }

    pub(super) fn has(&self, path: &str) -> bool {
        self.file(path).is_some()
    }

    fn file(&self, path: &str) -> Option<&(&'static str, Bytes)> {
        self.0.get(if path == "/" { INDEX } else { path })
    }

    /// Answers every request that no route has.
    pub(super) fn answer(&self, request: &Request) -> Response {
        let (method, uri) = (request.method(), request.uri());
        if self.0.is_empty() && uri.path() == "/" && accepts_html(request.headers()) {
            return (StatusCode::NOT_FOUND, Html(NO_PAGE)).into_response();
        }
        let Some((media_type, bytes)) = self
            .file(uri.path())
            .filter(|_| matches!(*method, Method::GET | Method::HEAD))
        else {
            return Refusal::NOT_FOUND.into_response();
        };
        let headers = [
            (header::CONTENT_TYPE, *media_type),
            (header::CONTENT_SECURITY_POLICY, POLICY),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (header::REFERRER_POLICY, "same-origin"),
            (header::CACHE_CONTROL, "no-cache"),
        ];
        (headers, bytes.clone()).into_response()
    }
}

fn media_type(name: &str) -> Option<&'static str> {
    Some(match name.rsplit_once('.')?.1 {
        "html" => "text/html; charset=utf-8",
        "js" | "mjs" => "text/javascript; charset=utf-8",
        "css" => "text/css; charset=utf-8",
        "wasm" => "application/wasm",
        "json" | "map" => "application/json",
        "svg" => "image/svg+xml",
        "png" => "image/png",
        "ico" => "image/x-icon",
        _ => return None,
    })
}
