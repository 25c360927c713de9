// Package qemu tests the appliance: the armv7 release, booted on an emulated
// board with the firmware image's own scripts, and the card that it leaves
// behind at each instant when the power might have gone.
//
// The kernel and BusyBox are Debian's, which .ci/guest fetches.
package qemu
