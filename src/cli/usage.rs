//! Usage errors.

pub fn explain(error: &clap::Error) -> std::process::ExitCode {
    error.exit()
}
