//! Faults that a release had. `both.rs` and its modules are compiled for each configuration.

mod full_only;
mod support;

#[path = "."]
mod full {
    use fsz_core::blocking::Volume;
    use fsz_tests::blocking as drive;

    mod both;
}

#[path = "."]
#[allow(clippy::duplicate_mod, reason = "one source tests both configurations")]
mod tiny {
    use fsz_core::blocking::tiny::Volume;
    use fsz_tests::blocking::tiny as drive;

    mod both;
}
