//! Access entries, and how a POSIX owner, group and mode are kept in them.

use super::*;

flags! {
    /// What an access entry grants.
    pub struct Permissions: u8 {
        /// Read the content.
        const READ = 1;
        /// Change the content.
        const WRITE = 1 << 1;
        /// Run a file, or list a directory.
        const EXECUTE = 1 << 2;
        /// Add to the content, but not change what is there.
        const APPEND = 1 << 3;
        /// Remove it, whatever its directory allows.
        const DELETE = 1 << 4;
        /// The principal is a group.
        const GROUP = 1 << 5;
        /// A process that runs it, or a file made in it, gets its owner.
        const SET_USER = 1 << 6;
        /// A process that runs it, or a file made in it, gets its access list.
        const SET_GROUP = 1 << 7;
    }
}

/// The bits of one octal digit of a mode.
const DIGIT: [(u16, Permissions); 3] =
    [(4, Permissions::READ), (2, Permissions::WRITE), (1, Permissions::EXECUTE)];
const SET_IDS: [(u16, Permissions); 2] =
    [(0o4000, Permissions::SET_USER), (0o2000, Permissions::SET_GROUP)];
const STICKY: u16 = 0o1000;

impl Permissions {
    fn from_mode(mode: u16, table: &[(u16, Self)]) -> Self {
        table.iter().filter(|bit| mode & bit.0 != 0).map(|bit| bit.1).collect()
    }

    fn to_mode(self, table: &[(u16, Self)]) -> u16 {
        table.iter().filter(|bit| self.contains(bit.1)).fold(0, |mode, bit| mode | bit.0)
    }
}

on_disk! {
    15,
    /// A user or a group: a UUID without its last byte.
    pub struct Principal {
        /// The UUID's first field, which is the POSIX id.
        pub id: U32,
        /// Its second field: 1 for a POSIX id other than 0.
        pub space: U16,
        /// The rest of it.
        pub rest: [u8; 9],
    }
}

impl Principal {
    /// POSIX id 0.
    pub const ROOT: Self = Self::short(u32::from_le_bytes(*b"root"), 0);
    /// The group that everybody is in.
    pub const EVERYONE: Self = Self::short(0x2A, 0);

    const fn short(id: u32, space: u16) -> Self {
        Self { id: U32::new(id), space: U16::new(space), rest: [0; 9] }
    }

    /// The principal that stands for a POSIX user or group id.
    pub const fn from_posix(id: u32) -> Self {
        if id == 0 { Self::ROOT } else { Self::short(id, 1) }
    }

    /// The POSIX id that it shows as.
    pub fn to_posix(&self) -> u32 {
        if *self == Self::ROOT { 0 } else { self.id.get() }
    }
}

on_disk! {
    16,
    /// What one principal may do.
    pub struct AccessEntry {
        /// Who.
        pub principal: Principal,
        /// The bits of [`Permissions`].
        pub bits: u8,
    }
}

impl AccessEntry {
    /// Grants `permissions` to `principal`.
    pub const fn new(principal: Principal, permissions: Permissions) -> Self {
        Self { principal, bits: permissions.bits() }
    }

    /// What it grants.
    pub const fn permissions(&self) -> Permissions {
        Permissions::from_bits_retain(self.bits)
    }

    /// Whether it ends an access list.
    pub fn is_end(&self) -> bool {
        is_zero(self.principal.as_bytes())
    }

    fn is_world(&self) -> bool {
        self.principal == Principal::EVERYONE
    }

    fn is_group(&self) -> bool {
        self.permissions().contains(Permissions::GROUP) && !self.is_world()
    }
}

/// An owner, a group and a mode.
///
/// The group is the list's first group entry, and "others" is [`Principal::EVERYONE`]. The format
/// has no sticky bit. It is kept as its meaning: group and others may append instead of write.
/// So it is lost where neither may write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Posix {
    /// The owner's id.
    pub uid: u32,
    /// The group's id.
    pub gid: u32,
    /// The permission bits, up to `0o7777`.
    pub mode: u16,
}

impl Posix {
    /// Those of the volume's own files.
    pub(crate) const PRIVATE: Self = Self { uid: 0, gid: 0, mode: 0o600 };

