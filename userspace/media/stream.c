// SPDX-License-Identifier: MIT
/* Joins a session to the codecs, the digits and a call's sound, on a tick of one frame. */
#include <errno.h>
#include <stdlib.h>

#include "media/encoder.h"
#include "media/handoff.h"
#include "media/playout.h"
#include "media/resample.h"
#include "media/stream.h"

/* After a longer stall of the loop, or sleep, the frames before are given up. */
#define MAX_CATCH_UP_MS 500

/* Where the speech that we send comes from. */
enum feed {
	FEED_NONE,
	FEED_SOUND, /* our own, or silence */
	FEED_HANDOFF,
	FEED_RELAY,
	FEED_TRANSCODER,
};

struct stream {
	const struct stream_ops *ops;
	void *ctx;
	struct rtp_session session;
	struct sound sound;
	struct handoff handoff;
	struct stream *other; /* across the bridge */
	struct relay relay; /* from @other */
	struct resampler resampler; /* likewise */
	enum feed feed;
	bool agreed;
	bool in_digit; /* of our own */
	enum stream_voice voice;
	struct encoder *encoder; /* for our own sound, or the transcoder */
	struct playout *playout; /* while somebody listens */
	const char *failure;
	struct dtmf_sender digits_out;
	struct dtmf_receiver digits_in;
	struct timer tick;
	u64 next_frame_ms;
	u64 concealed;
};

static const struct media_params *params_of(const struct stream *stream)
{
	return &stream->session.params;
}

static bool is_sending(const struct stream *stream)
{
	return stream->feed != FEED_NONE;
}

static bool can_send_digits(const struct stream *stream)
{
	return is_sending(stream) && params_of(stream)->dtmf_payload_type != NO_PAYLOAD_TYPE;
}

static bool is_relayed(const struct stream *stream)
{
	return stream->other && stream->other->feed == FEED_RELAY && !stream->other->in_digit;
}

/* The mode request goes along, since it is the far end that encodes. */
static void relay_amr(struct stream *to, const struct rtp_packet *packet,
		      const struct amr_payload *amr)
{
	const struct media_format *format = &params_of(to)->format;
	u8 payload[1 + AMR_MAX_FRAMES * AMR_FRAME_SIZE];
	struct rtp_packet repacked = *packet;

	if (!media_format_matches(format, &params_of(to->other)->format)) {
		repacked.payload.p = (const char *)payload;
		repacked.payload.len = amr_pack(payload, format, amr->frames, amr->count);
		payload[0] = (u8)(amr->request << 4 | (payload[0] & 0x0f));
	}
	relay_speech(&to->relay, &to->session, &repacked);
}

static bool take_speech(struct stream *stream, const struct rtp_packet *packet)
{
	const struct media_format *format = &params_of(stream)->format;
	struct amr_payload amr;

	if (!codecs[format->codec].modes) {
		if (stream->playout)
			playout_put(stream->playout, packet);
		if (is_relayed(stream))
			relay_speech(&stream->other->relay, &stream->other->session, packet);
		return true;
	}
	if (!amr_unpack(&amr, format, packet->payload))
		return false;
	if (stream->encoder)
		encoder_request_mode(stream->encoder, amr.request);
	if (stream->playout)
		playout_put_amr(stream->playout, packet, &amr);
	if (is_relayed(stream))
		relay_amr(stream->other, packet, &amr);
	return true;
}

static void on_event(void *ctx, const struct dtmf_report *report)
{
	struct stream *stream = ctx, *other = stream->other;

	if (other && can_send_digits(other) && !dtmf_is_sending(&other->digits_out))
		relay_event(&other->relay, &other->session, report,
			    media_event_rate(params_of(stream)));
	if (report->is_new)
		stream->ops->digit(stream->ctx, dtmf_digit(&report->event));
}

static bool take_packet(struct stream *stream, const struct rtp_packet *packet)
{
	const struct media_params *params = params_of(stream);

	if (packet->payload_type == params->receive_payload_type && take_speech(stream, packet))
		handoff_pass(&stream->handoff, packet, params->format.payload_type);
	else if (packet->payload_type == params->receive_dtmf_payload_type &&
		 dtmf_receive(&stream->digits_in, packet, on_event, stream))
		handoff_pass(&stream->handoff, packet, params->dtmf_payload_type);
	else if (packet->payload_type != RTP_COMFORT_NOISE)
		return false;
	else if (stream->playout)
		playout_put_pause(stream->playout, packet);
	return true;
}

