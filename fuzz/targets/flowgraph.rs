#![no_main]

libfuzzer_sys::fuzz_target!(|input: &str| farch::fuzz::flowgraph::run(input));
