// SPDX-License-Identifier: MIT
/* The two directions of an ALSA device. */
#include "media/format.h"
#include "media/pump.h"

#ifdef HAVE_ALSA
#include <alsa/asoundlib.h>

#include "base/library.h"
#include "base/log.h"

#define RATE 16000
#define BUFFER_US 120000
/* Half of the buffer, so that our clock and the device's may differ either way. */
#define START_SAMPLES (RATE * 60 / 1000)

/* clang-format off */
#define SYMBOLS(X) \
	X(snd_lib_error_set_handler) X(snd_pcm_close) X(snd_pcm_open) X(snd_pcm_readi) \
	X(snd_pcm_recover) X(snd_pcm_set_params) X(snd_pcm_stream) X(snd_pcm_sw_params) \
	X(snd_pcm_sw_params_current) X(snd_pcm_sw_params_free) X(snd_pcm_sw_params_malloc) \
	X(snd_pcm_sw_params_set_start_threshold) X(snd_pcm_writei) X(snd_strerror)
/* clang-format on */

static struct {
	SYMBOLS(LIBRARY_MEMBER)
} lib;

static void on_library_message(const char *file, int line, const char *function, int error,
			       const char *fmt, ...)
{
	log_debug("ALSA: %s: %s", function, fmt);
}

static int configure(snd_pcm_t *pcm)
{
	snd_pcm_sw_params_t *params;
	int ret = lib.snd_pcm_set_params(pcm, SND_PCM_FORMAT_S16, SND_PCM_ACCESS_RW_INTERLEAVED, 1,
					 RATE, true, BUFFER_US);

	if (!ret)
		ret = lib.snd_pcm_sw_params_malloc(&params);
	if (ret)
		return ret;
	lib.snd_pcm_sw_params_current(pcm, params);
	lib.snd_pcm_sw_params_set_start_threshold(
		pcm, params, lib.snd_pcm_stream(pcm) == SND_PCM_STREAM_CAPTURE ? 1 : START_SAMPLES);
	ret = lib.snd_pcm_sw_params(pcm, params);
	lib.snd_pcm_sw_params_free(params);
	return ret;
}

static void *open_device(const char *name, snd_pcm_stream_t direction, u32 *rate, struct error *err)
{
	snd_pcm_t *pcm;
	int ret;

	if (library_load("libasound.so.2", SYMBOLS(LIBRARY_NAME), &lib, err))
		return NULL;
	lib.snd_lib_error_set_handler(on_library_message);
	ret = lib.snd_pcm_open(&pcm, name, direction, SND_PCM_NONBLOCK);
	if (ret) {
		error_format(err, "%s; \"aplay -L\" lists the devices", lib.snd_strerror(ret));
		return NULL;
	}
	*rate = RATE;
	ret = configure(pcm);
	if (!ret)
		return pcm;
	error_format(err, "it does not take 16-bit mono at %d Hz (%s); try its plughw: name", RATE,
		     lib.snd_strerror(ret));
	lib.snd_pcm_close(pcm);
	return NULL;
}

static void *open_microphone(const char *name, u32 *rate, struct error *err)
{
	return open_device(name, SND_PCM_STREAM_CAPTURE, rate, err);
}

static void *open_speaker(const char *name, u32 *rate, struct error *err)
{
	return open_device(name, SND_PCM_STREAM_PLAYBACK, rate, err);
}

/* An overrun or an underrun, as after each hold, costs a frame and no more. */
static long settle(snd_pcm_t *pcm, long result, struct error *err)
{
	if (result < 0)
		result = result == -EAGAIN ? 0 : lib.snd_pcm_recover(pcm, (int)result, true);
	return result < 0 ? error_set(err, EIO, "%s", lib.snd_strerror((int)result)) : result;
}

static long capture(void *pcm, s16 *samples, size_t count, struct error *err)
{
	return settle(pcm, lib.snd_pcm_readi(pcm, samples, count), err);
}

static int play(void *pcm, const s16 *samples, size_t count, u32 rate, struct error *err)
{
	return settle(pcm, lib.snd_pcm_writei(pcm, samples, count), err) < 0 ? -EIO : 0;
}

static void close_device(void *pcm)
{
	lib.snd_pcm_close(pcm);
}

const struct pump_ops alsa_microphone = {
	.open = open_microphone,
	.read = capture,
	.close = close_device,
	.purpose = "capture from",
	.batch_ms = PACKET_MS,
};

const struct pump_ops alsa_speaker = {
	.open = open_speaker,
	.write = play,
	.close = close_device,
	.purpose = "play to",
	.batch_ms = PACKET_MS,
};

#else

const struct pump_ops alsa_microphone = { .purpose = "capture from", .missing = "ALSA" };
const struct pump_ops alsa_speaker = { .purpose = "play to", .missing = "ALSA" };

#endif
