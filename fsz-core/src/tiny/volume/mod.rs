//! This driver's side of the calls in `front`.

mod change;
mod hooks;
mod mount;
mod walk;
