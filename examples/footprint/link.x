/* The LM3S6965. Nothing initialises RAM, so there must be no .data. The one static in .bss,
   which counts mounts, may start at any value. */
MEMORY {
  FLASH : ORIGIN = 0, LENGTH = 256K
  RAM : ORIGIN = 0x20000000, LENGTH = 64K
}
ENTRY(reset)
SECTIONS {
  .text : { LONG(ORIGIN(RAM) + LENGTH(RAM)) LONG(reset | 1) *(.text .text.*) } > FLASH
  .rodata : { *(.rodata .rodata.*) } > FLASH
  .data : { *(.data .data.*) } > RAM
  .state (NOLOAD) : { *(.state .bss .bss.*) } > RAM
  .payload (NOLOAD) : { *(.payload) . = ALIGN(4); stack_limit = .; } > RAM
  /DISCARD/ : { *(.ARM.exidx .ARM.exidx.*) }
}
ASSERT(SIZEOF(.data) == 0, "a static needs initialising")
