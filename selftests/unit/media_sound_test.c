// SPDX-License-Identifier: MIT
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "media/amr_codec.h"
#include "media/encoder.h"
#include "media/g711.h"
#include "media/playout.h"
#include "media/sound.h"
#include "unit.h"

#define TONE_HZ 1000
#define LEVEL 0.25
#define FULL_SCALE 32768.0

#if defined(HAVE_SPEEXDSP) && defined(HAVE_SNDFILE)
#define need_libraries()
#else
#define need_libraries() skip()
#endif

static double tone_at(size_t index, u32 rate)
{
	return LEVEL * sin(2 * M_PI * TONE_HZ * (double)index / rate);
}

/* How much of the tone a frame holds: 1 for all of it. */
static double tone_in(const s16 *samples, size_t count, u32 rate)
{
	double real = 0, imaginary = 0;

	for (size_t i = 0; i < count; i++) {
		real += samples[i] * cos(2 * M_PI * TONE_HZ * (double)i / rate);
		imaginary += samples[i] * sin(2 * M_PI * TONE_HZ * (double)i / rate);
	}
	return 2 * hypot(real, imaginary) / (double)count / FULL_SCALE / LEVEL;
}

static void g711_has_its_known_points_and_keeps_every_level(void **state)
{
	assert_int_equal(ulaw_encode(0), 0xff);
	assert_int_equal(alaw_encode(0), 0xd5);
	assert_int_equal(ulaw_decode(0x80), 32124);
	assert_int_equal(alaw_decode(0x2a), -32256);
	for (int sample = INT16_MIN; sample <= INT16_MAX; sample++) {
		int bound = abs(sample) / 31 + 8;

		assert_true(abs(ulaw_decode(ulaw_encode((s16)sample)) - sample) <= bound);
		assert_true(abs(alaw_decode(alaw_encode((s16)sample)) - sample) <= bound);
	}
}

#define FRAMES 500
#define MAX_DELAY 5

/* An encoder and a playout, with a network between them that counts time in frames. */
struct path {
	struct media_format format;
	u32 packet_ms, loss_percent, spread;
	u32 silent_frames;
	u32 skew; /* samples by which the timestamps are off in every other second */
	unsigned int packets, markers, concealed, with_tone;
	struct {
		u32 due;
		struct rtp_packet packet;
	} flying[MAX_DELAY];
};

static void deliver(struct path *path, struct playout *playout, u32 now)
{
	for (size_t i = 0; i < MAX_DELAY; i++) {
		struct rtp_packet *packet = &path->flying[i].packet;
		struct str *payload = &packet->payload;
		struct amr_payload amr;

		if (!payload->p || path->flying[i].due > now)
			continue;
		if (codecs[path->format.codec].modes) {
			assert_true(amr_unpack(&amr, &path->format, *payload));
			playout_put_amr(playout, packet, &amr);
		} else {
			playout_put(playout, packet);
		}
		str_release(payload);
	}
}

static void run_path(struct path *path)
{
	u32 count = codec_frame_samples(path->format.codec),
	    ticks = codec_frame_ticks(path->format.codec);
	u32 rate = codecs[path->format.codec].sample_rate;
	struct encoder *encoder = encoder_new(
		&(struct media_params){ .format = path->format, .packet_ms = path->packet_ms });
	struct playout *playout = playout_new(path->format.codec);
	unsigned int seed = 1;
	u16 sequence = 0;

	for (u32 now = 0; now < FRAMES; now++) {
		s16 samples[MAX_FRAME_SAMPLES] = { 0 };
		struct rtp_packet packet;
		bool made;

		for (u32 i = 0; now >= path->silent_frames && i < count; i++)
			samples[i] = (s16)(FULL_SCALE * tone_at(i, rate));
		/* The timestamp wraps on the way. */
		made = encoder_add(encoder, samples, (now - FRAMES / 2) * ticks) &&
		       encoder_take(encoder, &packet);
		sequence += made;
		if (made && (u32)rand_r(&seed) % 100 >= path->loss_percent) {
			size_t slot = path->packets++ % MAX_DELAY;

			path->markers += packet.marker;
			path->flying[slot].due = now + (u32)rand_r(&seed) % (path->spread + 1);
			path->flying[slot].packet.sequence = sequence;
			path->flying[slot].packet.timestamp =
				packet.timestamp - now / 50 % 2 * path->skew;
			str_keep(&path->flying[slot].packet.payload, packet.payload);
		}
		deliver(path, playout, now);
		path->concealed += playout_get(playout, samples);
		path->with_tone += tone_in(samples, count, rate) > 0.7;
	}
	deliver(path, playout, UINT32_MAX);
	encoder_free(encoder);
	playout_free(playout);
}

