//! The `riskstream` command.

fn main() -> std::process::ExitCode {
    riskstream::main()
}