static bool on_packet(struct rtp_session *session, const struct rtp_packet *packet, bool restart)
{
	struct stream *stream = container_of(session, struct stream, session);
	bool taken;

	if (restart && stream->playout)
		playout_restart(stream->playout);
	if (restart && stream->other)
		stream->other->relay.numbered = false;
	taken = take_packet(stream, packet);
	if (stream->other)
		relay_skip(&stream->other->relay, packet);
	return taken;
}

static void flush_speech(struct stream *stream)
{
	struct rtp_packet packet;

	if (stream->encoder && encoder_take(stream->encoder, &packet))
		rtp_session_send(&stream->session, &packet);
}

/* Returns true if an event has taken the frame's place. */
static bool send_digit(struct stream *stream, u32 timestamp)
{
	u32 ticks = media_event_rate(params_of(stream)) * PACKET_MS / MS_PER_S;
	bool possible = can_send_digits(stream), taken;
	struct rtp_packet packet;

	if (!dtmf_is_sending(&stream->digits_out))
		return false;
	if (!possible)
		stream->digits_out = (struct dtmf_sender){ 0 };
	taken = dtmf_step(&stream->digits_out, timestamp, ticks, &packet);
	stream->in_digit = taken;
	stream->handoff.muted = taken;
	if (taken) {
		flush_speech(stream);
		packet.payload_type = params_of(stream)->dtmf_payload_type;
		rtp_session_send(&stream->session, &packet);
	} else if (!dtmf_is_sending(&stream->digits_out)) {
		stream->ops->digits_done(stream->ctx, possible);
	}
	return taken;
}

static void transcode(struct stream *stream, s16 *samples)
{
	enum codec_id from = params_of(stream->other)->format.codec;
	enum codec_id to = params_of(stream)->format.codec;
	u32 taken = codec_frame_samples(from), made = codec_frame_samples(to);
	s16 heard[MAX_FRAME_SAMPLES];

	stream->other->concealed += playout_get(stream->other->playout, heard);
	if (!resample(&stream->resampler, codecs[from].sample_rate, heard, &taken,
		      codecs[to].sample_rate, samples, &made))
		stream->failure = "cannot convert between the codecs' rates; that needs speexdsp";
}

static void send_frame(struct stream *stream)
{
	u32 timestamp = rtp_session_timestamp(&stream->session, stream->next_frame_ms);
	enum codec_id codec = params_of(stream)->format.codec;
	s16 samples[MAX_FRAME_SAMPLES] = { 0 };

	if (stream->feed == FEED_TRANSCODER && stream->other->playout)
		transcode(stream, samples);
	else if (stream->encoder && stream->voice == VOICE_LIVE)
		sound_speak(&stream->sound, samples, codec_frame_samples(codec),
			    codecs[codec].sample_rate);
	if (send_digit(stream, timestamp) || !stream->encoder ||
	    relay_is_in_event(&stream->relay, &stream->session))
		return;
	if (!encoder_expects(stream->encoder, timestamp))
		flush_speech(stream);
	if (encoder_add(stream->encoder, samples, timestamp))
		flush_speech(stream);
}

static bool plays_out(const struct stream *stream)
{
	return stream->playout && !stream->other;
}

static void hear_frame(struct stream *stream)
{
	enum codec_id codec = params_of(stream)->format.codec;
	s16 samples[MAX_FRAME_SAMPLES];

	stream->concealed += playout_get(stream->playout, samples);
	sound_hear(&stream->sound, samples, codec_frame_samples(codec), codecs[codec].sample_rate);
}

static bool needs_ticks(const struct stream *stream)
{
	return stream->encoder || plays_out(stream) || dtmf_is_sending(&stream->digits_out);
}

static void on_tick(struct timer *timer)
{
	struct stream *stream = container_of(timer, struct stream, tick);
	u64 now = rtp_session_now(&stream->session);

	if (now > stream->next_frame_ms + MAX_CATCH_UP_MS)
		stream->next_frame_ms = now - now % PACKET_MS - MAX_CATCH_UP_MS;
	for (; stream->next_frame_ms <= now; stream->next_frame_ms += PACKET_MS) {
		send_frame(stream);
		if (plays_out(stream))
			hear_frame(stream);
	}
	if (needs_ticks(stream))
		timer_start(timer,
			    loop_clock_ms(stream->session.loop, stream->next_frame_ms - now));
}