    /// Reads them from an i-node's owner and access list.
    pub fn from_access(owner: &AccessEntry, list: &[AccessEntry]) -> Self {
        let used = || list.iter().take_while(|entry| !entry.is_end());
        let group = used().find(|entry| entry.is_group());
        let world = used().find(|entry| entry.is_world());
        let mut mode = owner.permissions().to_mode(&SET_IDS);
        mode |= owner.permissions().to_mode(&DIGIT) << 6;
        for (entry, shift) in [(group, 3), (world, 0)] {
            let permissions = entry.map_or(Permissions::empty(), AccessEntry::permissions);
            mode |= permissions.to_mode(&DIGIT).wrapping_shl(shift);
            if permissions.contains(Permissions::APPEND) {
                mode |= STICKY | 2u16.wrapping_shl(shift);
            }
        }
        let gid = group.map_or(0, |group| group.principal.to_posix());
        Self { uid: owner.principal.to_posix(), gid, mode }
    }

    /// The owner's entry, then the two entries of the access list, for a new i-node.
    pub fn to_access(self) -> [AccessEntry; 3] {
        let shared = |digit: u16| {
            let mut permissions = Permissions::from_mode(digit, &DIGIT) | Permissions::GROUP;
            if self.mode & STICKY != 0 && permissions.contains(Permissions::WRITE) {
                permissions.toggle(Permissions::WRITE | Permissions::APPEND);
            }
            permissions
        };
        let own = Permissions::from_mode(self.mode >> 6, &DIGIT)
            | Permissions::from_mode(self.mode, &SET_IDS)
            | Permissions::DELETE;
        [
            AccessEntry::new(Principal::from_posix(self.uid), own),
            AccessEntry::new(Principal::from_posix(self.gid), shared(self.mode >> 3)),
            AccessEntry::new(Principal::EVERYONE, shared(self.mode)),
        ]
    }

    /// The entries to write over an existing owner and list, each with its index: 0 is the
    /// owner, 1 the list's first. Other entries stay, and so does a principal whose id does.
    /// An index past the list means that it is full.
    pub fn merge_into(
        self,
        owner: &AccessEntry,
        list: &[AccessEntry],
    ) -> [(usize, AccessEntry); 3] {
        let mut free = list.iter().take_while(|entry| !entry.is_end()).count();
        let used = head(list, free);
        let mut find = |wanted: fn(&AccessEntry) -> bool| match used.iter().position(wanted) {
            Some(index) => (index.plus(1), used.get(index).copied()),
            None => {
                free = free.plus(1);
                (free, None)
            }
        };
        let merge = |(index, old): (usize, Option<AccessEntry>), mut new: AccessEntry| {
            let old = old.unwrap_or(AccessEntry::new_zeroed());
            if !old.is_end() && old.principal.to_posix() == new.principal.to_posix() {
                new.principal = old.principal;
            }
            new.bits |= old.bits & Permissions::DELETE.bits();
            (index, new)
        };
        let [own, group, world] = self.to_access();
        [
            merge((0, Some(*owner)), own),
            merge(find(AccessEntry::is_group), group),
            merge(find(AccessEntry::is_world), world),
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_mode_survives_but_a_sticky_bit_that_restricts_nobody() {
        for mode in 0..0o10000 {
            let posix = Posix { uid: 1000, gid: 42, mode };
            let [owner, list @ ..] = posix.to_access();
            let kept = if mode & 0o022 == 0 { mode & !STICKY } else { mode };
            assert_eq!(Posix::from_access(&owner, &list), Posix { mode: kept, ..posix });
        }
    }

    #[test]
    fn a_new_mode_leaves_other_entries_alone() {
        let guest = AccessEntry::new(Principal::from_posix(7), Permissions::READ);
        let owner = AccessEntry::new(Principal::short(9, 5), Permissions::READ);
        let merged = Posix { uid: 9, gid: 3, mode: 0o640 }.merge_into(&owner, &[guest]);
        assert_eq!(merged.map(|(index, _)| index), [0, 2, 3]);
        assert_eq!(merged[0].1.principal, owner.principal);
    }
}
