// The FS/Z file system for freestanding C. It needs no libc and no allocator.
//
// - A function that fails returns a negated FSZ_E code. Others return 0, or a count.
// - A null pointer gets -FSZ_EFAULT, unless its function allows it. Any other pointer must be
//   valid and aligned for its type, and what a call writes must not overlap its other arguments.
// - Names and paths end with a NUL. Times are microseconds since 1970, UTC.
// - One call at a time may use a volume: hold a lock. Its callbacks must not call back into it.
// - A change to names, sizes or attributes is durable when its call returns.
//   Written content is durable after fsz_flush.

#ifndef FSZ_H
#define FSZ_H

// Generated from the Rust source by `UPDATE_HEADER=1 cargo test -p fsz-capi`.

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// Selects `uid`.
#define FSZ_SET_UID 1

// Selects `gid`.
#define FSZ_SET_GID 2

// Selects `mode`.
#define FSZ_SET_MODE 4

// Selects `modified`.
#define FSZ_SET_MODIFIED 8

// Selects `accessed`.
#define FSZ_SET_ACCESSED 16

// No such file or directory.
#define FSZ_ENOENT 2

// A device callback failed.
#define FSZ_EIO 5

// The volume is not mounted, or the listing was not started.
#define FSZ_EBADF 9

// A pointer is null.
#define FSZ_EFAULT 14

// The name is taken.
#define FSZ_EEXIST 17

// Not a directory.
#define FSZ_ENOTDIR 20

// Is a directory.
#define FSZ_EISDIR 21

// Invalid name or argument.
#define FSZ_EINVAL 22

// The file would be too large or too fragmented.
#define FSZ_EFBIG 27

// No space left on the volume.
#define FSZ_ENOSPC 28

// The volume is read-only.
#define FSZ_EROFS 30

// The name or path is too long.
#define FSZ_ENAMETOOLONG 36

// The directory is not empty.
#define FSZ_ENOTEMPTY 39

// Too many symbolic links.
#define FSZ_ELOOP 40

// The disk holds a volume, and in its place something else that may be newer.
#define FSZ_ENOTUNIQ 76

// An unsupported feature, or an initrd file that is not in one piece.
#define FSZ_ENOTSUP 95

// The memory is too small.
#define FSZ_ENOBUFS 105

// The volume or its partition table is damaged.
#define FSZ_EUCLEAN 117

// There is no FS/Z volume.
#define FSZ_EMEDIUMTYPE 124

// A device callback failed earlier: mount again.
#define FSZ_ENOTRECOVERABLE 131

// Room for the longest name and its NUL.
#define FSZ_NAME_SIZE 112

// The most that a volume takes from its memory for itself. The rest is cache: at least 2 blocks
// to read and 4 to write. More blocks mean fewer transfers.
#define FSZ_STATE_SIZE 2560

// For `fsz_mount`: the volume starts at block 0, whatever else the disk seems to hold.
#define FSZ_WHOLE_DISK 4294967295

// What an i-node is.
enum fsz_kind
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint16_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // A regular file.
  FSZ_FILE = 1,
  // A directory.
  FSZ_DIRECTORY,
  // A symbolic link. `fsz_read` gives its target.
  FSZ_SYMLINK,
  // A named pipe.
  FSZ_PIPE,
  // A device file.
  FSZ_DEVICE,
  // A socket.
  FSZ_SOCKET,
  // A union of directories, or one of the volume's own files.
  FSZ_OTHER,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum fsz_kind fsz_kind;
#else
typedef uint16_t fsz_kind;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// A mounted volume. It lies in the memory that `fsz_mount` was given.
typedef struct fsz_volume fsz_volume;

// What an i-node says about its file.
typedef struct fsz_metadata {
  // The length of the content in bytes.
  uint64_t size;
  // The sectors that it holds besides the i-node's.
  uint64_t sectors;
  // The names that it has.
  uint64_t links;
  // When it was made.
  uint64_t created;
  // When its content last changed.
  uint64_t modified;
  // When its attributes or links last changed.
  uint64_t changed;
  // When it was last read, if that is recorded.
  uint64_t accessed;
  // The owner.
  uint32_t uid;
  // The group.
  uint32_t gid;
  // The POSIX permission bits. The library does not enforce them.
  uint16_t mode;
  // What it is.
  fsz_kind kind;
} fsz_metadata;