/* All streams tick together, so that many calls cost the wake-ups of one. */
static void review_ticks(struct stream *stream)
{
	u64 now = rtp_session_now(&stream->session), wait = PACKET_MS - now % PACKET_MS;

	if (!needs_ticks(stream)) {
		timer_stop(&stream->tick);
	} else if (!timer_running(&stream->tick)) {
		stream->next_frame_ms = now + wait;
		timer_start(&stream->tick, loop_clock_ms(stream->session.loop, wait));
	}
}

static void stop_encoder(struct stream *stream)
{
	encoder_free(stream->encoder);
	stream->encoder = NULL;
}

static void stop_playout(struct stream *stream)
{
	if (stream->playout)
		sound_pause(&stream->sound);
	playout_free(stream->playout);
	stream->playout = NULL;
}

static void review_codecs(struct stream *stream)
{
	const struct media_params *params = params_of(stream);
	bool speaks = stream->feed == FEED_SOUND || stream->feed == FEED_TRANSCODER;
	bool listens = stream->other ? stream->other->feed == FEED_TRANSCODER :
				       params->receive && sound_is_heard(&stream->sound);

	if (!speaks)
		stop_encoder(stream);
	else if (!stream->encoder)
		stream->encoder = encoder_new(params);
	if (!listens)
		stop_playout(stream);
	else if (!stream->playout)
		stream->playout = playout_new(params->format.codec);
	stream->failure = (speaks && !stream->encoder) || (listens && !stream->playout) ?
				  "out of memory" :
				  NULL;
}

static enum feed feed_of(const struct stream *stream)
{
	const struct media_params *params = params_of(stream);

	if (!params->send)
		return FEED_NONE;
	if (handoff_is_open(&stream->handoff))
		return FEED_HANDOFF;
	if (stream->other && params_of(stream->other)->receive)
		return relay_is_possible(params_of(stream->other), params) ? FEED_RELAY :
									     FEED_TRANSCODER;
	return stream->voice == VOICE_NONE ? FEED_NONE : FEED_SOUND;
}

static void review_feed(struct stream *stream)
{
	stream->feed = feed_of(stream);
	if (stream->feed == FEED_RELAY)
		return;
	stream->relay.timeline.aligned = false;
	stream->relay.numbered = false;
}

/* What one side of a bridge needs depends on the other's feed. */
static void review(struct stream *stream)
{
	review_feed(stream);
	if (stream->other) {
		review_feed(stream->other);
		review_codecs(stream->other);
		review_ticks(stream->other);
	}
	review_codecs(stream);
	review_ticks(stream);
}

static void unjoin(struct stream *stream)
{
	struct stream *other = stream->other;

	if (!other)
		return;
	stream->other = NULL;
	other->other = NULL;
	review(other);
}

static void join(struct stream *a, struct stream *b)
{
	unjoin(a);
	unjoin(b);
	a->other = b;
	b->other = a;
	review(a);
}

static bool same_encoding(const struct media_params *a, const struct media_params *b)
{
	return media_format_matches(&a->format, &b->format) &&
	       a->format.payload_type == b->format.payload_type &&
	       a->format.mode_set == b->format.mode_set && a->packet_ms == b->packet_ms &&
	       amr_highest_mode(a) == amr_highest_mode(b);
}

void stream_update(struct stream *stream, const struct media_params *params,
		   enum stream_voice voice)
{
	if (params && !same_encoding(params, params_of(stream)))
		stop_encoder(stream);
	if (params && params->format.codec != params_of(stream)->format.codec)
		stop_playout(stream);
	stream->agreed = params;
	stream->voice = voice;
	rtp_session_set(&stream->session, params);
	inactivity_watch(&stream->session.inactivity,
			 params && params->send && params->receive && voice == VOICE_LIVE);
	handoff_review(&stream->handoff);
	review(stream);
}

