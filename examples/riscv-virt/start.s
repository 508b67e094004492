# Gives `kernel_main` a stack and the FPU, which the target's ABI assumes.
.section .text.start, "ax"
.global _start
_start:
    la sp, stack_top
    li t0, 0x2000
    csrs mstatus, t0
    tail kernel_main
