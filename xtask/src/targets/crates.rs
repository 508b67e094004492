//! What the manifests say.

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::host::{Run, cargo};

pub struct Crate {
    pub name: String,
    pub features: Vec<String>,
}

impl Crate {
    /// The workspace's crates that are in a `no-std` category.
    pub fn all_no_std() -> Result<Vec<Self>> {
        let metadata = cargo("metadata --format-version 1 --no-deps").bytes()?;
        let metadata: Value = serde_json::from_slice(&metadata)?;
        let is_no_std = |package: &&Value| {
            let mut categories = items(&package["categories"]).filter_map(Value::as_str);
            categories.any(|category| category.starts_with("no-std"))
        };
        let crates = items(&metadata["packages"]).filter(is_no_std).map(Self::described_by);
        let crates: Vec<_> = crates.collect::<Option<_>>().context("cargo's metadata is odd")?;
        ensure!(!crates.is_empty(), "no crate is in a `no-std` category");
        Ok(crates)
    }

    pub fn has(&self, feature: &str) -> bool {
        self.features.iter().any(|name| name == feature)
    }

    fn described_by(package: &Value) -> Option<Self> {
        let features = package["features"].as_object()?.keys().filter(|name| *name != "default");
        Some(Self { name: package["name"].as_str()?.into(), features: features.cloned().collect() })
    }
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}
