//! The configuration file: lines of `name = number`.

use heapless::{String, format};

pub const CONFIG_PATH: &str = "/etc/logger.conf";

#[derive(Clone, Copy, defmt::Format)]
pub struct Config {
    /// How many records each boot adds.
    pub records: u32,
    /// How often the logger has started.
    pub boots: u32,
}

impl Config {
    /// Room for the file.
    pub const MAX_LEN: usize = 128;

    pub fn parse(text: &[u8]) -> Option<Self> {
        let text = str::from_utf8(text).ok()?;
        let number = |name| {
            let mut settings = text.lines().filter_map(|line| line.split_once('='));
            settings.find(|(key, _)| key.trim() == name)?.1.trim().parse().ok()
        };
        Some(Self { records: number("records")?, boots: number("boots")? })
    }

    pub fn after_boot(self) -> Self {
        Self { boots: self.boots.saturating_add(1), ..self }
    }

    pub fn to_text(self) -> String<{ Self::MAX_LEN }> {
        format!("records = {}\nboots = {}\n", self.records, self.boots).expect("two numbers fit")
    }
}
