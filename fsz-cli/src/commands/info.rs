use fsz_blockdev::{Device, Guid};
use fsz_core::{Cipher, Dialect, Timestamp, VolumeInfo};
use serde_json::{Value, json};

use crate::clock;
use crate::error::{Context, Result};
use crate::image::{Image, Reader, concerns};
use crate::terminal::print;

/// Describe a volume and its state
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  fsz info /dev/sdX
  fsz info --json card.img | jq .free_bytes")]
pub struct Args {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    image: Image,
}

type Facts = Vec<(&'static str, Value)>;

impl Args {
    pub fn run(self) -> Result {
        self.image.read_quietly(|volume| {
            let info = volume.info().on(&self.image.path)?;
            // A damaged free list is reported after all that is known without it.
            let space = volume.space().on(&self.image.path);
            let bytes = |sectors| info.layout.sector_size.bytes_in(sectors);
            let mut facts = describe(volume, &info);
            facts.push(("total_bytes", json!(space.as_ref().ok().map(|it| bytes(it.total)))));
            facts.push(("free_bytes", json!(space.as_ref().ok().map(|it| bytes(it.free)))));
            print(if self.json { as_json(facts, &info) } else { as_text(&facts, &info) })?;
            Ok(space.map(drop)?)
        })
    }
}

fn describe(volume: &Reader<'_>, info: &VolumeInfo) -> Facts {
    let (layout, location) = (info.layout, volume.device().location());
    let features = layout.features.iter_names().map(|(name, _)| name.to_lowercase());
    let date = |time: Timestamp| json!((time.0 != 0).then(|| clock::show(time)));
    let cipher =
        volume.device().cipher().map(|it| if it == Cipher::Aes256 { "aes" } else { "sha" });
    vec![
        ("uuid", json!(Guid(info.uuid).to_string())),
        ("dialect", json!(if layout.dialect == Dialect::V2021 { 2021 } else { 2023 })),
        ("sector_size", json!(layout.sector_size.bytes())),
        ("features", features.collect()),
        ("journal_sectors", json!(info.journal_sectors)),
        ("search_index", json!(volume.has_search_index())),
        ("cipher", json!(cipher)),
        ("partition", json!(location.number)),
        ("offset", json!(location.start.0 << volume.device().block_size().shift())),
        ("created", date(info.created)),
        ("mounted", date(info.mounted)),
        ("checked", date(info.checked)),
        ("mounts", json!(info.mounts)),
        ("max_mounts", json!(info.max_mounts)),
    ]
}

fn as_json(mut facts: Facts, info: &VolumeInfo) -> String {
    facts.extend([
        ("clean", json!(info.was_clean)),
        ("truncated", json!(info.truncated)),
        ("from_backup", json!(info.from_backup)),
        ("check_due", json!(info.check_due)),
    ]);
    format!("{:#}\n", Value::from_iter(facts))
}

fn as_text(facts: &Facts, info: &VolumeInfo) -> String {
    let states = info.was_clean.then_some("clean").into_iter().chain(concerns(info));
    let states = states.map(|state| ("state", state.to_owned()));
    let lines = facts.iter().map(|(key, value)| (*key, plain(value))).chain(states);
    lines.map(|(key, text)| format!("{:<16} {text}\n", key.replace('_', " "))).collect()
}

fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) if !items.is_empty() => {
            items.iter().map(plain).collect::<Vec<_>>().join(", ")
        }
        Value::Array(_) | Value::Null => "-".to_owned(),
        other => other.to_string(),
    }
}
