//! FungiList: an SQLite file of metadata, and stores of compressed, encrypted blocks.

mod blob;
mod read;
mod route;
mod write;

pub use read::read;
pub use route::Route;
pub use write::write;

/// A list's free-form keys and values, such as `version`, `description` and `author`.
pub type Tags = std::collections::BTreeMap<String, String>;

const ROOT_INO: i64 = 1;

fn sql(error: rusqlite::Error) -> std::io::Error {
    std::io::Error::other(error)
}
