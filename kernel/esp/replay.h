/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The anti-replay window of RFC 4303 3.4.3, kept as the ring of RFC 6479. The caller locks. */
#ifndef _IMS_ESP_REPLAY_H
#define _IMS_ESP_REPLAY_H

#include "../port.h"

#define ESP_REPLAY_WORDS 4
#define ESP_REPLAY_WINDOW ((ESP_REPLAY_WORDS - 1) * 64)

/* All zeros is the window of a new SA. */
struct esp_replay {
	u64 seen[ESP_REPLAY_WORDS];
	u32 highest;
};

/* The cheap test, before the ICV is checked. */
bool esp_replay_check(const struct esp_replay *replay, u32 sequence);

/* The same test, for an authentic packet: if it passes, the number is used up. */
bool esp_replay_accept(struct esp_replay *replay, u32 sequence);

#endif
