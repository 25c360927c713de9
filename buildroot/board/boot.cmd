# Boots the first slot in BOOT_ORDER that has attempts left, and spends one.
# RAUC sets the order, and gives the attempts back when it marks a slot good.
test -n "${BOOT_ORDER}" || setenv BOOT_ORDER "A B"
test -n "${BOOT_A_LEFT}" || setenv BOOT_A_LEFT 3
test -n "${BOOT_B_LEFT}" || setenv BOOT_B_LEFT 3

slot=none
for candidate in ${BOOT_ORDER}; do
	if test ${slot} = none && test ${candidate} = A && test ${BOOT_A_LEFT} -gt 0; then
		setexpr BOOT_A_LEFT ${BOOT_A_LEFT} - 1
		slot=A
		partition=2
	fi
	if test ${slot} = none && test ${candidate} = B && test ${BOOT_B_LEFT} -gt 0; then
		setexpr BOOT_B_LEFT ${BOOT_B_LEFT} - 1
		slot=B
		partition=3
	fi
done

# Power cuts alone can spend every attempt, so running out is not the end.
if test ${slot} = none; then
	setenv BOOT_A_LEFT 3
	setenv BOOT_B_LEFT 3
fi

# The Pi's firmware moves the device tree, so its address must not be saved.
tree=${fdt_addr}
setenv fdt_addr
# The UART belongs to a part of the kiosk.
setenv silent 1
saveenv

if test ${slot} != none; then
	fdt addr ${tree}
	fdt get value firmware_args /chosen bootargs
	setenv bootargs "${firmware_args} root=/dev/mmcblk0p${partition} rauc.slot=${slot}"
	load mmc 0:${partition} ${kernel_addr_r} ${kernel_file} && ${kernel_command} ${kernel_addr_r} - ${tree}
fi
reset
