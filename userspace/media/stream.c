// SPDX-License-Identifier: MIT
/* A stream on the loop: its ports, what it has been told, and its share of a worker. */
#include <errno.h>
#include <stdlib.h>

#include "base/log.h"
#include "media/coder.h"
#include "media/handoff.h"
#include "media/remote.h"

/* In millionths of a core, on the machine of Documentation/performance.md when both cores are busy. */
#define PACKETS_COST 450
#define RESAMPLER_COST 300
static const struct {
	u32 encoder, decoder;
} codec_costs[CODEC_COUNT] = {
	[CODEC_AMR_WB] = { 12500, 2900 }, [CODEC_AMR] = { 4700, 1200 },
	[CODEC_PCMU] = { 100, 100 },	  [CODEC_PCMA] = { 100, 100 },
	[CODEC_G722] = { 1200, 800 },	  [CODEC_OPUS] = { 6000, 800 },
};

/* What is reckoned with until there is an agreement. */
#define LIKELY_CODEC CODEC_AMR_WB
/* How long an inactive stream waits for its worker: less than the least time to a first report. */
#define RTCP_ONLY_MS 500

struct stream {
	struct loop *loop;
	const struct stream_ops *ops;
	void *ctx;
	struct stream_sockets sockets;
	struct media_params params;
	struct sound_spec sound; /* whose names it owns */
	enum stream_voice voice;
	bool agreed, opening_sound, sending_digits;

	struct media_worker *worker;
	struct remote *remote; /* NULL until the worker has something to do */
	struct timer launch;
	const char *failure;
	u32 cost;
};

static bool has_files(const struct sound_spec *sound)
{
	return sound->play || sound->record || sound->device;
}

static enum codec_id codec_of(const struct stream *stream)
{
	return stream->agreed ? stream->params.format.codec : LIKELY_CODEC;
}

/* Of a call whose sound and codecs are not known yet. */
static u32 likely_cost(void)
{
	return codec_costs[LIKELY_CODEC].encoder + codec_costs[LIKELY_CODEC].decoder +
	       2 * RESAMPLER_COST;
}

/* A call on hold keeps its share, so that it can come back. AMR encodes silence only once. */
static u32 cost_of(const struct stream *stream)
{
	const struct sound_spec *sound = &stream->sound;
	const struct stream *other = sound->bridge;
	u32 encoder = codec_costs[codec_of(stream)].encoder + RESAMPLER_COST, cost = PACKETS_COST;

	if (other && (!stream->agreed || !other->agreed))
		return cost + likely_cost() / 2;
	if (other && relay_is_possible(&other->params, &stream->params))
		return cost;
	if (other)
		return cost + encoder + codec_costs[codec_of(other)].decoder;
	if (sound->play || sound->device ||
	    (coder_of(codec_of(stream)) && !addr_family(&sound->rtp)))
		cost += encoder;
	if (sound->record || sound->device)
		cost += codec_costs[codec_of(stream)].decoder + RESAMPLER_COST;
	return cost;
}

/* Also reckons its cost anew. */
static void place(struct stream *stream, struct media_worker *worker)
{
	engine_reserve(stream->worker, stream->cost, 0);
	stream->worker = worker;
	stream->cost = cost_of(stream);
	engine_reserve(worker, 0, stream->cost);
}

static void review_costs(struct stream *stream)
{
	place(stream, stream->worker);
	if (stream->sound.bridge)
		place(stream->sound.bridge, stream->worker);
}

static void on_ready(void *ctx, const struct error *failure)
{
	struct stream *stream = ctx;

	stream->opening_sound = false;
	if (failure) {
		sound_spec_clear(&stream->sound);
		review_costs(stream);
	}
	stream->ops->ready(stream->ctx, failure);
}

static void on_digit(void *ctx, char digit)
{
	struct stream *stream = ctx;

	stream->ops->digit(stream->ctx, digit);
}

static void on_digits_done(void *ctx, bool all)
{
	struct stream *stream = ctx;

	stream->sending_digits = false;
	stream->ops->digits_done(stream->ctx, all);
}

static void on_timed_out(void *ctx)
{
	struct stream *stream = ctx;

	if (stream->ops->timed_out)
		stream->ops->timed_out(stream->ctx);
}

static void on_other_source(void *ctx, const struct addr *source)
{
	struct stream *stream = ctx;

	if (stream->ops->other_source)
		stream->ops->other_source(stream->ctx, source);
}

static void send_update(struct stream *stream)
{
	int ret = remote_update(stream->remote, stream->agreed ? &stream->params : NULL,
				stream->voice);

	stream->failure = ret ? "out of memory" : NULL;
}

static int launch(struct stream *stream, struct error *err)
{
	static const struct stream_ops ops = { on_ready, on_digit, on_digits_done, on_timed_out,
					       on_other_source };

	timer_stop(&stream->launch);
	if (stream->remote)
		return 0;
	stream->remote =
		remote_open(stream->loop, stream->worker, stream->sockets.pair, &ops, stream, err);
	if (!stream->remote)
		return -EIO;
	if (stream->agreed)
		send_update(stream);
	return 0;
}

