fn main() -> std::process::ExitCode {
    icnlab::main_with(icnlab::plugin::Registry::default())
}
