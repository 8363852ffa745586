//! Project tasks, run as `cargo xtask`.

fn main() -> std::process::ExitCode {
    xtask::tasks()
}