static void need_all_codecs(void)
{
	need_libraries();
	for (enum codec_id id = 0; id < CODEC_COUNT; id++)
		if (!codec_is_built_in(id))
			skip();
}

static void each_codec_carries_a_tone_in_long_packets_too(void **state)
{
	need_all_codecs();
	for (u32 i = 0; i < 2 * CODEC_COUNT; i++) {
		struct path path = { .format = { .codec = i / 2, .octet_aligned = i % 2 },
				     .packet_ms = i % 2 ? 100 : 20 };

		run_path(&path);
		assert_int_equal(path.packets, i / 2 == CODEC_OPUS ?
						       FRAMES :
						       FRAMES * PACKET_MS / path.packet_ms);
		assert_int_equal(path.markers, 1);
		assert_in_range(path.with_tone, FRAMES - (codecs[i / 2].modes ? 20 : 6), FRAMES);
		assert_in_range(path.concealed, 0, 2);
	}
}

static void each_codec_plays_on_across_steps_of_the_timestamp(void **state)
{
	static const u32 skews[] = { 33, 8000, 1U << 30 };

	need_all_codecs();
	for (u32 i = 0; i < CODEC_COUNT * ARRAY_SIZE(skews); i++) {
		struct path path = { .format.codec = i % CODEC_COUNT,
				     .packet_ms = 20,
				     .skew = skews[i / CODEC_COUNT] };

		run_path(&path);
		assert_in_range(path.with_tone, FRAMES - 20, FRAMES);
		assert_int_equal(path.concealed, 0);
	}
}

/* RFC 4867 3.7.1: each packet repeats the frame of the one before. */
static void redundant_amr_frames_are_played_once_and_make_up_for_a_loss(void **state)
{
	struct amr_payload payload = { .count = 2 };
	s16 samples[MAX_FRAME_SAMPLES];
	struct playout *playout;

	need_all_codecs();
	playout = playout_new(CODEC_AMR);
	payload.frames[0].octets[0] = amr_header(0, true);
	payload.frames[1] = payload.frames[0];
	for (u16 i = 0; i < 30; i++) {
		struct rtp_packet packet = { .sequence = i, .timestamp = 160U * i };

		if (i < 20 && i != 10)
			playout_put_amr(playout, &packet, &payload);
		/* After one frame's delay come 21 frames, and then five that are made up. */
		assert_int_equal(playout_get(playout, samples), i > 21 && i <= 26);
	}
	playout_free(playout);
}

/* The encoder's frames must be as long as our table says, or the speech would be cut. */
static void each_amr_mode_survives_packing(void **state)
{
	need_all_codecs();
	for (enum codec_id id = CODEC_AMR_WB; id <= CODEC_AMR; id++) {
		const struct media_format format = { .codec = id };
		const struct amr_codec *codec = amr_codec_of(id);
		void *encoder = codec->new_encoder();
		unsigned int seed = 1;

		for (u32 i = 0; i < 20U * codecs[id].modes; i++) {
			struct amr_frame frame = { 0 };
			s16 samples[MAX_FRAME_SAMPLES];
			struct amr_payload payload;
			u8 out[1 + AMR_FRAME_SIZE];
			size_t len;

			for (size_t n = 0; n < MAX_FRAME_SAMPLES; n++)
				samples[n] =
					(s16)(rand_r(&seed) % 1000 + FULL_SCALE * tone_at(n, 8000));
			codec->encode(encoder, (u8)(i / 20), samples, &frame);
			assert_int_equal(amr_type(&frame), i / 20);
			len = amr_pack(out, &format, &frame, 1);
			assert_true(
				amr_unpack(&payload, &format, (struct str){ (char *)out, len }));
			assert_memory_equal(&payload.frames[0], &frame, sizeof(frame));
		}
		codec->free_encoder(encoder);
	}
}

