//! Access entries as text: `user:1000:rw`, `group:100:ra`, `everyone:r`.

use fsz_core::disk::zerocopy::{FromBytes, IntoBytes};
use fsz_core::disk::{AccessEntry, Permissions, Principal};

const RIGHTS: [(char, Permissions); 7] = [
    ('r', Permissions::READ),
    ('w', Permissions::WRITE),
    ('x', Permissions::EXECUTE),
    ('a', Permissions::APPEND),
    ('d', Permissions::DELETE),
    ('u', Permissions::SET_USER),
    ('g', Permissions::SET_GROUP),
];

const PRINCIPAL_BYTES: usize = size_of::<Principal>();

#[derive(Clone, Copy, Debug)]
pub struct Who {
    pub principal: Principal,
    pub is_group: bool,
}

/// A POSIX id, or else the principal's bytes as they are stored, in hex.
pub fn parse_principal(text: &str) -> Result<Principal, &'static str> {
    let is_hex = text.len() == 2 * PRINCIPAL_BYTES && text.bytes().all(|it| it.is_ascii_hexdigit());
    let principal = match u128::from_str_radix(text, 16) {
        Ok(number) if is_hex => Principal::read_from_bytes(&number.to_be_bytes()[1..]).ok(),
        _ => text.parse().ok().map(Principal::from_posix),
    };
    principal.ok_or("expected a POSIX id, or 30 hex digits")
}

pub fn parse_who(text: &str) -> Result<Who, &'static str> {
    match text.split_once(':') {
        None if text == "everyone" => Ok(Who { principal: Principal::EVERYONE, is_group: true }),
        Some((class @ ("user" | "group"), id)) => {
            Ok(Who { principal: parse_principal(id)?, is_group: class == "group" })
        }
        _ => Err("expected user:ID, group:ID or everyone"),
    }
}

pub fn parse_entry(text: &str) -> Result<AccessEntry, &'static str> {
    let expected = "expected user:ID:RIGHTS, group:ID:RIGHTS or everyone:RIGHTS";
    let (who, letters) = text.rsplit_once(':').ok_or(expected)?;
    let who = parse_who(who).or(Err(expected))?;
    let right = |letter| RIGHTS.iter().find(|right| right.0 == letter).map(|right| right.1);
    let rights: Option<Permissions> = letters.chars().map(right).collect();
    let mut rights = rights.ok_or("the rights are letters of 'rwxadug'")?;
    rights.set(Permissions::GROUP, who.is_group);
    Ok(AccessEntry::new(who.principal, rights))
}

pub fn show_entry(entry: &AccessEntry) -> String {
    let (principal, rights) = (entry.principal, entry.permissions());
    let granted = RIGHTS.iter().filter(|right| rights.contains(right.1));
    let letters: String = granted.map(|right| right.0).collect();
    if principal == Principal::EVERYONE {
        return format!("everyone:{letters}");
    }
    let class = if rights.contains(Permissions::GROUP) { "group" } else { "user" };
    let id = match principal.to_posix() {
        id if Principal::from_posix(id) == principal => id.to_string(),
        _ => principal.as_bytes().iter().map(|byte| format!("{byte:02x}")).collect(),
    };
    format!("{class}:{id}:{letters}")
}
