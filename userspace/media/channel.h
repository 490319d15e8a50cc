/* SPDX-License-Identifier: MIT */
/* A stream at work: its RTP, codecs, digits and sound. It lives on one loop, which is a worker's. */
#ifndef MEDIA_CHANNEL_H
#define MEDIA_CHANNEL_H

#include <stdatomic.h>

#include "media/handoff.h"
#include "media/resample.h"
#include "media/stream.h"

#define TICK_PHASES 4

/* Any thread may read them. */
struct frame_counters {
	atomic_ulong handled, late, dropped;
};

/* What the channels of one loop share. */
struct channel_host {
	struct loop *loop;
	struct udp_poller poller;
	struct frame_counters frames;
	unsigned int in_phase[TICK_PHASES];
};

struct channel;

/* None may call the channel. */
struct channel_ops {
	void (*sound_opened)(struct channel *channel, const struct error *failure);
	void (*digit)(struct channel *channel, char digit);
	void (*digits_done)(struct channel *channel, bool all);
	void (*timed_out)(struct channel *channel);
	void (*other_source)(struct channel *channel, const struct addr *source);
	/* channel_counts() may give something new. */
	void (*counted)(struct channel *channel);
};

/* Where the speech that we send comes from. */
enum feed {
	FEED_NONE,
	FEED_SOUND, /* our own, or silence */
	FEED_HANDOFF,
	FEED_RELAY,
	FEED_TRANSCODER,
};

struct channel {
	const struct channel_ops *ops;
	struct channel_host *host;
	struct channel *other; /* across the bridge */
	struct encoder *encoder; /* for our own sound, or the transcoder */
	struct playout *playout; /* while somebody listens */
	const char *failure;
	enum feed feed;
	enum stream_voice voice;
	bool ticking; /* in @phase */
	bool in_digit; /* of our own */
	unsigned int phase;
	u64 concealed, late, dropped;
	struct relay relay; /* from @other */
	struct rtp_session session;
	struct sound sound;
	struct handoff handoff;
	struct resampler resampler; /* from @other */
	struct dtmf_sender digits_out;
	struct dtmf_receiver digits_in;
	struct timer tick;
	u64 next_frame_ms;
};

/* It borrows the sockets, for RTP and RTCP. */
void channel_open(struct channel *channel, struct channel_host *host,
		  const struct udp_socket pair[2], const struct channel_ops *ops);
void channel_close(struct channel *channel);

/* Each gives it its sound. ops->sound_opened follows the first, which is for files and a device. */
void channel_open_sound(struct channel *channel, const struct sound_spec *spec);
void channel_hand_off(struct channel *channel, const struct udp_socket *sock,
		      const struct addr *program);
void channel_join(struct channel *channel, struct channel *other);

void channel_update(struct channel *channel, const struct media_params *params,
		    enum stream_voice voice);
void channel_send_digits(struct channel *channel, const struct dtmf_sender *digits);

/* The text of a failure lasts until channel_close(). */
void channel_counts(const struct channel *channel, struct stream_counts *counts);

#endif