int stream_send_digits(struct stream *stream, const char *digits, struct error *err)
{
	int ret;

	if (!is_sending(stream))
		return error_set(err, ENOTCONN,
				 "it sends no media now: it is on hold, or not set up");
	if (!can_send_digits(stream))
		return error_set(err, ENOTSUP, "the other side does not take telephone-event");
	ret = dtmf_queue(&stream->digits_out, digits, err);
	review_ticks(stream);
	return ret;
}

static void on_sound_opened(struct sound *sound, const struct error *failure)
{
	struct stream *stream = container_of(sound, struct stream, sound);

	stream->ops->ready(stream->ctx, failure);
}

int stream_set_sound(struct stream *stream, const struct sound_spec *spec, struct error *err)
{
	int ret;

	if (spec->bridge) {
		join(stream, spec->bridge);
		return 0;
	}
	ret = sound_open(&stream->sound, stream->session.loop, spec, on_sound_opened, err);
	if (ret || !addr_family(&spec->rtp))
		return ret;
	return handoff_open(&stream->handoff, &stream->session, &spec->rtp, spec->rtp_port, err);
}

bool stream_is_ready(const struct stream *stream)
{
	return !sound_is_opening(&stream->sound);
}

static const char *failure_of(const struct stream *stream)
{
	if (stream->failure)
		return stream->failure;
	if (is_sending(stream) && stream->session.send_error)
		return strerror(-stream->session.send_error);
	if (stream->session.inactivity.state == PEER_TIMED_OUT)
		return "the other side's RTP and RTCP have stopped";
	return sound_failure(&stream->sound);
}

static enum stream_bridge bridge_of(const struct stream *stream)
{
	const struct stream *other = stream->other;

	if (!other || !stream->agreed || !other->agreed)
		return BRIDGE_NONE;
	return relay_is_possible(params_of(stream), params_of(other)) &&
			       relay_is_possible(params_of(other), params_of(stream)) ?
		       BRIDGE_RELAYED :
		       BRIDGE_TRANSCODED;
}

bool stream_status(const struct stream *stream, struct stream_status *status)
{
	const struct rtp_session *session = &stream->session;

	*status = (struct stream_status){
		.params = session->params,
		.local = session->rtp.local,
		.handoff_local = stream->handoff.port.local,
		.sound = { .play = stream->sound.names[SOUND_PLAYER],
			   .record = stream->sound.names[SOUND_RECORDER],
			   .device = stream->sound.names[SOUND_SPEAKER],
			   .rtp = stream->handoff.program },
		.bridge = bridge_of(stream),
		.sending = is_sending(stream),
		.receiving = session->params.receive,
		.sent = session->sent,
		.received = session->source.received,
		.lost = source_lost(&session->source),
		.discarded = session->discarded,
		.concealed = stream->concealed,
		.jitter_ms = rtp_session_jitter_ms(session),
		.peer_view = session->peer_view,
		.failure = failure_of(stream),
	};
	return stream->agreed;
}

const struct addr *stream_local(const struct stream *stream)
{
	return &stream->session.rtp.local;
}

static void on_timed_out(struct inactivity *inactivity)
{
	struct stream *stream = container_of(inactivity, struct stream, session.inactivity);

	if (stream->ops->timed_out)
		stream->ops->timed_out(stream->ctx);
}

static void on_other_source(struct rtp_session *session, const struct addr *source)
{
	struct stream *stream = container_of(session, struct stream, session);

	if (stream->ops->other_source)
		stream->ops->other_source(stream->ctx, source);
}

struct stream *stream_new(struct loop *loop, const struct addr *local, const struct stream_ops *ops,
			  void *ctx)
{
	struct stream *stream = calloc(1, sizeof(*stream));
	int ret;

	if (!stream)
		return NULL;
	stream->ops = ops;
	stream->ctx = ctx;
	timer_init(&stream->tick, loop_timers(loop), on_tick);
	ret = rtp_session_open(&stream->session, loop, local, on_packet, on_timed_out);
	stream->session.other_source = on_other_source;
	if (!ret)
		return stream;
	free(stream);
	errno = -ret;
	return NULL;
}

void stream_free(struct stream *stream)
{
	if (!stream)
		return;
	unjoin(stream);
	timer_stop(&stream->tick);
	resampler_clear(&stream->resampler);
	stop_encoder(stream);
	stop_playout(stream);
	sound_close(&stream->sound);
	handoff_close(&stream->handoff);
	rtp_session_close(&stream->session);
	free(stream);
}
