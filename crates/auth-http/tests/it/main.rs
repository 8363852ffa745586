//! The router and its listener, in process, over loopback. `countersign-service` tests the rules behind them.

mod config;
mod embedding;
mod errors;
mod gate;
mod gate_sites;
mod gate_tokens;
mod harness;
mod listener;
mod openapi;
mod probing;
mod proxies;
mod sessions;
mod signed;
mod threats;
mod throttle;
mod wamp_peers;
mod websocket;
mod wire;
