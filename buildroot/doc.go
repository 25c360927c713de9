// Package buildroot is the br2-external tree of the firmware image. Its Go files
// are tests of what can be checked without building that image.
package buildroot
