//! The client against the real service. Only `driver` uses sockets.

mod defaults;
mod driver;
mod keys;
mod opaque;
mod people;
mod rules;
mod simulation;
mod world;
mod wrapped;
