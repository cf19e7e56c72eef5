//! The `farch` command.

fn main() -> std::process::ExitCode {
    farch::main()
}
