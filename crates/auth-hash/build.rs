//! Tells the tests whether this machine can run the kernels, so that their test shows as ignored
//! where it cannot. The library itself never reads this: it asks the CPU at run time.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(kernels_run_here, avx2_runs_here)");
    #[cfg(target_arch = "x86_64")]
    if std::env::var_os("CARGO_FEATURE_KERNELS").is_some()
        && std::env::var_os("HOST") == std::env::var_os("TARGET")
    {
        if is_x86_feature_detected!("sha") {
            println!("cargo::rustc-cfg=kernels_run_here");
        }
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("bmi2") {
            println!("cargo::rustc-cfg=avx2_runs_here");
        }
    }
}
