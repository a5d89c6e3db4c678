//! The `riskstream` command.

/// It is quicker than the system's when several threads allocate, and it asks for large pages.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    riskstream::main()
}
