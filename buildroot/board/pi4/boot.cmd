setenv kernel_file /boot/Image
setenv kernel_command booti
