//! Enums that explain themselves.

/// Declares an enum whose documentation is also its message.
macro_rules! described {
    (
        $(#[$meta:meta])*
        pub enum $name:ident {
            $(#[doc = $text:literal] $variant:ident $(($detail:ident: $type:ty))?,)*
        }
    ) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[cfg_attr(feature = "defmt", derive(defmt::Format))]
        #[non_exhaustive]
        pub enum $name {
            $(#[doc = $text] $variant $(($type))?,)*
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self {
                    $(Self::$variant $(($detail))? => {
                        f.write_str($text.trim_ascii_start())?;
                        $(write!(f, ": {}", $detail)?;)?
                    })*
                }
                Ok(())
            }
        }
    };
}

pub(crate) use described;
