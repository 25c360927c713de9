################################################################################
#
# vendbox
#
################################################################################

# "make image" at the top of the repository builds the binary first.
VENDBOX_DIST ?= $(BR2_EXTERNAL_VENDBOX_PATH)/../dist
VENDBOX_SITE = $(VENDBOX_DIST)/$(if $(BR2_aarch64),arm64,armv7)
VENDBOX_SITE_METHOD = local

# The overlay's /usr/bin/vendbox runs it as its own user.
define VENDBOX_INSTALL_TARGET_CMDS
	$(INSTALL) -D -m 0755 $(@D)/vendbox $(TARGET_DIR)/usr/libexec/vendbox
	$(INSTALL) -D -m 0644 $(@D)/VERSION $(TARGET_DIR)/etc/vendbox-version
endef

$(eval $(generic-package))
