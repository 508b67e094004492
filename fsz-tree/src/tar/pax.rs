//! Pax records: `LENGTH KEY=VALUE\n`, where the length counts the whole record.

use std::io;
use std::str::FromStr;

use crate::error::invalid;
use crate::{Escaped, Loss, Timestamp};

const XATTR_PREFIX: &[u8] = b"SCHILY.xattr.";

/// Records in their order. Of two with one key, the later counts.
#[derive(Clone, Default)]
pub struct Records(Vec<(Vec<u8>, Vec<u8>)>);

impl Records {
    pub fn push(&mut self, key: impl Into<Vec<u8>>, value: impl Into<Vec<u8>>) {
        self.0.push((key.into(), value.into()));
    }

    pub fn parse(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while bytes.first().is_some_and(|&byte| byte != 0) {
            let (key, value, rest) =
                split_record(bytes).ok_or_else(|| invalid("malformed pax record"))?;
            self.push(key, value);
            bytes = rest;
        }
        Ok(())
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        for (key, value) in &self.0 {
            let record = [b" ", &key[..], b"=", value, b"\n"].concat();
            let with_digits_of = |length: usize| record.len() + length.to_string().len();
            bytes.extend(with_digits_of(with_digits_of(record.len())).to_string().bytes());
            bytes.extend(record);
        }
        bytes
    }

    pub fn all<'a>(&'a self, key: &str) -> impl DoubleEndedIterator<Item = &'a [u8]> {
        self.0.iter().filter(move |record| record.0 == key.as_bytes()).map(|record| &record.1[..])
    }

    /// An empty value cancels earlier ones.
    pub fn get(&self, key: &str) -> Option<&[u8]> {
        self.all(key).next_back().filter(|value| !value.is_empty())
    }

    pub fn number(&self, key: &str) -> io::Result<Option<u64>> {
        self.get(key).map(number).transpose()
    }

    pub fn time(&self, key: &str) -> io::Result<Option<Timestamp>> {
        let parse = |text| parse_time(text).ok_or_else(|| invalid(format!("malformed pax {key}")));
        self.get(key).map(parse).transpose()
    }

    pub fn push_time(&mut self, key: &str, time: Timestamp) {
        let text = match time {
            Timestamp { seconds, nanos: 0 } => seconds.to_string(),
            Timestamp { seconds: seconds @ 0.., nanos } => format!("{seconds}.{nanos:09}"),
            Timestamp { seconds, nanos } => {
                let nanos = Timestamp::NANOS_PER_SECOND.saturating_sub(nanos);
                format!("-{}.{nanos:09}", -(seconds + 1))
            }
        };
        self.push(key, text);
    }

    pub fn xattrs(&self) -> impl Iterator<Item = (Vec<u8>, Vec<u8>)> {
        self.0.iter().filter_map(|(key, value)| {
            Some((unescape(key.strip_prefix(XATTR_PREFIX)?), value.clone()))
        })
    }

    /// What the records say that a node has no place for.
    pub fn losses(&self) -> Vec<Loss> {
        let count =
            |prefix: &[u8]| self.0.iter().filter(|(key, _)| key.starts_with(prefix)).count();
        // Unless it is old or told not to, bsdtar writes each attribute in both forms.
        let has_other_xattrs = count(b"LIBARCHIVE.xattr.") > count(XATTR_PREFIX)
            || count(b"RHT.security.selinux") > count(b"SCHILY.xattr.security.selinux");
        let losses = [
            (Loss::AccessList, count(b"SCHILY.acl.") != 0),
            (Loss::Xattrs, has_other_xattrs),
            (Loss::FileFlags, self.get("SCHILY.fflags").is_some()),
        ];
        losses.into_iter().filter_map(|(loss, happened)| happened.then_some(loss)).collect()
    }

    /// A key cannot hold `=`, so it is escaped as GNU tar does.
    pub fn push_xattr(&mut self, name: &[u8], value: &[u8]) {
        let mut key = XATTR_PREFIX.to_vec();
        for &byte in name {
            match byte {
                b'=' => key.extend(b"%3D"),
                b'%' => key.extend(b"%25"),
                _ => key.push(byte),
            }
        }
        self.push(key, value);
    }
}

pub fn number<T: FromStr>(text: &[u8]) -> io::Result<T> {
    let parsed = str::from_utf8(text).ok().and_then(|text| text.parse().ok());
    parsed.ok_or_else(|| invalid(format!("`{}` is not a valid number", Escaped(text))))
}

fn split_once(bytes: &[u8], separator: u8) -> Option<(&[u8], &[u8])> {
    let mut parts = bytes.splitn(2, |&byte| byte == separator);
    parts.next().zip(parts.next())
}

fn split_record(bytes: &[u8]) -> Option<(&[u8], &[u8], &[u8])> {
    let (record, rest) = bytes.split_at_checked(number(split_once(bytes, b' ')?.0).ok()?)?;
    let (key, value) = split_once(split_once(record, b' ')?.1, b'=')?;
    Some((key, value.strip_suffix(b"\n")?, rest))
}

fn parse_time(text: &[u8]) -> Option<Timestamp> {
    let (whole, fraction) = split_once(text, b'.').unwrap_or((text, b""));
    let digits: Vec<_> = fraction.iter().copied().chain([b'0'; 9]).take(9).collect();
    let (seconds, nanos): (i64, u32) = (number(whole).ok()?, number(&digits).ok()?);
    if whole.starts_with(b"-") && nanos > 0 {
        let nanos = Timestamp::NANOS_PER_SECOND - nanos;
        return Some(Timestamp { seconds: seconds.checked_sub(1)?, nanos });
    }
    Some(Timestamp { seconds, nanos })
}

fn unescape(mut key: &[u8]) -> Vec<u8> {
    let mut name = Vec::new();
    loop {
        let (byte, rest) = match key {
            [b'%', b'3', b'D', rest @ ..] => (b'=', rest),
            [b'%', b'2', b'5', rest @ ..] => (b'%', rest),
            [byte, rest @ ..] => (*byte, rest),
            [] => return name,
        };
        name.push(byte);
        key = rest;
    }
}
