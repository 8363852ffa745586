//! Countersign's benchmarks. Every figure is a ratio to a peer measured in the same run.

#[cfg(all(feature = "load", target_os = "linux"))]
pub mod gate;
#[cfg(feature = "peers")]
pub mod hash;
#[cfg(all(feature = "load", target_os = "linux"))]
mod load;
#[cfg(feature = "peers")]
pub mod opaque;
#[cfg(all(feature = "load", target_os = "linux"))]
pub mod postgres;
#[cfg(all(feature = "load", target_os = "linux"))]
mod rig;
pub mod sample;
#[cfg(all(feature = "load", target_os = "linux"))]
pub mod scale;
#[cfg(feature = "peers")]
pub mod scram;
#[cfg(all(feature = "load", target_os = "linux"))]
pub mod server;
pub mod table;
#[cfg(all(feature = "load", target_os = "linux"))]
pub mod timing;
#[cfg(all(feature = "load", target_os = "linux"))]
pub mod wrapping;
