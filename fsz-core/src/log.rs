//! Logging through `defmt`, which costs nothing without that feature.

macro_rules! info {
    ($($arguments:tt)*) => {{
        #[cfg(feature = "defmt")]
        defmt::info!($($arguments)*);
    }};
}

macro_rules! warn {
    ($($arguments:tt)*) => {{
        #[cfg(feature = "defmt")]
        defmt::warn!($($arguments)*);
    }};
}
