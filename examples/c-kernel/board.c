#include "board.h"

#define UART ((volatile char *)0x10000000)
#define POWER ((volatile uint32_t *)0x100000)

void print(const char *text) {
    while (*text) *UART = *text++;
}

void print_escaped(const char *text, size_t len) {
    for (size_t i = 0; i < len && text[i]; i++) {
        *UART = text[i] >= ' ' && text[i] <= '~' ? text[i] : '?';
    }
}

void print_number(uint64_t number, unsigned base) {
    if (number >= base) print_number(number / base, base);
    *UART = "0123456789abcdef"[number % base];
}

void power_off(bool success) {
    // It ends QEMU, with status 0 or 1.
    for (;;) *POWER = success ? 0x5555 : 0x13333;
}
