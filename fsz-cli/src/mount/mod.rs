//! Serves a volume to the Linux kernel through FUSE.
//!
//! | Module | Job |
//! |---|---|
//! | `session` | Attaches and detaches the mount, and runs the server until it ends |
//! | `requests` | Takes the kernel's requests on a thread of its own, and queues them |
//! | `server` | Carries them out, one at a time, on the thread that has the volume |
//! | `nodes` | Knows which i-nodes the kernel may still ask about |

mod host;
mod nodes;
mod refusal;
mod reply;
mod requests;
mod server;
mod session;
mod volume;

pub use session::Mount;
pub use volume::Volume;
