// SPDX-License-Identifier: MIT
/* Maps the timestamps, sequence numbers and events of a source to a session's. */
#include <stdlib.h>

#include "media/relay.h"

/* Of silence, after which an event whose end was lost is over. */
#define EVENT_PATIENCE_MS 150

/* The timestamp of an event stands still, so only speech can show a step. */
void timeline_map(struct timeline *timeline, const struct rtp_session *session,
		  struct rtp_packet *packet)
{
	u32 now = rtp_session_timestamp(session, rtp_session_now(session));
	u32 transit = now - packet->timestamp - timeline->shift;
	bool is_speech = packet->payload_type == session->params.format.payload_type;
	bool steps = is_speech && llabs((s32)(transit - timeline->transit)) > session->rate;

	if (!timeline->aligned || steps || packet->ssrc != timeline->source_ssrc ||
	    session->ssrc != timeline->our_ssrc) {
		*timeline = (struct timeline){
			.aligned = true,
			.source_ssrc = packet->ssrc,
			.our_ssrc = session->ssrc,
			.shift = now - packet->timestamp,
		};
		packet->marker = true;
	} else if (is_speech) {
		timeline->transit = transit;
	}
	packet->timestamp += timeline->shift;
}

static u16 modes_of(const struct media_format *format)
{
	return format->mode_set ? format->mode_set : (u16)((1U << codecs[format->codec].modes) - 1);
}

/* RFC 4867 8.1: a mode outside the mode-set must not be sent. */
bool relay_is_possible(const struct media_params *from, const struct media_params *to)
{
	return from->format.codec == to->format.codec &&
	       !(modes_of(&from->format) & ~modes_of(&to->format));
}

/* Our own packets, and those that we skip, change the shift. One from before that has no number. */
static bool renumber(struct relay *relay, struct rtp_session *to, struct rtp_packet *packet)
{
	bool known = relay->numbered && packet->ssrc == relay->ssrc;
	s16 step = (s16)(known ? packet->sequence - relay->highest : 1);

	if (step > 0) {
		u16 shift = (u16)(to->sequence + step - 1 - packet->sequence);

		if (!known || shift != relay->shift)
			relay->shifted_since = packet->sequence - step + 1;
		relay->numbered = true;
		relay->ssrc = packet->ssrc;
		relay->highest = packet->sequence;
		relay->shift = shift;
		to->sequence += step;
	} else if ((u16)-step > (u16)(relay->highest - relay->shifted_since) ||
		   (u16)(relay->highest + relay->shift + 1) != to->sequence) {
		return false;
	}
	packet->sequence += relay->shift;
	return true;
}

void relay_speech(struct relay *relay, struct rtp_session *to, const struct rtp_packet *packet)
{
	struct rtp_packet copy = *packet;

	copy.payload_type = to->params.format.payload_type;
	if (!renumber(relay, to, &copy))
		return;
	timeline_map(&relay->timeline, to, &copy);
	rtp_session_send_numbered(to, &copy);
}

void relay_skip(struct relay *relay, const struct rtp_packet *packet)
{
	if (packet->ssrc == relay->ssrc && (s16)(packet->sequence - relay->highest) > 0)
		relay->highest = packet->sequence;
}

static void begin_event(struct relay *relay, const struct rtp_session *to,
			const struct dtmf_event *event)
{
	const struct timeline *timeline = &relay->timeline;
	u32 timestamp = rtp_session_timestamp(to, rtp_session_now(to));
	u32 mapped = event->began + timeline->shift;

	if (timeline->aligned && event->ssrc == timeline->source_ssrc &&
	    llabs((s32)(mapped - timestamp)) < to->rate)
		timestamp = mapped;
	/* Receivers tell events apart by their timestamps. */
	if (relay->has_event && relay->event_timestamp - timestamp < to->rate)
		timestamp = relay->event_timestamp + 1;
	relay->has_event = true;
	relay->event = *event;
	relay->event_timestamp = timestamp;
}

/* RFC 4733 2.5.1.3: the segments of a long event become one, whose duration stops at the most. */
void relay_event(struct relay *relay, struct rtp_session *to, const struct dtmf_report *report,
		 u32 rate)
{
	const struct dtmf_event *event = &report->event;
	struct dtmf_report mapped = *report;
	u8 payload[DTMF_EVENT_SIZE];
	u64 before;

	if (report->is_new)
		begin_event(relay, to, event);
	before = event->began - relay->event.began;
	if (!relay->has_event || event->ssrc != relay->event.ssrc ||
	    event->code != relay->event.code || before % DTMF_LONGEST_SEGMENT)
		return;
	mapped.duration =
		(u16)MIN((before + report->duration) * media_event_rate(&to->params) / rate,
			 DTMF_LONGEST_SEGMENT);
	dtmf_write(payload, &mapped);
	relay->event_until_ms = event->ended ? 0 : rtp_session_now(to) + EVENT_PATIENCE_MS;
	rtp_session_send(to, &(struct rtp_packet){
				     .marker = report->is_new,
				     .payload_type = to->params.dtmf_payload_type,
				     .timestamp = relay->event_timestamp,
				     .payload = { (const char *)payload, sizeof(payload) },
			     });
}

bool relay_is_in_event(const struct relay *relay, const struct rtp_session *to)
{
	return rtp_session_now(to) < relay->event_until_ms;
}
