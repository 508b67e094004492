fn main() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/../riscv-virt/link.ld");
    println!("cargo::rustc-link-arg=-T{script}");
    println!("cargo::rerun-if-changed={script}");
}
