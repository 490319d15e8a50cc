// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include "replay.h"

bool esp_replay_check(const struct esp_replay *replay, u32 sequence)
{
	if (sequence > replay->highest)
		return true;
	if (!sequence || replay->highest - sequence >= ESP_REPLAY_WINDOW)
		return false;
	return !(replay->seen[sequence / 64 % ESP_REPLAY_WORDS] & 1ULL << sequence % 64);
}

bool esp_replay_accept(struct esp_replay *replay, u32 sequence)
{
	if (!esp_replay_check(replay, sequence))
		return false;
	if (sequence > replay->highest) {
		u32 word = replay->highest / 64;

		for (u32 i = 0; i < ESP_REPLAY_WORDS && word < sequence / 64; i++)
			replay->seen[++word % ESP_REPLAY_WORDS] = 0;
		replay->highest = sequence;
	}
	replay->seen[sequence / 64 % ESP_REPLAY_WORDS] |= 1ULL << sequence % 64;
	return true;
}
