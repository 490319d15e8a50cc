/* SPDX-License-Identifier: MIT */
/*
 * A call's audio, from its files, its device or another stream to the peer and back. It runs on real
 * time and on a worker, but all of this is for the thread of the loop.
 */
#ifndef MEDIA_STREAM_H
#define MEDIA_STREAM_H

#include "media/session.h"
#include "media/dtmf.h"
#include "media/sound.h"

struct stream;

/*
 * All come from the loop, never from within a call below. Only @ready and @timed_out may free the
 * stream.
 */
struct stream_ops {
	/* After a @failure the stream is as if it had been given no sound. */
	void (*ready)(void *ctx, const struct error *failure);
	dtmf_digit_fn *digit;
	/* Not all have gone if the stream stopped sending meanwhile. */
	void (*digits_done)(void *ctx, bool all);
	/* The peer's RTP and RTCP have stopped; again after each further period. May be NULL. */
	void (*timed_out)(void *ctx);
	/* RTP comes from elsewhere, and none from the agreed port. It may update the stream, or be NULL. */
	void (*other_source)(void *ctx, const struct addr *source);
};

/* Which of our own sound may go out. RTP from a bridge or a program follows the agreement alone. */
enum stream_voice {
	VOICE_SILENCE, /* before the answer */
	VOICE_LIVE,
	VOICE_NONE, /* on hold */
};

enum stream_bridge {
	BRIDGE_NONE, /* also while either stream has no agreement */
	BRIDGE_RELAYED,
	BRIDGE_TRANSCODED, /* in either direction */
};

/* What only the worker knows. */
struct stream_counts {
	u64 sent, received, lost, discarded, concealed, late, dropped;
	u32 jitter_ms;
	struct peer_view peer_view;
	const char *failure;
};

/* The strings last as long as the stream. */
struct stream_status {
	struct media_params params;
	struct addr local, handoff_local;
	struct sound_spec sound;
	enum stream_bridge bridge;
	bool sending, receiving;
	u64 sent, received, lost, discarded, concealed;
	u64 late, dropped; /* frames, by the worker */
	u32 jitter_ms;
	struct peer_view peer_view;
	const char *failure; /* or NULL */
};

/* Opens a pair of ports on @local. NULL with errno set on failure: EBUSY if the workers are full. */
struct stream *stream_new(struct loop *loop, const struct addr *local, const struct stream_ops *ops,
			  void *ctx);
const char *stream_strerror(int error);
void stream_free(struct stream *stream);
const struct addr *stream_local(const struct stream *stream);

/*
 * Comes before the first agreement. If the stream is not ready afterwards, ops->ready follows.
 * The other stream of a bridge may have an agreement, and leaves any bridge that it was in.
 * This too fails with -EBUSY if the workers are full.
 */
int stream_set_sound(struct stream *stream, const struct sound_spec *spec, struct error *err);
bool stream_is_ready(const struct stream *stream);

/* Follows an agreement, or stops for NULL. The same again changes nothing. */
void stream_update(struct stream *stream, const struct media_params *params,
		   enum stream_voice voice);

int stream_send_digits(struct stream *stream, const char *digits, struct error *err);

/* False while it has no agreement. */
bool stream_status(const struct stream *stream, struct stream_status *status);

#endif
