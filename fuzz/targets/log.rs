#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    fsz_bad_input::log(input);
});
