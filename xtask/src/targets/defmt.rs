//! Every public type that implements `Debug` implements `defmt::Format`.
//!
//! Rustdoc's pages list the types, so that a new one cannot be forgotten.

use std::fs;

use anyhow::{Result, ensure};

use super::{Crate, all_bare_features};
use crate::cross::{cargo_for, doc_dir};
use crate::host::Run;

pub fn check_public_types(crates: &[Crate], target: &str) -> Result<()> {
    let crates = crates.iter().filter(|it| it.has("defmt"));
    let arguments = format!("doc --quiet --no-deps {}", all_bare_features(crates.clone()));
    cargo_for(&[target], &arguments)?.run()?;

    let (mut count, mut lacking) = (0, Vec::new());
    for Crate { name, .. } in crates {
        let folder = doc_dir(target).join(name.replace('-', "_"));
        let index = fs::read_to_string(folder.join("all.html"))?;
        let is_type = |link: &&str| link.contains("struct.") || link.contains("enum.");
        for link in index.split('"').filter(is_type) {
            let page = fs::read_to_string(folder.join(link))?;
            let implements = |name| page.contains(&format!("id=\"impl-{name}-for-"));
            if implements("Format") {
                count += 1;
            } else if implements("Debug") {
                lacking.push(format!("{name}: {}", link.trim_end_matches(".html")));
            }
        }
    }
    ensure!(lacking.is_empty(), "these lack `defmt::Format`:\n  {}", lacking.join("\n  "));
    ensure!(count > 0, "rustdoc's pages have changed: no `defmt::Format` is found in them");
    println!("ok: {count} public types implement defmt::Format");
    Ok(())
}
