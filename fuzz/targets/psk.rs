#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| farch::fuzz::psk::run(input));
