#![no_std]
#![no_main]

#[unsafe(no_mangle)]
extern "C" fn reset() -> ! {
    footprint::measure(footprint::workload::read_only::<footprint::Full>)
}
