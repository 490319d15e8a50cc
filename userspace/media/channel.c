// SPDX-License-Identifier: MIT
/* Joins a session to the codecs, the digits and a call's sound, on a tick of one frame. */
#include "media/channel.h"
#include "media/encoder.h"
#include "media/playout.h"

/* After a longer stall of the loop, or sleep, the frames before are given up. */
#define MAX_CATCH_UP_MS 500
#define FEW_CHANNELS 8

static const struct media_params *params_of(const struct channel *channel)
{
	return &channel->session.params;
}

static bool is_sending(const struct channel *channel)
{
	return channel->feed != FEED_NONE;
}

static bool can_send_digits(const struct channel *channel)
{
	return is_sending(channel) && params_of(channel)->dtmf_payload_type != NO_PAYLOAD_TYPE;
}

static bool is_relayed(const struct channel *channel)
{
	return channel->other && channel->other->feed == FEED_RELAY && !channel->other->in_digit;
}

/* The mode request goes along, since it is the far end that encodes. */
static void relay_amr(struct channel *to, const struct rtp_packet *packet,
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

static bool take_speech(struct channel *channel, const struct rtp_packet *packet)
{
	const struct media_format *format = &params_of(channel)->format;
	struct amr_payload amr;

	if (!codecs[format->codec].modes) {
		if (channel->playout)
			playout_put(channel->playout, packet);
		if (is_relayed(channel))
			relay_speech(&channel->other->relay, &channel->other->session, packet);
		return true;
	}
	if (!amr_unpack(&amr, format, packet->payload))
		return false;
	if (channel->encoder)
		encoder_request_mode(channel->encoder, amr.request);
	if (channel->playout)
		playout_put_amr(channel->playout, packet, &amr);
	if (is_relayed(channel))
		relay_amr(channel->other, packet, &amr);
	return true;
}

static void on_event(void *ctx, const struct dtmf_report *report)
{
	struct channel *channel = ctx, *other = channel->other;

	if (other && can_send_digits(other) && !dtmf_is_sending(&other->digits_out))
		relay_event(&other->relay, &other->session, report,
			    media_event_rate(params_of(channel)));
	if (report->is_new)
		channel->ops->digit(channel, dtmf_digit(&report->event));
}

static bool take_packet(struct channel *channel, const struct rtp_packet *packet)
{
	const struct media_params *params = params_of(channel);

	if (packet->payload_type == params->receive_payload_type && take_speech(channel, packet))
		handoff_pass(&channel->handoff, packet, params->format.payload_type);
	else if (packet->payload_type == params->receive_dtmf_payload_type &&
		 dtmf_receive(&channel->digits_in, packet, on_event, channel))
		handoff_pass(&channel->handoff, packet, params->dtmf_payload_type);
	else if (packet->payload_type != RTP_COMFORT_NOISE)
		return false;
	else if (channel->playout)
		playout_put_pause(channel->playout, packet);
	return true;
}

static bool on_packet(struct rtp_session *session, const struct rtp_packet *packet, bool restart)
{
	struct channel *channel = container_of(session, struct channel, session);
	bool taken;

	if (restart && channel->playout)
		playout_restart(channel->playout);
	if (restart && channel->other)
		channel->other->relay.numbered = false;
	taken = take_packet(channel, packet);
	if (channel->other)
		relay_skip(&channel->other->relay, packet);
	return taken;
}

static void flush_speech(struct channel *channel)
{
	struct rtp_packet packet;

	if (channel->encoder && encoder_take(channel->encoder, &packet))
		rtp_session_send(&channel->session, &packet);
}

/* Returns true if an event has taken the frame's place. */
static bool send_digit(struct channel *channel, u32 timestamp)
{
	u32 ticks = media_event_rate(params_of(channel)) * PACKET_MS / MS_PER_S;
	bool possible = can_send_digits(channel), taken;
	struct rtp_packet packet;

	if (!dtmf_is_sending(&channel->digits_out))
		return false;
	if (!possible)
		channel->digits_out = (struct dtmf_sender){ 0 };
	taken = dtmf_step(&channel->digits_out, timestamp, ticks, &packet);
	channel->in_digit = taken;
	channel->handoff.muted = taken;
	if (taken) {
		flush_speech(channel);
		packet.payload_type = params_of(channel)->dtmf_payload_type;
		rtp_session_send(&channel->session, &packet);
	} else if (!dtmf_is_sending(&channel->digits_out)) {
		channel->ops->digits_done(channel, possible);
	}
	return taken;
}

static void transcode(struct channel *channel, s16 *samples)
{
	enum codec_id from = params_of(channel->other)->format.codec;
	enum codec_id to = params_of(channel)->format.codec;
	u32 taken = codec_frame_samples(from), made = codec_frame_samples(to);
	s16 heard[MAX_FRAME_SAMPLES];

	channel->other->concealed += playout_get(channel->other->playout, heard);
	if (!resample(&channel->resampler, codecs[from].sample_rate, heard, &taken,
		      codecs[to].sample_rate, samples, &made))
		channel->failure = "cannot convert between the codecs' rates; that needs speexdsp";
}

static void send_frame(struct channel *channel)
{
	u32 timestamp = rtp_session_timestamp(&channel->session, channel->next_frame_ms);
	enum codec_id codec = params_of(channel)->format.codec;
	s16 samples[MAX_FRAME_SAMPLES] = { 0 };

	if (channel->feed == FEED_TRANSCODER && channel->other->playout)
		transcode(channel, samples);
	else if (channel->encoder && channel->voice == VOICE_LIVE)
		sound_speak(&channel->sound, samples, codec_frame_samples(codec),
			    codecs[codec].sample_rate);
	if (send_digit(channel, timestamp) || !channel->encoder ||
	    relay_is_in_event(&channel->relay, &channel->session))
		return;
	if (!encoder_expects(channel->encoder, timestamp))
		flush_speech(channel);
	if (encoder_add(channel->encoder, samples, timestamp))
		flush_speech(channel);
}

static bool plays_out(const struct channel *channel)
{
	return channel->playout && !channel->other;
}

static void hear_frame(struct channel *channel)
{
	enum codec_id codec = params_of(channel)->format.codec;
	s16 samples[MAX_FRAME_SAMPLES];

	channel->concealed += playout_get(channel->playout, samples);
	sound_hear(&channel->sound, samples, codec_frame_samples(codec), codecs[codec].sample_rate);
}

static bool needs_ticks(const struct channel *channel)
{
	return channel->encoder || plays_out(channel) || dtmf_is_sending(&channel->digits_out);
}

static void count(struct channel *channel)
{
	channel->ops->counted(channel);
	if (channel->other)
		channel->other->ops->counted(channel->other);
}

/* A frame is late if the next is due as well. */
static void count_lateness(struct channel *channel, u64 now)
{
	u64 behind = (now - channel->next_frame_ms) / PACKET_MS;
	u64 late = MIN(behind, MAX_CATCH_UP_MS / PACKET_MS), dropped = behind - late;

	channel->host->frames.handled += (unsigned long)late + 1;
	if (!behind)
		return;
	channel->next_frame_ms += dropped * PACKET_MS;
	channel->late += late;
	channel->dropped += dropped;
	channel->host->frames.late += (unsigned long)late;
	channel->host->frames.dropped += (unsigned long)dropped;
}

/* A few channels tick together, for one wake-up. Many take turns, so that packets wait less. */
static unsigned int choose_phase(const struct channel_host *host)
{
	unsigned int best = 0;

	for (unsigned int i = 1; i < TICK_PHASES && host->in_phase[best] >= FEW_CHANNELS; i++)
		if (host->in_phase[i] < host->in_phase[best])
			best = i;
	return best;
}

static void start_ticks(struct channel *channel)
{
	u64 now = rtp_session_now(&channel->session), wait;

	channel->phase = choose_phase(channel->host);
	channel->host->in_phase[channel->phase]++;
	channel->ticking = true;
	wait = PACKET_MS - (now + channel->phase * PACKET_MS / TICK_PHASES) % PACKET_MS;
	channel->next_frame_ms = now + wait;
	timer_start(&channel->tick, loop_clock_ms(channel->session.loop, wait));
}

static void stop_ticks(struct channel *channel)
{
	channel->host->in_phase[channel->phase] -= channel->ticking;
	channel->ticking = false;
	timer_stop(&channel->tick);
}

static void review_ticks(struct channel *channel)
{
	if (!needs_ticks(channel))
		stop_ticks(channel);
	else if (!channel->ticking)
		start_ticks(channel);
}

static void on_tick(struct timer *timer)
{
	struct channel *channel = container_of(timer, struct channel, tick);
	u64 now = rtp_session_now(&channel->session);

	count_lateness(channel, now);
	for (; channel->next_frame_ms <= now; channel->next_frame_ms += PACKET_MS) {
		send_frame(channel);
		if (plays_out(channel))
			hear_frame(channel);
	}
	timer_start(timer, loop_clock_ms(channel->session.loop, channel->next_frame_ms - now));
	review_ticks(channel);
	count(channel);
}

static void stop_encoder(struct channel *channel)
{
	encoder_free(channel->encoder);
	channel->encoder = NULL;
}

static void stop_playout(struct channel *channel)
{
	if (channel->playout)
		sound_pause(&channel->sound);
	playout_free(channel->playout);
	channel->playout = NULL;
}

static void review_codecs(struct channel *channel)
{
	const struct media_params *params = params_of(channel);
	bool speaks = channel->feed == FEED_SOUND || channel->feed == FEED_TRANSCODER;
	bool listens = channel->other ? channel->other->feed == FEED_TRANSCODER :
					params->receive && sound_is_heard(&channel->sound);

	if (!speaks)
		stop_encoder(channel);
	else if (!channel->encoder)
		channel->encoder = encoder_new(params);
	if (!listens)
		stop_playout(channel);
	else if (!channel->playout)
		channel->playout = playout_new(params->format.codec);
	channel->failure = (speaks && !channel->encoder) || (listens && !channel->playout) ?
				   "the codec lacks its library or memory; see the log" :
				   NULL;
}

static enum feed feed_of(const struct channel *channel)
{
	const struct media_params *params = params_of(channel);

	if (!params->send)
		return FEED_NONE;
	if (handoff_is_open(&channel->handoff))
		return FEED_HANDOFF;
	if (channel->other && params_of(channel->other)->receive)
		return relay_is_possible(params_of(channel->other), params) ? FEED_RELAY :
									      FEED_TRANSCODER;
	return channel->voice == VOICE_NONE ? FEED_NONE : FEED_SOUND;
}

static void review_feed(struct channel *channel)
{
	channel->feed = feed_of(channel);
	if (channel->feed == FEED_RELAY)
		return;
	channel->relay.timeline.aligned = false;
	channel->relay.numbered = false;
}

/* What one side of a bridge needs depends on the other's feed. */
static void review(struct channel *channel)
{
	review_feed(channel);
	if (channel->other) {
		review_feed(channel->other);
		review_codecs(channel->other);
		review_ticks(channel->other);
	}
	review_codecs(channel);
	review_ticks(channel);
}

static void unjoin(struct channel *channel)
{
	struct channel *other = channel->other;

	if (!other)
		return;
	channel->other = NULL;
	other->other = NULL;
	review(other);
	review(channel);
}

void channel_join(struct channel *channel, struct channel *other)
{
	unjoin(channel);
	unjoin(other);
	channel->other = other;
	other->other = channel;
	review(channel);
}

static bool same_encoding(const struct media_params *a, const struct media_params *b)
{
	return media_format_matches(&a->format, &b->format) &&
	       a->format.payload_type == b->format.payload_type &&
	       a->format.mode_set == b->format.mode_set && a->packet_ms == b->packet_ms &&
	       amr_highest_mode(a) == amr_highest_mode(b);
}

void channel_update(struct channel *channel, const struct media_params *params,
		    enum stream_voice voice)
{
	if (params && !same_encoding(params, params_of(channel)))
		stop_encoder(channel);
	if (params && params->format.codec != params_of(channel)->format.codec)
		stop_playout(channel);
	channel->voice = voice;
	rtp_session_set(&channel->session, params);
	inactivity_watch(&channel->session.inactivity,
			 params && params->send && params->receive && voice == VOICE_LIVE);
	handoff_review(&channel->handoff);
	review(channel);
}

void channel_send_digits(struct channel *channel, const struct dtmf_sender *digits)
{
	channel->digits_out = *digits;
	review_ticks(channel);
}

static void on_sound_opened(struct sound *sound, const struct error *failure)
{
	struct channel *channel = container_of(sound, struct channel, sound);

	review(channel);
	channel->ops->sound_opened(channel, failure);
}

void channel_open_sound(struct channel *channel, const struct sound_spec *spec)
{
	struct error err;

	if (sound_open(&channel->sound, channel->host->loop, spec, on_sound_opened, &err))
		channel->ops->sound_opened(channel, &err);
}

void channel_hand_off(struct channel *channel, const struct udp_socket *sock,
		      const struct addr *program)
{
	handoff_open(&channel->handoff, &channel->session, sock, program);
	handoff_review(&channel->handoff);
	review(channel);
}

static const char *failure_of(const struct channel *channel)
{
	const struct rtp_session *session = &channel->session;

	if (channel->failure)
		return channel->failure;
	if (session->listen_error)
		return strerror(-session->listen_error);
	if (is_sending(channel) && session->send_error)
		return strerror(-session->send_error);
	if (session->inactivity.state == PEER_TIMED_OUT)
		return "the other side's RTP and RTCP have stopped";
	return sound_failure(&channel->sound);
}

void channel_counts(const struct channel *channel, struct stream_counts *counts)
{
	const struct rtp_session *session = &channel->session;

	*counts = (struct stream_counts){
		.sent = session->sent,
		.received = session->source.received,
		.lost = source_lost(&session->source),
		.discarded = session->discarded,
		.concealed = channel->concealed,
		.late = channel->late,
		.dropped = channel->dropped,
		.jitter_ms = rtp_session_jitter_ms(session),
		.peer_view = session->peer_view,
		.failure = failure_of(channel),
	};
}

static void on_counted(struct rtp_session *session)
{
	count(container_of(session, struct channel, session));
}

static void on_timed_out(struct inactivity *inactivity)
{
	struct channel *channel = container_of(inactivity, struct channel, session.inactivity);

	channel->ops->timed_out(channel);
}

static void on_other_source(struct rtp_session *session, const struct addr *source)
{
	struct channel *channel = container_of(session, struct channel, session);

	channel->ops->other_source(channel, source);
}

void channel_open(struct channel *channel, struct channel_host *host,
		  const struct udp_socket pair[2], const struct channel_ops *ops)
{
	*channel = (struct channel){ .ops = ops, .host = host };
	timer_init(&channel->tick, loop_timers(host->loop), on_tick);
	rtp_session_open(&channel->session, &host->poller, pair, on_packet, on_timed_out);
	channel->session.other_source = on_other_source;
	channel->session.counted = on_counted;
}

void channel_close(struct channel *channel)
{
	unjoin(channel);
	stop_ticks(channel);
	resampler_clear(&channel->resampler);
	stop_encoder(channel);
	stop_playout(channel);
	sound_close(&channel->sound);
	handoff_close(&channel->handoff);
	rtp_session_close(&channel->session);
}
