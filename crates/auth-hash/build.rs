//! Tells the tests whether this machine can run the kernels, so that their test shows as ignored
//! where it cannot. The library itself never reads this: it asks the CPU at run time.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(kernels_run_here)");
    let compiled = env::var_os("CARGO_FEATURE_KERNELS").is_some();
    if compiled && env::var_os("HOST") == env::var_os("TARGET") && has_sha_extensions() {
        println!("cargo::rustc-cfg=kernels_run_here");
    }
}

#[cfg(target_arch = "x86_64")]
fn has_sha_extensions() -> bool {
    is_x86_feature_detected!("sha")
}

#[cfg(not(target_arch = "x86_64"))]
fn has_sha_extensions() -> bool {
    false
}
