// SPDX-License-Identifier: MIT
/* WAV files to play and to record to. */
#include "media/pump.h"

#ifdef HAVE_SNDFILE
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <sndfile.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/library.h"

#define MIN_RATE 8000
#define MAX_RATE 48000
#define MAX_CHANNELS 2
#define BLOCK_FRAMES 1024
#define BATCH_MS 500
/* RIFF counts bytes in 32 bits. */
#define MAX_RECORDED_SAMPLES ((UINT32_MAX - 4096) / sizeof(s16))
/* The call before may still be closing the file. */
#define LOCK_TRIES 50
#define LOCK_PAUSE_US 20000

/* clang-format off */
#define SYMBOLS(X) \
	X(sf_close) X(sf_command) X(sf_error) X(sf_open_fd) X(sf_readf_float) X(sf_strerror) \
	X(sf_write_short)
/* clang-format on */

static struct {
	SYMBOLS(LIBRARY_MEMBER)
} lib;

struct wav {
	int fd;
	SNDFILE *file;
	SF_INFO info;
	u64 recorded;
};

static void close_wav(void *handle)
{
	struct wav *wav = handle;

	if (wav->file)
		lib.sf_close(wav->file);
	if (wav->fd >= 0)
		close(wav->fd);
	free(wav);
}

static int attach(struct wav *wav, int mode, struct error *err)
{
	int fd = fcntl(wav->fd, F_DUPFD_CLOEXEC, 0);

	if (fd < 0)
		return error_set(err, EIO, "%m");
	/* libsndfile takes over the copy, also on failure. */
	wav->file = lib.sf_open_fd(fd, mode, &wav->info, SF_TRUE);
	return wav->file ? 0 : error_set(err, EIO, "%s", lib.sf_strerror(NULL));
}

/* So no recording goes over another, or over what is being played. */
static int lock_file(int fd, int kind, struct error *err)
{
	for (unsigned int i = 0; i < LOCK_TRIES; i++) {
		if (!flock(fd, kind | LOCK_NB) || errno != EWOULDBLOCK)
			return 0;
		usleep(LOCK_PAUSE_US);
	}
	return error_set(err, EBUSY, "a call already plays or records it; choose another file");
}

typedef int prepare_fn(struct wav *wav, off_t size, struct error *err);

static struct wav *open_wav(const char *path, int flags, prepare_fn *prepare, struct error *err)
{
	struct stat status;
	struct wav *wav;

	if (library_load("libsndfile.so.1", SYMBOLS(LIBRARY_NAME), &lib, err))
		return NULL;
	wav = calloc(1, sizeof(*wav));
	if (!wav) {
		error_format(err, "out of memory");
		return NULL;
	}
	wav->fd = open(path, flags | O_NONBLOCK | O_NOCTTY | O_CLOEXEC, 0600);
	if (wav->fd < 0 || fstat(wav->fd, &status))
		error_format(err, "%m");
	else if (!S_ISREG(status.st_mode))
		error_format(err, "it is not a regular file");
	else if (!lock_file(wav->fd, flags == O_RDONLY ? LOCK_SH : LOCK_EX, err) &&
		 !prepare(wav, status.st_size, err))
		return wav;
	close_wav(wav);
	return NULL;
}

static int check_format(const SF_INFO *info, struct error *err)
{
	SF_FORMAT_INFO encoding = { .format = info->format & SF_FORMAT_SUBMASK, .name = "unknown" };

	if (info->samplerate < MIN_RATE || info->samplerate > MAX_RATE)
		return error_set(err, EINVAL, "its rate is %d Hz; convert it to %d to %d Hz",
				 info->samplerate, MIN_RATE, MAX_RATE);
	if (info->channels > MAX_CHANNELS)
		return error_set(err, EINVAL, "it has %d channels; convert it to mono or stereo",
				 info->channels);
	switch (encoding.format) {
	case SF_FORMAT_PCM_U8:
	case SF_FORMAT_PCM_16:
	case SF_FORMAT_PCM_24:
	case SF_FORMAT_PCM_32:
	case SF_FORMAT_FLOAT:
	case SF_FORMAT_DOUBLE:
	case SF_FORMAT_ULAW:
	case SF_FORMAT_ALAW:
		return info->frames ? 0 : error_set(err, EINVAL, "it holds no sound");
	default:
		lib.sf_command(NULL, SFC_GET_FORMAT_INFO, &encoding, sizeof(encoding));
		return error_set(err, EINVAL, "its encoding is %s; convert it to PCM",
				 encoding.name);
	}
}

