include $(sort $(wildcard $(BR2_EXTERNAL_VENDBOX_PATH)/package/*/*.mk))
