/* SPDX-License-Identifier: MIT */
/* A channel on a worker, as the loop sees it: orders go there as messages, and its news come back. */
#ifndef MEDIA_REMOTE_H
#define MEDIA_REMOTE_H

#include "media/engine.h"
#include "media/stream.h"

struct remote;

struct stream_sockets {
	struct udp_socket pair[2]; /* RTP and RTCP */
	struct udp_socket handoff;
};

void stream_sockets_close(struct stream_sockets *sockets);

/* All of @ops are needed. They come on @loop, and none after remote_close(). NULL on failure. */
struct remote *remote_open(struct loop *loop, struct media_worker *worker,
			   const struct udp_socket pair[2], const struct stream_ops *ops, void *ctx,
			   struct error *err);
/* The worker closes @sockets, if they are given, when it is done with them. */
void remote_close(struct remote *remote, const struct stream_sockets *sockets);

/* As the channel's own. They return 0 or -ENOMEM. Both of a join must be on one worker. */
int remote_open_sound(struct remote *remote, const struct sound_spec *spec);
int remote_hand_off(struct remote *remote, const struct udp_socket *sock,
		    const struct addr *program);
int remote_join(struct remote *remote, struct remote *other);
int remote_update(struct remote *remote, const struct media_params *params,
		  enum stream_voice voice);
int remote_send_digits(struct remote *remote, const struct dtmf_sender *digits);

void remote_counts(struct remote *remote, struct stream_counts *counts);

#endif