/* The first check keeps all other kinds of file away from libsndfile's many parsers. */
static int prepare_player(struct wav *wav, off_t size, struct error *err)
{
	char head[12] = { 0 };

	if (pread(wav->fd, head, sizeof(head), 0) < 0)
		return error_set(err, EIO, "%m");
	if (memcmp(head + 8, "WAVE", 4))
		return error_set(err, EINVAL, "%s", size ? "it is not a WAV file" : "it is empty");
	if (!attach(wav, SFM_READ, err))
		return check_format(&wav->info, err);
	error_prefix(err, "it is damaged, or not PCM: ");
	return -EINVAL;
}

static void *open_player(const char *path, u32 *rate, struct error *err)
{
	struct wav *wav = open_wav(path, O_RDONLY, prepare_player, err);

	if (wav)
		*rate = (u32)wav->info.samplerate;
	return wav;
}

static s16 mix(const float *frame, int channels)
{
	float level = (frame[0] + frame[channels - 1]) / 2 * -INT16_MIN;

	return (s16)(isnan(level) ? 0 : MAX(MIN(level, INT16_MAX), INT16_MIN));
}

static long play(void *handle, s16 *samples, size_t count, struct error *err)
{
	float block[BLOCK_FRAMES * MAX_CHANNELS];
	struct wav *wav = handle;
	sf_count_t got = 1;
	size_t done = 0;

	while (done < count && got > 0) {
		got = lib.sf_readf_float(wav->file, block,
					 (sf_count_t)MIN(count - done, BLOCK_FRAMES));
		for (sf_count_t i = 0; i < got; i++)
			samples[done++] = mix(block + i * wav->info.channels, wav->info.channels);
	}
	if (lib.sf_error(wav->file))
		return error_set(err, EIO, "%s", lib.sf_strerror(wav->file));
	return done ? (long)done : -ENODATA;
}

/* The header is brought up to date with each write, so the file is valid however we end. */
static int begin_recording(struct wav *wav, u32 rate, struct error *err)
{
	if (wav->file)
		lib.sf_close(wav->file);
	wav->file = NULL;
	wav->info = (SF_INFO){ .samplerate = (int)rate,
			       .channels = 1,
			       .format = SF_FORMAT_WAV | SF_FORMAT_PCM_16 };
	if (ftruncate(wav->fd, 0) || lseek(wav->fd, 0, SEEK_SET))
		return error_set(err, EIO, "%m");
	if (attach(wav, SFM_WRITE, err))
		return -EIO;
	lib.sf_command(wav->file, SFC_SET_UPDATE_HEADER_AUTO, NULL, SF_TRUE);
	lib.sf_command(wav->file, SFC_UPDATE_HEADER_NOW, NULL, 0);
	return lib.sf_error(wav->file) ? error_set(err, EIO, "%s", lib.sf_strerror(wav->file)) : 0;
}

/* A file that has content keeps it until there is sound to take its place. */
static int prepare_recorder(struct wav *wav, off_t size, struct error *err)
{
	return size ? 0 : begin_recording(wav, MIN_RATE, err);
}

static void *open_recorder(const char *path, u32 *rate, struct error *err)
{
	return open_wav(path, O_RDWR | O_CREAT, prepare_recorder, err);
}

static int record(void *handle, const s16 *samples, size_t count, u32 rate, struct error *err)
{
	struct wav *wav = handle;

	if (!wav->recorded && begin_recording(wav, rate, err))
		return -EIO;
	wav->recorded += count;
	if (wav->recorded > MAX_RECORDED_SAMPLES)
		return error_set(err, EFBIG, "it has reached the 4 GiB that a WAV file can hold");
	if (lib.sf_write_short(wav->file, samples, (sf_count_t)count) != (sf_count_t)count)
		return error_set(err, EIO, "%s", lib.sf_strerror(wav->file));
	return 0;
}

const struct pump_ops wav_player = {
	.open = open_player,
	.read = play,
	.close = close_wav,
	.purpose = "play",
	.batch_ms = BATCH_MS,
};

const struct pump_ops wav_recorder = {
	.open = open_recorder,
	.write = record,
	.close = close_wav,
	.purpose = "record to",
	.batch_ms = BATCH_MS,
};

#else

const struct pump_ops wav_player = { .purpose = "play", .missing = "libsndfile" };
const struct pump_ops wav_recorder = { .purpose = "record to", .missing = "libsndfile" };

#endif
