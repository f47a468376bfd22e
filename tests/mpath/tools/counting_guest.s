# This boot sector is a whole guest. It counts for ever in the second sector of its disk, through the BIOS, and reads
# each number back before it writes the next. At an error or a wrong number it makes QEMU exit, through isa-debug-exit.
        .code16
        .set buffer, 0x8000
        .set exit_port, 0x501

        xor %ax, %ax
        mov %ax, %ds
        mov %ax, %es
        mov %ax, %ss
        mov $0x7c00, %sp
        xor %ebp, %ebp
next:
        movl $-1, buffer
        mov $0x0201, %ax        # Read one sector.
        call transfer
        cmp buffer, %ebp
        jne fail
        inc %ebp
        mov %ebp, buffer
        mov $0x0301, %ax        # Write one sector.
        call transfer
        jmp next

transfer:
        mov $buffer, %bx
        mov $2, %cx
        mov $0x80, %dx
        int $0x13
        jc fail
        ret

fail:
        mov $exit_port, %dx
        out %al, %dx

        .org 510
        .word 0xaa55