static void on_launch(struct timer *timer)
{
	struct stream *stream = container_of(timer, struct stream, launch);
	struct error err;

	if (!launch(stream, &err))
		return;
	log_warning("%s", err.text);
	stream->failure = "no media worker could be started";
}

static void launch_within(struct stream *stream, u64 real_ms)
{
	u64 delay = loop_clock_ms(stream->loop, real_ms);

	if (!timer_running(&stream->launch) || timer_remaining(&stream->launch) > delay)
		timer_start(&stream->launch, delay);
}

static bool same_params(const struct media_params *a, const struct media_params *b)
{
	return addr_equal(&a->remote, &b->remote) && addr_equal(&a->remote_rtcp, &b->remote_rtcp) &&
	       media_format_matches(&a->format, &b->format) &&
	       a->format.payload_type == b->format.payload_type &&
	       a->format.mode_set == b->format.mode_set &&
	       a->dtmf_payload_type == b->dtmf_payload_type && a->dtmf_rate == b->dtmf_rate &&
	       a->receive_payload_type == b->receive_payload_type &&
	       a->receive_dtmf_payload_type == b->receive_dtmf_payload_type &&
	       a->packet_ms == b->packet_ms && a->peer_kbps == b->peer_kbps && a->send == b->send &&
	       a->receive == b->receive && a->without_rtcp == b->without_rtcp;
}

/* Here, and not on the worker: what comes from now on is wanted, however late the worker is. */
static void drop_stale(struct stream *stream, const struct media_params *next)
{
	const struct media_params *last = &stream->params;

	if (next->receive && !last->receive)
		udp_drain(&stream->sockets.pair[0]);
	if (media_uses_rtcp(next) && !media_uses_rtcp(last))
		udp_drain(&stream->sockets.pair[1]);
	if (next->send && !last->send)
		udp_drain(&stream->sockets.handoff);
}

/* A call with no sound that ends within a frame, as in a load test, never wakes a worker. */
void stream_update(struct stream *stream, const struct media_params *params,
		   enum stream_voice voice)
{
	if (!stream->failure && (params ? stream->agreed && voice == stream->voice &&
						  same_params(params, &stream->params) :
					  !stream->agreed))
		return;
	if (params)
		drop_stale(stream, params);
	stream->params = params ? *params : (struct media_params){ 0 };
	stream->agreed = params;
	stream->voice = voice;
	review_costs(stream);
	if (stream->remote)
		send_update(stream);
	else if (!params)
		timer_stop(&stream->launch);
	else
		launch_within(stream, params->send || params->receive ? PACKET_MS : RTCP_ONLY_MS);
}

static bool is_sending(const struct stream *stream)
{
	const struct stream *other = stream->sound.bridge;

	return stream->params.send &&
	       (stream->voice != VOICE_NONE || addr_family(&stream->sound.rtp) ||
		(other && other->params.receive));
}

int stream_send_digits(struct stream *stream, const char *digits, struct error *err)
{
	struct dtmf_sender sender = { 0 };
	int ret;

	if (!is_sending(stream))
		return error_set(err, ENOTCONN,
				 "it sends no media now: it is on hold, or not set up");
	if (stream->params.dtmf_payload_type == NO_PAYLOAD_TYPE)
		return error_set(err, ENOTSUP, "the other side does not take telephone-event");
	if (stream->sending_digits)
		return error_set(err, EBUSY, "earlier digits are still being sent; wait for them");
	ret = dtmf_queue(&sender, digits, err);
	if (!ret)
		ret = launch(stream, err);
	if (!ret && remote_send_digits(stream->remote, &sender))
		ret = error_set(err, ENOMEM, "out of memory");
	stream->sending_digits = !ret;
	return ret;
}

const char *stream_strerror(int error)
{
	if (error == EBUSY)
		return "the media workers are full; try again when a call has ended";
	return strerror(error);
}

/* One that is at work stays where it is. */
static struct media_worker *admit(struct stream *stream, u32 cost, struct error *err)
{
	struct media_worker *worker =
		engine_admit(stream->loop, stream->remote ? stream->worker : NULL, cost);

	if (!worker)
		error_format(err, "%s", stream_strerror(EBUSY));
	return worker;
}

static int open_files(struct stream *stream, const struct sound_spec *spec, struct error *err)
{
	struct media_worker *worker = admit(stream, likely_cost(), err);

	if (!worker)
		return -EBUSY;
	place(stream, worker);
	if (launch(stream, err))
		return -EIO;
	if (sound_spec_copy(&stream->sound, spec) || remote_open_sound(stream->remote, spec)) {
		sound_spec_clear(&stream->sound);
		return error_set(err, ENOMEM, "out of memory");
	}
	stream->opening_sound = true;
	review_costs(stream);
	return 0;
}

