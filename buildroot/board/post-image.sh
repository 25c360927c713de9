#!/bin/sh
# Makes sdcard.img and the signed update.raucb. Buildroot passes the folder of
# images and the board.
set -eu
images=$1
board=$2
here=$(dirname "$0")
: "${RAUC_CERT:?must name the certificate that signs updates}" "${RAUC_KEY:?must name its private key}"

# Kconfig drops a name that it does not know, and this one has been renamed.
if ! grep -qsE '^CONFIG_(ENV_REDUNDANT|SYS_REDUNDAND_ENVIRONMENT)=y' "$BUILD_DIR"/uboot-*/.config; then
	echo "$0: U-Boot was built without its second environment: mend u-boot.fragment" >&2
	exit 1
fi

# Kconfig also overrules a fragment in silence. Without dm-verity, say, a box
# would sell and never take another update.
for part in linux busybox; do
	sed -n 's/^\(# \)\{0,1\}\(CONFIG_[A-Z0-9_]*\)[= ].*/\2/p' "$here/$part.fragment" | while read -r name; do
		if [ "$(grep -hs "^$name=" "$BUILD_DIR/$part"-*/.config | sort -u)" != "$(grep "^$name=" "$here/$part.fragment")" ]; then
			echo "$0: $part was built with another $name: mend $part.fragment" >&2
			exit 1
		fi
	done
done

work=$(mktemp -d "$BUILD_DIR/vendbox-image.XXXXXX")
trap 'rm -rf "$work"' EXIT
boot=$work/root/boot
mkdir -p "$boot" "$work/bundle"

cp -R "$images"/rpi-firmware/. "$boot"
cp "$images"/*.dtb "$images/u-boot.bin" "$here/cmdline.txt" "$boot"
cat "$here/$board/config.txt" "$here/config.txt" >"$boot/config.txt"
cat "$here/$board/boot.cmd" "$here/boot.cmd" >"$work/boot.cmd"
mkimage -A arm -T script -C none -d "$work/boot.cmd" "$boot/boot.scr"

dd if=/dev/zero of="$images/blank.bin" bs=1M count=3
rm -f "$images/data.ext4"
"$here/make-data.sh" "$images/data.ext4" "${VENDBOX_DATA_SIZE:-4G}"
genimage --config "$here/genimage.cfg" --rootpath "$work/root" --tmppath "$work/genimage" \
	--inputpath "$images" --outputpath "$images"

cp "$images/rootfs.ext4" "$work/bundle/rootfs.ext4"
cat >"$work/bundle/manifest.raucm" <<END
[update]
compatible=vendbox-$board
version=$(cat "$TARGET_DIR/etc/vendbox-version")

[bundle]
format=verity

[image.rootfs]
filename=rootfs.ext4
END
rm -f "$images/update.raucb"
rauc bundle --cert="$RAUC_CERT" --key="$RAUC_KEY" --keyring="$TARGET_DIR/etc/rauc/keyring.pem" \
	"$work/bundle" "$images/update.raucb"
