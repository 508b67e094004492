//! Tests that run the `fsz` binary.

mod cards;
mod check;
mod compressed;
mod convert;
mod damage;
mod edit;
mod encryption;
mod features;
mod gnu_tar;
mod history;
mod interrupt;
mod medium;
mod merge;
mod metadata;
mod mkfs;
mod reference;
mod rescue;
mod resize;
mod selection;
mod several;
mod special;
mod stream;
mod support;
mod truncated;
mod tune;
mod usage;
