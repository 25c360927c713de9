#!/bin/sh
# Finishes the root file system. Buildroot passes its folder and the board.
set -eu
target=$1
board=$2

cp "${RAUC_CERT:?must name the certificate that boxes will trust for updates}" "$target/etc/rauc/keyring.pem"
chmod 644 "$target/etc/rauc/keyring.pem"
sed -i "s/^compatible=.*/compatible=vendbox-$board/" "$target/etc/rauc/system.conf"

# The overlay's inittab starts everything. No package's own script may add to it.
rm -rf "$target/etc/init.d"

mkdir -p "$target/data" "$target/mnt" "$target/root" "$target/run" "$target/tmp"
rm -rf "$target/etc/dropbear"
ln -s /data/system/ssh "$target/etc/dropbear"

# The proof of an update is kept under this name, so no two builds may share one.
echo "$(cat "$target/etc/vendbox-version") $(date -u +%Y%m%dT%H%M%SZ)" >"$target/etc/vendbox-build"
