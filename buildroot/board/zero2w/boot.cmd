setenv kernel_file /boot/zImage
setenv kernel_command bootz
