//! Checking and repairing.

mod cases;
mod check;
mod cuts;
mod foreign;
mod limits;
mod medium;
mod random;
mod sample;
mod superblock;
mod support;