// Attributes to set. The others stay, or get their defaults in a new i-node: owner and group 0,
// mode 0644, 0755 for a directory or 0777 for a link, and the time now.
typedef struct fsz_attributes {
  // Which fields count: a sum of `FSZ_SET_` flags.
  uint32_t set;
  // The owner.
  uint32_t uid;
  // The group.
  uint32_t gid;
  // The POSIX permission bits.
  uint16_t mode;
  // When the content last changed.
  uint64_t modified;
  // When it was last read.
  uint64_t accessed;
} fsz_attributes;

// A stretch of a file that is in one piece on the disk, or is a hole.
typedef struct fsz_extent {
  // Where it starts, in bytes from the start of the disk, or 0 for a hole.
  uint64_t location;
  // Its length in bytes, or 0 at the end of the file.
  uint64_t len;
} fsz_extent;

// A position in a listing. It may be copied, and needs no closing.
typedef struct fsz_dir {
  uint64_t started;
  uint64_t cursor[23];
} fsz_dir;

// One name in a directory.
typedef struct fsz_entry {
  // What it refers to.
  uint64_t inode;
  // The name.
  char name[FSZ_NAME_SIZE];
  // Whether it is a directory, or a union of directories.
  bool is_directory;
} fsz_entry;

// A disk. Transfers are whole blocks: `first` counts blocks, and `len` bytes.
// Callbacks return 0 on success.
typedef struct fsz_device {
  // Passed to every callback. It may be null.
  void *context;
  // How many blocks the disk holds.
  uint64_t block_count;
  // A power of two from 512.
  size_t block_size;
  // What the address of every buffer must be a multiple of: a power of two up to
  // `block_size`, or 0 for any address.
  size_t alignment;
  // Fills `buffer` from the disk.
  int (*read)(void *context, uint64_t first, void *buffer, size_t len);
  // Must write each single block whole or not at all. Null makes the volume read-only.
  int (*write)(void *context, uint64_t first, const void *data, size_t len);
  // Returns once every earlier write would survive a power cut. Null only if `write` is.
  int (*flush)(void *context);
  // The time. If it is null, new files are dated 1970 and others keep their dates.
  uint64_t (*now)(void *context);
} fsz_device;

// What a volume is, and how full.
typedef struct fsz_volume_info {
  // The i-node of the root directory.
  uint64_t root;
  // The volume's size.
  uint64_t total_sectors;
  // What can be allocated.
  uint64_t free_sectors;
  // The unit of allocation, in bytes.
  size_t sector_size;
  // The volume's identifier.
  uint8_t uuid[16];
  // Whether changes are refused, for the device's sake or the volume's.
  bool read_only;
  // Whether it had been unmounted. With a journal, the opposite needs no repair.
  bool was_clean;
} fsz_volume_info;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Describes an i-node.
int fsz_stat(struct fsz_volume *volume, uint64_t inode, struct fsz_metadata *metadata);

// Sets the owner, group, mode or dates.
int fsz_set_attributes(struct fsz_volume *volume,
                       uint64_t inode,
                       const struct fsz_attributes *attributes);

// Reads from `offset`, and returns how much: less than `len` only at the end of the file.
ptrdiff_t fsz_read(struct fsz_volume *volume,
                   uint64_t inode,
                   uint64_t offset,
                   void *buffer,
                   size_t len);

// Writes at `offset`, and returns how much: less than `len` only if the volume fills up.
// A gap before `offset` reads as zeros.
ptrdiff_t fsz_write(struct fsz_volume *volume,
                    uint64_t inode,
                    uint64_t offset,
                    const void *data,
                    size_t len);

// Cuts a file to `size` bytes, or extends it with zeros.
int fsz_truncate(struct fsz_volume *volume, uint64_t inode, uint64_t size);

// Call it on the last close. An i-node that was held without a name is freed. Another gives back
// the space that it mapped ahead while it grew.
int fsz_release(struct fsz_volume *volume, uint64_t inode);

// Finds the longest extent that starts at `offset`, for DMA. Flush before reading the disk there.
int fsz_extent_at(struct fsz_volume *volume,
                  uint64_t inode,
                  uint64_t offset,
                  struct fsz_extent *extent);

