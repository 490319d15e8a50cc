# SPDX-License-Identifier: MIT
# The optional libraries for voice. MEDIA names those to use: by default all that are installed.

media_libraries := speexdsp sndfile alsa opencore-amrnb opencore-amrwb vo-amrwbenc spandsp opus
MEDIA ?= $(foreach name,$(media_libraries), \
	$(shell $(PKG_CONFIG) --exists $(name) 2>/dev/null && echo $(name)))
media_used := $(strip $(MEDIA))
ifneq ($(filter-out $(media_libraries),$(media_used)),)
$(error MEDIA takes any of: $(media_libraries))
endif

LIBRARIES += $(media_used)
media_features := $(addprefix -DHAVE_,$(shell echo $(media_used) | tr a-z- A-Z_))
ims_cppflags += $(media_features)
ims_ldlibs += -lm

# So that a change of MEDIA takes effect.
media_stamp := $(O)/obj/media-$(shell echo $(media_used) | tr ' ' +)
$(call objects,$(call sources_under,userspace/media)): $(media_stamp)
$(media_stamp):
	@mkdir -p $(@D) && rm -f $(O)/obj/media-* && touch $@