static int hand_off(struct stream *stream, const struct sound_spec *spec, struct error *err)
{
	struct udp_socket *sock = &stream->sockets.handoff;
	int ret = handoff_open_socket(sock, &spec->rtp, spec->rtp_port, err);

	/* A worker may be about to close it for the call before. */
	if (ret == -EADDRINUSE) {
		engine_settle();
		ret = handoff_open_socket(sock, &spec->rtp, spec->rtp_port, err);
	}
	if (!ret)
		ret = launch(stream, err);
	if (!ret && remote_hand_off(stream->remote, sock, &spec->rtp))
		ret = error_set(err, ENOMEM, "out of memory");
	if (ret)
		udp_close(sock);
	else
		stream->sound.rtp = spec->rtp;
	return ret;
}

static void unjoin(struct stream *stream)
{
	struct stream *other = stream->sound.bridge;

	if (!other)
		return;
	stream->sound.bridge = NULL;
	other->sound.bridge = NULL;
	review_costs(stream);
	review_costs(other);
}

/* For the rare stream that is at work on another worker than its partner. It begins anew. */
static void recall(struct stream *stream)
{
	remote_close(stream->remote, NULL);
	stream->remote = NULL;
	stream->sending_digits = false;
	engine_settle();
}

static int join(struct stream *stream, struct stream *other, struct error *err)
{
	struct media_worker *worker;

	if (stream->sound.bridge == other)
		return 0;
	if (stream == other || has_files(&other->sound) || addr_family(&other->sound.rtp) ||
	    has_files(&stream->sound) || addr_family(&stream->sound.rtp))
		return error_set(err, EINVAL, "cannot bridge a call that has other sound");
	worker =
		admit(other->remote ? other : stream, other->sound.bridge ? 0 : likely_cost(), err);
	if (!worker)
		return -EBUSY;
	unjoin(stream);
	unjoin(other);
	if (stream->remote && stream->worker != worker)
		recall(stream);
	place(stream, worker);
	place(other, worker);
	if (launch(other, err) || launch(stream, err))
		return -EIO;
	if (remote_join(stream->remote, other->remote))
		return error_set(err, ENOMEM, "out of memory");
	stream->sound.bridge = other;
	other->sound.bridge = stream;
	review_costs(stream);
	return 0;
}

int stream_set_sound(struct stream *stream, const struct sound_spec *spec, struct error *err)
{
	int ret = sound_spec_check(spec, err);

	if (ret || sound_spec_is_empty(spec))
		return ret;
	if (spec->bridge)
		return join(stream, spec->bridge, err);
	if (!sound_spec_is_empty(&stream->sound))
		return error_set(err, EALREADY, "the call has its sound already");
	return has_files(spec) ? open_files(stream, spec, err) : hand_off(stream, spec, err);
}

bool stream_is_ready(const struct stream *stream)
{
	return !stream->opening_sound;
}

static enum stream_bridge bridge_of(const struct stream *stream)
{
	const struct stream *other = stream->sound.bridge;

	if (!other || !stream->agreed || !other->agreed)
		return BRIDGE_NONE;
	if (relay_is_possible(&stream->params, &other->params) &&
	    relay_is_possible(&other->params, &stream->params))
		return BRIDGE_RELAYED;
	return BRIDGE_TRANSCODED;
}

bool stream_status(const struct stream *stream, struct stream_status *status)
{
	struct stream_counts counts = { 0 };

	if (stream->remote)
		remote_counts(stream->remote, &counts);
	*status = (struct stream_status){
		.params = stream->params,
		.local = *stream_local(stream),
		.handoff_local = stream->sockets.handoff.local,
		.sound = stream->sound,
		.bridge = bridge_of(stream),
		.sending = is_sending(stream),
		.receiving = stream->params.receive,
		.sent = counts.sent,
		.received = counts.received,
		.lost = counts.lost,
		.discarded = counts.discarded,
		.concealed = counts.concealed,
		.late = counts.late,
		.dropped = counts.dropped,
		.jitter_ms = counts.jitter_ms,
		.peer_view = counts.peer_view,
		.failure = stream->failure ? stream->failure : counts.failure,
	};
	return stream->agreed;
}

const struct addr *stream_local(const struct stream *stream)
{
	return &stream->sockets.pair[0].local;
}

/* It asks for room for a whole call, so that none rings which could not be answered. */
struct stream *stream_new(struct loop *loop, const struct addr *local, const struct stream_ops *ops,
			  void *ctx)
{
	struct media_worker *worker = engine_admit(loop, NULL, likely_cost() + 2 * PACKETS_COST);
	struct stream *stream = worker ? malloc(sizeof(*stream)) : NULL;
	int ret;

	if (!stream)
		return NULL;
	*stream = (struct stream){ .loop = loop, .ops = ops, .ctx = ctx, .worker = worker };
	ret = udp_open_pair(stream->sockets.pair, local);
	if (ret) {
		free(stream);
		errno = -ret;
		return NULL;
	}
	timer_init(&stream->launch, loop_timers(loop), on_launch);
	review_costs(stream);
	return stream;
}

void stream_free(struct stream *stream)
{
	if (!stream)
		return;
	unjoin(stream);
	timer_stop(&stream->launch);
	engine_reserve(stream->worker, stream->cost, 0);
	if (stream->remote)
		remote_close(stream->remote, &stream->sockets);
	else
		stream_sockets_close(&stream->sockets);
	sound_spec_clear(&stream->sound);
	free(stream);
}