static u8 mode_after(const struct media_params *params, u8 request)
{
	struct encoder *encoder = encoder_new(params);
	u32 count = codec_frame_samples(params->format.codec);
	struct amr_payload payload = { 0 };
	unsigned int seed = 1;

	encoder_request_mode(encoder, request);
	for (u32 frame = 0; frame < (request == AMR_NO_DATA ? params->packet_ms / PACKET_MS : 18);
	     frame++) {
		s16 samples[MAX_FRAME_SAMPLES];
		struct rtp_packet packet;

		for (u32 i = 0; i < count; i++)
			samples[i] = (s16)(rand_r(&seed) % 1000 + FULL_SCALE * tone_at(i, 8000));
		if (encoder_add(encoder, samples, frame * count) && encoder_take(encoder, &packet))
			assert_true(amr_unpack(&payload, &params->format, packet.payload));
	}
	encoder_free(encoder);
	return amr_type(&payload.frames[0]);
}

static void amr_keeps_within_the_bandwidth_of_the_peer(void **state)
{
	static const struct {
		struct media_format format;
		const char *address;
		u32 packet_ms, kbps;
		u8 request, mode;
	} cases[] = {
		{ { CODEC_AMR_WB, 0, true, 0 }, "::1", 20, 38, AMR_NO_DATA, 2 },
		{ { CODEC_AMR_WB, 0, true, 0 }, "::1", 20, 37, AMR_NO_DATA, 1 },
		{ { CODEC_AMR_WB, 0, true, 0 }, "::1", 20, 49, AMR_NO_DATA, 8 },
		{ { CODEC_AMR_WB, 0, true, 0 }, "::1", 20, 0, AMR_NO_DATA, 8 },
		{ { CODEC_AMR_WB, 0, true, 0 }, "::1", 40, 38, AMR_NO_DATA, 8 },
		{ { CODEC_AMR_WB, 0, true, 0 }, "::1", 20, 38, 7, 2 },
		{ { CODEC_AMR_WB, 0, true, 0 }, "::1", 20, 38, 1, 1 },
		{ { CODEC_AMR_WB, 0, false, 0 }, "127.0.0.1", 20, 30, AMR_NO_DATA, 2 },
		{ { CODEC_AMR, 0, false, 0 }, "127.0.0.1", 20, 29, AMR_NO_DATA, 7 },
		{ { CODEC_AMR, 0, true, 0 }, "127.0.0.1", 20, 29, AMR_NO_DATA, 6 },
		{ { CODEC_AMR, 0, true, 0x94 }, "127.0.0.1", 20, 29, AMR_NO_DATA, 4 },
		{ { CODEC_AMR, 0, true, 0x94 }, "127.0.0.1", 20, 5, AMR_NO_DATA, 2 },
	};

	need_all_codecs();
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct media_params params = {
			.format = cases[i].format,
			.packet_ms = cases[i].packet_ms,
			.peer_kbps = cases[i].kbps,
		};

		addr_parse_ip(&params.remote, str_from(cases[i].address));
		assert_int_equal(mode_after(&params, cases[i].request), cases[i].mode);
	}
}

static void amr_sends_little_in_silence_and_that_is_no_loss(void **state)
{
	need_all_codecs();
	for (enum codec_id id = CODEC_AMR_WB; id <= CODEC_AMR; id++) {
		struct path path = { .format.codec = id,
				     .packet_ms = 20,
				     .silent_frames = FRAMES - 50 };

		run_path(&path);
		assert_in_range(path.packets - 50, (FRAMES - 50) / 8, (FRAMES - 50) / 6);
		assert_in_range(path.with_tone, 30, 50);
		assert_in_range(path.concealed, 0, 2);
	}
}

static void the_buffer_grows_until_little_but_the_lost_is_missing(void **state)
{
	need_all_codecs();
	for (enum codec_id id = 0; id < CODEC_COUNT; id++) {
		struct path path = {
			.format.codec = id, .packet_ms = 20, .loss_percent = 5, .spread = 4
		};

		run_path(&path);
		assert_in_range(path.concealed, FRAMES - path.packets - 2,
				FRAMES - path.packets + 15);
		/* A decoder that has a state needs a few frames to recover from each. */
		assert_in_range(
			path.with_tone,
			FRAMES - path.concealed * (id == CODEC_PCMU || id == CODEC_PCMA ? 1 : 6) -
				2,
			FRAMES);
	}
}

enum {
	TAG_PCM = 1,
	TAG_ADPCM = 2,
	TAG_FLOAT = 3,
	TAG_EXTENSIBLE = 0xfffe
};

struct variant {
	u16 tag, channels;
	u32 rate;
	u16 bits;
	const char *refusal;
};

static void add_le(struct buf *out, u64 value, size_t size)
{
	for (; size; size--, value >>= 8)
		buf_add(out, &(u8){ (u8)value }, 1);
}

