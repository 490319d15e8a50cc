// SPDX-License-Identifier: MIT
/* Decrypted ESP packets of one SA: its replay window, and the framing as each suite reads it. */
#include "esp/esp.h"
#include "esp/replay.h"
#include "fuzz.h"

#define MAX_PACKETS 64

/* The window as RFC 4303 3.4.3 words it. */
struct model {
	u32 accepted[MAX_PACKETS];
	u32 count, highest;
};

static bool model_accept(struct model *model, u32 sequence)
{
	if (!sequence || (u64)sequence + ESP_REPLAY_WINDOW <= model->highest)
		return false;
	for (u32 i = 0; i < model->count; i++)
		if (model->accepted[i] == sequence)
			return false;
	model->accepted[model->count++] = sequence;
	model->highest = MAX(model->highest, sequence);
	return true;
}

static void frame_again(const struct esp_suite *suite, const u8 *payload,
			const struct esp_inner *inner)
{
	u32 head = esp_head_len(suite), len = head + inner->len + esp_tail_len(suite, inner->len);
	u8 *packet = malloc(len);
	struct esp_inner again;

	CHECK(packet);
	memcpy(packet + head, payload, inner->len);
	esp_frame(suite, packet, ESP_SPI_MIN, 1, inner->len, inner->protocol);
	CHECK(esp_length_valid(suite, len) && !esp_unframe(suite, packet, len, false, &again));
	CHECK(again.offset == head && again.len == inner->len && again.protocol == inner->protocol);
	CHECK(again.source == inner->source && again.dest == inner->dest);
	free(packet);
}

static void unframe(const struct esp_suite *suite, struct str packet, bool ipv6)
{
	struct esp_inner inner;

	if (!suite || !esp_length_valid(suite, packet.len) ||
	    esp_unframe(suite, fuzz_bytes(packet), packet.len, ipv6, &inner))
		return;
	CHECK(inner.offset >= esp_head_len(suite));
	CHECK((u64)inner.offset + inner.len + 2 + suite->icv_len <= packet.len);
	frame_again(suite, fuzz_bytes(packet) + inner.offset, &inner);
}

static void run(struct str input)
{
	struct esp_replay replay = { 0 };
	struct model model = { 0 };

	fuzz_for_each_part(packet, input)
	{
		u32 sequence, spi;
		bool fresh;

		if (packet.len < ESP_HEADER_LEN || model.count == MAX_PACKETS)
			continue;
		sequence = esp_sequence(fuzz_bytes(packet));
		fresh = model_accept(&model, sequence);
		CHECK(esp_replay_check(&replay, sequence) == fresh);
		CHECK(esp_replay_accept(&replay, sequence) == fresh);
		/* The SPI's bytes stand for what its SA would say. */
		spi = esp_spi(fuzz_bytes(packet));
		unframe(esp_suite_find(spi >> 24 & 7, spi >> 16 & 7), packet, spi & 1);
	}
}

static void add_packet(struct buf *input, const struct esp_suite *suite, struct str payload,
		       u8 protocol)
{
	u32 head = esp_head_len(suite);
	u8 packet[128] = { 0 };

	memcpy(packet + head, payload.p, payload.len);
	esp_frame(suite, packet, suite->alg << 24 | suite->ealg << 16 | 1, 5 * protocol,
		  payload.len, protocol);
	buf_add(input, packet, head + payload.len + esp_tail_len(suite, payload.len));
	buf_puts(input, FUZZ_CUT);
}

static void seed(void)
{
	for (unsigned int pair = 0; pair < 64; pair++) {
		const struct esp_suite *suite = esp_suite_find(pair / 8, pair % 8);
		struct buf input = { 0 };

		if (!suite)
			continue;
		add_packet(&input, suite, STR("spdp\0\x0a..hi"), ESP_PROTOCOL_UDP);
		add_packet(&input, suite, STR("\x11\0\0\x01\x03...spdp\0\x08.."), 60);
		add_packet(&input, suite, STR("twenty bytes of TCP."), ESP_PROTOCOL_TCP);
		fuzz_seed_buf(&input);
	}
}

FUZZER("esp", run, seed)
