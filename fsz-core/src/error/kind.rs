//! The causes of errors.

use core::fmt;

use super::code::{ErrorCode, numbered};
use super::described;

numbered! {
    /// The cause of an [`Error`](crate::Error).
    pub enum ErrorKind {
        /// device error
        Device,
        /// corrupt
        Corrupt(structure: Structure),
        /// unsupported
        Unsupported(feature: Unsupported),
        /// read-only volume
        ReadOnly(reason: ReadOnly),
        /// not an FS/Z volume
        NotFsz,
        /// wrong password
        WrongPassword,
        /// invalid password: it must not be empty, nor have a checksum of 0
        InvalidPassword,
        /// the volume is not encrypted
        NotEncrypted,
        /// the volume must be mounted again, after a device error or an abandoned operation
        NeedsRemount,
        /// the buffer is too small
        BufferTooSmall,
        /// no such file or directory
        NotFound,
        /// it exists already
        AlreadyExists,
        /// not a directory
        NotADirectory,
        /// is a directory
        IsADirectory,
        /// not a regular file
        NotAFile,
        /// not a symbolic link
        NotASymlink,
        /// the directory is not empty
        DirectoryNotEmpty,
        /// a directory cannot be moved into itself
        MoveIntoItself,
        /// invalid name: it must be UTF-8 without '/', ';' and NUL, and not empty, '.' or '..'
        InvalidName,
        /// name too long: the limit is 111 bytes, and 110 for a directory
        NameTooLong,
        /// path too long: the limit is 4095 bytes, and '..' climbs at most 32 levels
        PathTooLong,
        /// too many symbolic links: the limit is 40 in a path, and 8 inside each other
        TooManyLinks,
        /// a union contains itself, or is too large: the limit is 4096 paths to try, and 8 unions and jokers in each
        UnionLoop,
        /// union too long: its paths must fit beside the i-node in its sector, and in 4095 bytes
        UnionTooLong,
        /// no space left on the volume
        NoSpace,
        /// the volume has too few free sectors in a row
        NoContiguousSpace,
        /// too full to shrink that far, or a boot file is in the way
        TooFullToShrink,
        /// the device is too small for a volume of that size
        DeviceTooSmall,
        /// the volume must be checked and repaired first
        NeedsRepair,
        /// the file would be larger or more fragmented than its mapping allows
        FileTooLarge,
        /// the file is not stored in one piece
        NotContiguous,
        /// too many open files
        TooManyOpenFiles,
        /// the handle's file was removed, or the volume was mounted again
        StaleHandle,
        /// the file was not opened for this
        WrongMode,
        /// the access list is full: the limit is 32 entries, and 96 with big i-nodes
        AccessListFull,
        /// invalid access entry: it needs a principal, and cannot grant both write and append
        InvalidAccessEntry,
        /// invalid mime type: it must be like 'image/jpeg'
        InvalidMimeType,
        /// a boot file's sectors must not move
        Pinned,
        /// no such version: a file keeps at most five, ';-1' to ';-5'
        NoSuchVersion,
        /// an old version can only be read
        OldVersion,
        /// invalid sector: it holds a superblock, or lies outside the volume
        InvalidSector,
        /// no such label
        NoSuchLabel,
        /// invalid label key: it must be 1 to 255 bytes of UTF-8 without NUL
        InvalidLabelKey,
        /// labels too large: the limit is 65503 bytes for a file's values, with 4 more for each
        LabelsTooLarge,
        /// too many label keys: the limit is 65535 on a volume
        TooManyLabelKeys,
        /// a file in a stream was not given the length that its entry declares
        WrongLength,
        /// invalid argument
        InvalidInput,
        /// a partition table, a file system or unknown data lies in the volume's place, and may be newer
        Disputed,
    }
}

numbered! {
    /// An on-disk structure that can be found damaged.
    pub enum Structure {
        /// superblock
        Superblock,
        /// i-node
        Inode,
        /// mapping
        Mapping,
        /// file content
        Content,
        /// directory
        Directory,
        /// free list
        FreeList,
        /// journal
        Journal,
        /// labels
        Labels,
        /// search index
        SearchIndex,
        /// the volume ends early
        Truncated,
    }
}

numbered! {
    /// Something valid that the driver does not do.
    pub enum Unsupported {
        /// the layout from before 2021
        OldLayout,
        /// a format version other than 1
        Version,
        /// a sector size above 64 KiB, or below the device's block size
        SectorSize,
        /// a buffer alignment above the device's block size
        Alignment,
        /// a sector number or size above 64 bits
        WideNumber,
        /// streaming mode in the 2021 dialect
        Stream2021,
        /// software RAID
        SoftwareRaid,
        /// an unknown feature flag
        UnknownFeature,
        /// an encrypted volume without its password
        Encryption,
        /// an unknown cipher
        Cipher,
        /// changing the names in a union, or looking into one without the `unions` feature
        Union,
        /// replacing content that has checksums with content that has none
        Checksums,
        /// a union with a relative path
        RelativeUnion,
        /// moving a directory to a place that was reached through a union
        MoveThroughUnion,
        /// changing a file that keeps versions
        Versions,
        /// changing names or types on a volume with a search index
        SearchIndex,
        /// an operation that does not fit the volume's journal
        JournalTooSmall,
        /// blocks larger than those of an unfinished log
        BlockSize,
        /// for the tiny configuration, a volume or file of 2 TiB or more, or an extent tree this deep
        TooLarge,
        /// more sectors pending in the journal than a driver can read, which no longer happens
        LongJournal,
        /// for the tiny configuration, changing what has content checksums or sector directories
        Mapping,
        /// for the tiny configuration, changing an unsorted directory
        Unsorted,
        /// for the tiny configuration, a name so like its neighbours that no deleted entry fits between
        CrowdedNames,
        /// for the tiny configuration, following a symbolic link
        Symlink,
    }
}

numbered! {
    /// Why a mounted volume cannot be changed.
    pub enum ReadOnly {
        /// it was mounted that way
        Requested,
        /// it is in streaming mode
        Streaming,
        /// it is larger than its device
        Truncated,
        /// its superblock is damaged and the backup may be out of date; repair it
        StaleBackup,
        /// its i-nodes fill their sectors
        NoInlineSpace,
        /// it has no journal, which the tiny configuration needs
        NoJournal,
        /// it journals data, which the tiny configuration cannot
        DataJournal,
        /// it has bad sectors, which the tiny configuration cannot avoid
        BadSectors,
        /// it has a search index, which the tiny configuration cannot keep
        SearchIndex,
    }
}

impl From<Structure> for ErrorKind {
    fn from(structure: Structure) -> Self {
        Self::Corrupt(structure)
    }
}

impl From<Unsupported> for ErrorKind {
    fn from(feature: Unsupported) -> Self {
        Self::Unsupported(feature)
    }
}

impl core::error::Error for ErrorKind {}
