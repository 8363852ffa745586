//! Checks test vectors without cargo. It is in the release archive.

fn main() -> std::process::ExitCode {
    xtask::runner()
}
