// QEMU's RISC-V `virt` machine. Your kernel has its own versions of these.

#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// Where QEMU is told to load the initrd. A boot loader would pass its address and length.
#define INITRD ((const void *)0x84000000)
#define INITRD_LEN (16 << 20)

#define DISK_BLOCK_SIZE 512

void print(const char *text);
// Prints text from a volume, with `?` for each byte that could control a terminal.
void print_escaped(const char *text, size_t len);
void print_number(uint64_t number, unsigned base);
_Noreturn void power_off(bool success);

// Starts the first virtio disk. Returns its number of blocks, or 0 if there is none.
uint64_t disk_start(void);
// These return 0 on success.
int disk_read(void *context, uint64_t first, void *buffer, size_t len);
int disk_write(void *context, uint64_t first, const void *data, size_t len);
int disk_flush(void *context);

#endif
