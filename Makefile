# Releases, the firmware image and the checks that need an emulator.
# docs/appliance.md explains each. They need GNU make, tar and coreutils.

VERSION := $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)
SOURCE_DATE_EPOCH ?= $(shell git log -1 --format=%ct 2>/dev/null || echo 0)
DIST := dist
ARCHES := armv7 arm64 amd64
# The firmware's own packages. The office is for 64-bit servers, and test/qemu covers the whole box.
PACKAGES = $(shell go list ./... | grep -vE '/vendbox/(buildroot|test|cmd/vendbox-office)(/|$$)')

# Everything that changes the code is pinned, so the caller's settings cannot.
go_armv7 := GOARCH=arm GOARM=7
go_arm64 := GOARCH=arm64 GOARM64=v8.0
go_amd64 := GOARCH=amd64 GOAMD64=v1
go_for = CGO_ENABLED=0 GOFLAGS=-trimpath GOOS=linux $(go_$(1)) go

archives := $(ARCHES:%=vendbox-$(VERSION)-linux-%.tar.gz)

.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: build dist image bench test-armv7 test-qemu clean FORCE

build:
	CGO_ENABLED=0 go build -trimpath -ldflags='-X main.version=$(VERSION)' -o . ./cmd/vendbox ./cmd/vendbox-office

dist: $(archives:%=$(DIST)/%)
	cd $(DIST) && sha256sum $(archives) >SHA256SUMS

$(DIST)/%/vendbox: FORCE
	$(call go_for,$*) build -buildvcs=false -ldflags='-s -w -buildid= -X main.version=$(VERSION)' -o $@ ./cmd/vendbox
	echo '$(VERSION)' >$(@D)/VERSION

$(DIST)/vendbox.toml: FORCE
	mkdir -p $(@D)
	CGO_ENABLED=0 go run -trimpath ./cmd/vendbox init --print-config --data /var/lib/vendbox >$@

$(DIST)/vendbox-$(VERSION)-linux-%.tar.gz: $(DIST)/%/vendbox $(DIST)/vendbox.toml
	cp $(DIST)/vendbox.toml cmd/vendbox/vendbox.service README.md $(<D)
	rm -rf $(<D)/docs && cp -R docs $(<D)/docs
	tar -C $(DIST) --format=ustar --sort=name --mtime=@$(SOURCE_DATE_EPOCH) --owner=0 --group=0 --numeric-owner \
		--mode=u=rwX,go=rX,a-s --transform='s,^$*,$(notdir $(@:.tar.gz=)),' -cf $(@:.gz=) $*
	gzip -9nf $(@:.gz=)

# make image BOARD=pi4 BUILDROOT=../buildroot RAUC_CERT=cert.pem RAUC_KEY=key.pem
BOARD := pi4
arch_pi4 := arm64
arch_zero2w := armv7
output = $(abspath $(DIST))/image-$(BOARD)
defconfig = vendbox_$(BOARD)_defconfig
buildroot = env -u MAKEFLAGS VENDBOX_DIST=$(abspath $(DIST)) RAUC_CERT=$(abspath $(RAUC_CERT)) RAUC_KEY=$(abspath $(RAUC_KEY)) \
	make -C $(BUILDROOT) O=$(output) BR2_EXTERNAL=$(CURDIR)/buildroot

image:
	$(if $(arch_$(BOARD)),,$(error BOARD must be pi4 or zero2w))
	$(if $(wildcard $(BUILDROOT)/package/rauc),,$(error set BUILDROOT to a folder of Buildroot's source))
	$(if $(and $(wildcard $(RAUC_CERT)),$(wildcard $(RAUC_KEY))),,$(error set RAUC_CERT and RAUC_KEY to the files that sign updates))
	$(MAKE) $(DIST)/$(arch_$(BOARD))/vendbox
	$(buildroot) $(defconfig)
	@if grep -E '^(# )?BR2_' buildroot/configs/$(defconfig) | grep -vxFf $(output)/.config; then \
		echo 'This Buildroot silently dropped the settings above.' >&2; exit 1; fi
	$(buildroot) vendbox-dirclean
	$(buildroot)

bench:
	go run ./test/bench

# The browser tests are left to the host: they are slow here, and the browser is not emulated.
test-armv7:
	@$(call go_for,armv7) test -short -skip=Browser -vet=off -exec qemu-arm-static $(PACKAGES)

test-qemu:
	.ci/guest
	go test -count=1 -v ./test/qemu

clean:
	rm -rf $(DIST) vendbox vendbox-office