static u64 encode_level(const struct variant *variant, double level)
{
	union {
		float real;
		u32 bits;
	} single = { (float)level };

	if (variant->tag == TAG_FLOAT)
		return single.bits;
	return (u64)(s64)ldexp(level, variant->bits - 1) + (variant->bits == 8 ? 128 : 0);
}

/* A fifth of a second between other chunks, one of odd length. In stereo the left is silent. */
static void make_wav(struct buf *out, const struct variant *variant)
{
	u32 block = variant->channels * variant->bits / 8, frames = variant->rate / 5;
	bool extensible = variant->tag == TAG_EXTENSIBLE;
	struct buf chunks = { 0 };

	buf_add_str(&chunks, STR("WAVEJUNK\3\0\0\0odd\0fmt "));
	add_le(&chunks, extensible ? 40 : 16, 4);
	add_le(&chunks, variant->tag | variant->channels << 16 | (u64)variant->rate << 32, 8);
	add_le(&chunks, variant->rate * block | (u64)(block | variant->bits << 16) << 32, 8);
	if (extensible) {
		add_le(&chunks, 22 | variant->bits << 16 | 3ULL << 32, 8);
		buf_add_str(&chunks, STR("\1\0\0\0\0\0\x10\0\x80\0\0\xaa\0\x38\x9b\x71"));
	}
	buf_puts(&chunks, "data");
	add_le(&chunks, frames * block, 4);
	for (u32 i = 0; i < frames * variant->channels; i++) {
		u32 gain = (i + 1) % variant->channels ? 0 : variant->channels;

		add_le(&chunks,
		       encode_level(variant, gain * tone_at(i / variant->channels, variant->rate)),
		       variant->bits / 8);
	}
	add_le(&chunks, 0, chunks.len % 2);
	buf_add_str(&chunks, STR("LIST\x10\0\0\0INFOINAM\4\0\0\0hum\0"));
	buf_puts(out, "RIFF");
	add_le(out, chunks.len, 4);
	buf_add_str(out, buf_str(&chunks));
	buf_free(&chunks);
}

struct bench {
	struct sound sound;
	struct loop *loop;
	struct timer pause;
	struct error failure;
	char path[32];
};

static void on_opened(struct sound *sound, const struct error *failure)
{
	struct bench *bench = container_of(sound, struct bench, sound);

	bench->failure = failure ? *failure : (struct error){ "" };
	loop_stop(bench->loop);
}

static void on_pause_over(struct timer *timer)
{
	loop_stop(container_of(timer, struct bench, pause)->loop);
}

static int set_up(void **state)
{
	struct bench *bench = calloc(1, sizeof(*bench));

	*state = bench;
	strcpy(bench->path, "/tmp/sound-XXXXXX");
	bench->loop = loop_new(1, &bench->failure);
	timer_init(&bench->pause, loop_timers(bench->loop), on_pause_over);
	return close(mkstemp(bench->path));
}

static int tear_down(void **state)
{
	struct bench *bench = *state;

	sound_close(&bench->sound);
	loop_free(bench->loop);
	unlink(bench->path);
	free(bench);
	return 0;
}

static const char *open_sound(struct bench *bench, struct sound_spec spec)
{
	sound_close(&bench->sound);
	assert_int_equal(sound_open(&bench->sound, bench->loop, &spec, on_opened, &bench->failure),
			 0);
	loop_run(bench->loop);
	return bench->failure.text;
}

static const char *play(struct bench *bench, struct str content)
{
	FILE *file = fopen(bench->path, "w");

	assert_int_equal(fwrite(content.p, 1, content.len, file), content.len);
	fclose(file);
	return open_sound(bench, (struct sound_spec){ .play = bench->path });
}

/* The frames of a short file that hold the tone. Reading ahead gets all of it at once. */
static unsigned int frames_with_tone(struct bench *bench, u32 rate)
{
	unsigned int found = 0, after = 0, count = rate * PACKET_MS / 1000;

	for (unsigned int tries = 0; after < 50 && tries < 20000; tries++) {
		s16 samples[MAX_FRAME_SAMPLES] = { 0 };

		sound_speak(&bench->sound, samples, count, rate);
		found += fabs(tone_in(samples, count, rate) - 1) < 0.05;
		after += found > 0;
		timer_start(&bench->pause, !found);
		loop_run(bench->loop);
	}
	return found;
}