// Describes what a function returned. The text is static.
const char *fsz_strerror(ptrdiff_t result);

// Points `data` at a regular file inside `image`, with no copy and no memory but the stack.
// The file must be in one piece, as it is in an image from `fsz mkfs --initrd`.
int fsz_initrd_find(const void *image,
                    size_t image_len,
                    const char *path,
                    const void **data,
                    size_t *len);

// Starts a listing of `directory`. The first `fsz_readdir` checks that it is one.
int fsz_opendir(uint64_t directory, struct fsz_dir *dir);

// Returns 1 and the next entry, or 0 at the end. `.` and `..` are not listed. The directory may
// change between calls: every entry that is left alone appears exactly once.
ptrdiff_t fsz_readdir(struct fsz_volume *volume, struct fsz_dir *dir, struct fsz_entry *entry);

// Finds what a path leads to, from the root. It may hold `.`, `..` and symbolic links.
// `follow` says whether a link at its end is followed too.
int fsz_resolve(struct fsz_volume *volume, const char *path, bool follow, uint64_t *inode);

// Looks up one name in a directory, which holds no `.` or `..`. A link is not followed.
int fsz_lookup(struct fsz_volume *volume, uint64_t directory, const char *name, uint64_t *inode);

// Makes an empty file. It fails if the name is taken.
int fsz_create(struct fsz_volume *volume,
               uint64_t directory,
               const char *name,
               const struct fsz_attributes *attributes,
               uint64_t *inode);

// Makes an empty directory.
int fsz_mkdir(struct fsz_volume *volume,
              uint64_t directory,
              const char *name,
              const struct fsz_attributes *attributes,
              uint64_t *inode);

// Makes a symbolic link to `target`.
int fsz_symlink(struct fsz_volume *volume,
                const char *target,
                uint64_t directory,
                const char *name,
                const struct fsz_attributes *attributes,
                uint64_t *inode);

// Gives an i-node one more name. A directory cannot have two.
int fsz_link(struct fsz_volume *volume, uint64_t inode, uint64_t directory, const char *name);

// Removes a name, of an empty directory or of anything else.
//
// An i-node that loses its last name is freed, and its number must not be used again. With
// `hold`, it stays usable until `fsz_release`, as an open file does in POSIX.
int fsz_remove(struct fsz_volume *volume, uint64_t directory, const char *name, bool hold);

// Moves a name atomically. What had the new name loses it, with `hold` as for `fsz_remove`.
//
// To move a directory to another, pass the directories above `to_directory` as `ancestors`, in
// any order: without them, a move into itself is not noticed and cuts it off from the root.
// `ancestors` may be null if `ancestor_count` is 0.
int fsz_rename(struct fsz_volume *volume,
               uint64_t from_directory,
               const char *from_name,
               uint64_t to_directory,
               const char *to_name,
               const uint64_t *ancestors,
               size_t ancestor_count,
               bool hold);

// Makes an empty volume with a journal on the whole device, whatever it held. `uuid` is 16 bytes.
// `memory` is as for `fsz_mount`, and is free again afterwards.
int fsz_format(const struct fsz_device *device,
               const uint8_t *uuid,
               void *memory,
               size_t memory_len);

// Finds the volume, mounts it and replays its journal. `device` is copied.
//
// `partition` counts from 1. With 0, the volume is the whole disk or the first FS/Z partition of
// its MBR or GPT. A disk that also shows something else in the volume's place, which may be newer,
// gives `FSZ_ENOTUNIQ`. `FSZ_WHOLE_DISK` or a partition's number then chooses. A disk that can be
// written is also searched for a partition whose table was lost, which takes a few dozen reads.
//
// `memory` may have any address, and belongs to the volume until `fsz_unmount`. `FSZ_STATE_SIZE`
// says how much it takes.
int fsz_mount(const struct fsz_device *device,
              uint32_t partition,
              void *memory,
              size_t memory_len,
              struct fsz_volume **volume);

// Flushes, frees the i-nodes that are still held, and marks the volume clean.
// Its memory is the caller's again even if that fails.
int fsz_unmount(struct fsz_volume *volume);

// Makes everything that has been written durable.
int fsz_flush(struct fsz_volume *volume);

// Describes the volume.
int fsz_statfs(struct fsz_volume *volume, struct fsz_volume_info *info);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* FSZ_H */
