use std::{
    io::{self, Read, Write},
    net::{Ipv4Addr, SocketAddr, TcpStream},
    time::Duration,
};

use serde_json::Value;
use socket2::{Domain, Socket, Type};

/// Only a hung server takes this long.
const PATIENCE: Duration = Duration::from_secs(60);

/// A request that can be sent any number of times.
#[derive(Clone, Debug)]
pub(crate) struct Call {
    pub(crate) method: String,
    pub(crate) target: String,
    pub(crate) headers: Vec<(String, String)>,
    pub(crate) body: Vec<u8>,
}

impl Call {
    pub(crate) fn new(method: &str, target: &str) -> Self {
        Self {
            method: method.into(),
            target: target.into(),
            headers: Vec::new(),
            body: Vec::new(),
        }
    }

    pub(crate) fn json(target: &str, body: &Value) -> Self {
        Self::new("POST", target)
            .header("Content-Type", "application/json")
            .body(body.to_string())
    }

    pub(crate) fn header(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    pub(crate) fn body(self, body: impl Into<Vec<u8>>) -> Self {
        Self {
            body: body.into(),
            ..self
        }
    }

    /// Changes the JSON body.
    pub(crate) fn edit(self, change: impl FnOnce(&mut Value)) -> Self {
        let mut body = serde_json::from_slice(&self.body).unwrap();
        change(&mut body);
        self.body(body.to_string())
    }

    pub(crate) fn to_bytes(&self, host: SocketAddr) -> Vec<u8> {
        let Self {
            method,
            target,
            headers,
            body,
        } = self;
        let headers: String = headers
            .iter()
            .map(|(name, value)| format!("{name}: {value}\r\n"))
            .collect();
        let head = format!(
            "{method} {target} HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\nContent-Length: {}\r\n{headers}\r\n",
            body.len()
        );
        [head.as_bytes(), body].concat()
    }
}

/// A reply. Its status is 0 if the connection failed before all of it came.
#[derive(Clone, Debug, Default)]
pub(crate) struct Reply {
    pub(crate) status: u16,
    pub(crate) headers: Vec<(String, String)>,
    pub(crate) body: String,
}

impl Reply {
    /// Reads until the server closes.
    pub(crate) fn read(mut stream: impl Read) -> Self {
        let mut bytes = Vec::new();
        // What came before a reset still counts.
        let _ = stream.read_to_end(&mut bytes);
        Self::parse(&String::from_utf8_lossy(&bytes)).unwrap_or_default()
    }

    fn parse(text: &str) -> Option<Self> {
        let (head, body) = text.split_once("\r\n\r\n")?;
        let mut lines = head.lines();
        let status = lines.next()?.split(' ').nth(1)?.parse().ok()?;
        let headers = lines
            .filter_map(|line| line.split_once(": "))
            .map(|(name, value)| (name.to_lowercase(), value.into()));
        let reply = Self {
            status,
            headers: headers.collect(),
            body: body.into(),
        };
        reply
            .header("content-length")
            .is_none_or(|length| length == body.len().to_string())
            .then_some(reply)
    }

    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        self.headers
            .iter()
            .find(|(found, _)| found.eq_ignore_ascii_case(name))
            .map(|(_, value)| value.as_str())
    }

    pub(crate) fn set_cookies(&self) -> Vec<&str> {
        let all = self.headers.iter().filter(|(name, _)| name == "set-cookie");
        all.map(|(_, value)| value.as_str()).collect()
    }

    /// What a browser sends back after this reply.
    #[track_caller]
    pub(crate) fn cookie(&self) -> String {
        let last = self.set_cookies().pop().unwrap();
        last.split(';').next().unwrap().into()
    }

    #[track_caller]
    pub(crate) fn retry_after(&self) -> u64 {
        self.header("retry-after").unwrap().parse().unwrap()
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }

    #[track_caller]
    pub(crate) fn is(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{self:?}");
        self
    }

    #[track_caller]
    pub(crate) fn has_error(self, status: u16, code: &str) -> Self {
        assert_eq!(
            (self.status, self.json()["error"].as_str()),
            (status, Some(code)),
            "{self:?}"
        );
        self
    }
}

/// A client at one loopback address, which opens a connection for each request.
#[derive(Clone)]
pub(crate) struct Http {
    pub(crate) server: SocketAddr,
    source: Ipv4Addr,
    pub(super) headers: Vec<(String, String)>,
}

impl Http {
    pub(crate) fn new(server: SocketAddr) -> Self {
        Self {
            server,
            source: Ipv4Addr::LOCALHOST,
            headers: Vec::new(),
        }
    }

    /// The same client at 127.0.0.`host`.
    pub(crate) fn at(&self, host: u8) -> Self {
        Self {
            source: Ipv4Addr::new(127, 0, 0, host),
            ..self.clone()
        }
    }

    /// The same client, adding a header to every request.
    pub(crate) fn with_header(&self, name: &str, value: &str) -> Self {
        let mut client = self.clone();
        client.headers.push((name.into(), value.into()));
        client
    }

    pub(crate) fn connect(&self) -> io::Result<TcpStream> {
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None)?;
        if self.source != Ipv4Addr::LOCALHOST {
            socket.bind(&SocketAddr::from((self.source, 0)).into())?;
        }
        socket.connect_timeout(&self.server.into(), PATIENCE)?;
        socket.set_read_timeout(Some(PATIENCE))?;
        socket.set_write_timeout(Some(PATIENCE))?;
        socket.set_tcp_nodelay(true)?;
        Ok(socket.into())
    }

    pub(crate) fn send(&self, call: &Call) -> Reply {
        let mut call = call.clone();
        call.headers.extend(self.headers.iter().cloned());
        self.send_bytes(&call.to_bytes(self.server))
    }

    pub(crate) fn send_bytes(&self, bytes: &[u8]) -> Reply {
        let Ok(mut stream) = self.connect() else {
            return Reply::default();
        };
        // A server may answer and close before it has read everything.
        let _ = stream.write_all(bytes);
        Reply::read(stream)
    }

    pub(crate) fn get(&self, target: &str) -> Reply {
        self.send(&Call::new("GET", target))
    }

    pub(crate) fn post(&self, target: &str, body: &Value) -> Reply {
        self.send(&Call::json(target, body))
    }
}