static void wav_files_are_converted_or_refused(void **state)
{
	static const struct variant variants[] = {
		{ TAG_PCM, 1, 8000, 8, NULL },
		{ TAG_PCM, 1, 11025, 16, NULL },
		{ TAG_PCM, 1, 16000, 16, NULL },
		{ TAG_PCM, 2, 22050, 8, NULL },
		{ TAG_PCM, 2, 44100, 16, NULL },
		{ TAG_PCM, 2, 48000, 24, NULL },
		{ TAG_PCM, 1, 32000, 32, NULL },
		{ TAG_FLOAT, 2, 48000, 32, NULL },
		{ TAG_EXTENSIBLE, 2, 44100, 24, NULL },
		{ TAG_PCM, 1, 96000, 16, "rate is 96000 Hz" },
		{ TAG_PCM, 1, 4000, 16, "rate is 4000 Hz" },
		{ TAG_PCM, 3, 8000, 16, "has 3 channels" },
		{ TAG_PCM, 0, 8000, 16, "damaged" },
		{ TAG_ADPCM, 1, 8000, 8, "PCM" },
	};

	need_libraries();
	for (size_t i = 0; i < ARRAY_SIZE(variants); i++) {
		struct buf content = { 0 };
		struct str failure;

		make_wav(&content, &variants[i]);
		failure = str_from(play(*state, buf_str(&content)));
		buf_free(&content);
		if (variants[i].refusal) {
			assert_contains(failure, variants[i].refusal);
		} else {
			assert_str(failure, "");
			assert_in_range(frames_with_tone(*state, i % 2 ? 8000 : 16000), 8, 10);
		}
	}
}

static void a_cut_file_plays_what_it_has(void **state)
{
	struct buf content = { 0 };

	need_libraries();
	make_wav(&content, &(struct variant){ TAG_PCM, 1, 8000, 16, NULL });
	assert_contains(str_from(play(*state, STR(""))), "it is empty");
	assert_contains(str_from(play(*state, STR("ID3 and so an MP3 file"))), "not a WAV file");
	assert_contains(str_from(play(*state, (struct str){ content.data, 30 })), "damaged");
	assert_contains(str_from(play(*state, (struct str){ content.data, 56 })), "no sound");
	assert_str(str_from(play(*state, (struct str){ content.data, 56 + 5 * 320 })), "");
	assert_int_equal(frames_with_tone(*state, 8000), 5);
	buf_free(&content);
}

static void a_recording_keeps_its_rate_when_the_codec_changes(void **state)
{
	struct bench *bench = *state;
	s16 samples[MAX_FRAME_SAMPLES];

	need_libraries();
	assert_str(str_from(open_sound(bench, (struct sound_spec){ .record = bench->path })), "");
	for (u32 frame = 0; frame < 20; frame++) {
		u32 rate = frame < 10 ? 16000 : 8000, count = rate * PACKET_MS / 1000;

		for (u32 i = 0; i < count; i++)
			samples[i] = (s16)(FULL_SCALE * tone_at(i, rate));
		sound_hear(&bench->sound, samples, count, rate);
	}
	sound_close(&bench->sound);
	loop_free(bench->loop);
	bench->loop = loop_new(1, &bench->failure);
	timer_init(&bench->pause, loop_timers(bench->loop), on_pause_over);
	assert_str(str_from(open_sound(bench, (struct sound_spec){ .play = bench->path })), "");
	assert_in_range(frames_with_tone(bench, 16000), 19, 20);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(g711_has_its_known_points_and_keeps_every_level),
		cmocka_unit_test(each_codec_carries_a_tone_in_long_packets_too),
		cmocka_unit_test(each_codec_plays_on_across_steps_of_the_timestamp),
		cmocka_unit_test(redundant_amr_frames_are_played_once_and_make_up_for_a_loss),
		cmocka_unit_test(each_amr_mode_survives_packing),
		cmocka_unit_test(amr_keeps_within_the_bandwidth_of_the_peer),
		cmocka_unit_test(amr_sends_little_in_silence_and_that_is_no_loss),
		cmocka_unit_test(the_buffer_grows_until_little_but_the_lost_is_missing),
		cmocka_unit_test_setup_teardown(wav_files_are_converted_or_refused, set_up,
						tear_down),
		cmocka_unit_test_setup_teardown(a_cut_file_plays_what_it_has, set_up, tear_down),
		cmocka_unit_test_setup_teardown(a_recording_keeps_its_rate_when_the_codec_changes,
						set_up, tear_down),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
