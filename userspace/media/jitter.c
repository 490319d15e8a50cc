// SPDX-License-Identifier: MIT
/* Orders packets, and adapts their delay wherever the speech has a gap anyway. */
#include <stdlib.h>

#include "media/jitter.h"

#define MAX_PACKETS 256
#define WINDOW_PACKETS 250
/* In frames. A greater lateness is an outage or a step of the timestamp, and not worth a delay. */
#define MAX_LATENESS 20
#define MARGIN 1
#define MAX_OVERDUE 50
/* The sender's clock may be slower than ours by one part in this many. */
#define DRIFT 160
/* So many in a row, with nothing else to play, show that the numbering has stepped back. */
#define MAX_TOO_LATE 3
#define SEQUENCE_RANGE 0x10000

void jitter_init(struct jitter_buffer *buffer, u32 frame)
{
	*buffer = (struct jitter_buffer){ .frame = frame, .taken_until = -1 };
}

void jitter_clear(struct jitter_buffer *buffer)
{
	for (struct jitter_packet *packet = buffer->first, *next; packet; packet = next) {
		next = packet->next;
		free(packet);
	}
	jitter_init(buffer, buffer->frame);
}

void jitter_restart(struct jitter_buffer *buffer)
{
	buffer->has_source = false;
}

static u64 order_of(const struct jitter_buffer *buffer, u16 sequence)
{
	return buffer->order + (u64)(s16)(sequence - buffer->sequence);
}

static bool is_renumbered(struct jitter_buffer *buffer, u16 sequence)
{
	bool too_late = order_of(buffer, sequence) <= buffer->taken_order;

	buffer->too_late = too_late && !buffer->first ? buffer->too_late + 1 : 0;
	return buffer->too_late == MAX_TOO_LATE;
}

static void begin_source(struct jitter_buffer *buffer, const struct rtp_packet *header)
{
	buffer->has_source = true;
	buffer->sequence = header->sequence;
	buffer->order += SEQUENCE_RANGE;
	buffer->last =
		(struct jitter_arrival){ buffer->now, header->sequence, header->timestamp, 0 };
}

/* How much longer a packet has been under way than the quickest before it. */
static u32 lateness_of(const struct jitter_buffer *buffer, const struct rtp_packet *header,
		       u32 span)
{
	const struct jitter_arrival *last = &buffer->last;
	s64 packets = (s16)(header->sequence - last->sequence);
	s64 samples = (s32)(header->timestamp - last->timestamp);
	s64 lateness = last->lateness + (buffer->now - last->time) - samples - span / DRIFT;

	/* A timestamp that lies further back than its sequence number explains is a step. */
	if (packets > 0 ? samples <= 0 : samples < packets * span)
		lateness = MIN(lateness, last->lateness);
	return lateness < 0 || lateness > MAX_LATENESS * buffer->frame ? 0 : (u32)lateness;
}

static void measure(struct jitter_buffer *buffer, const struct rtp_packet *header, u32 span)
{
	u32 lateness = lateness_of(buffer, header, span);

	buffer->last = (struct jitter_arrival){ buffer->now, header->sequence, header->timestamp,
						lateness };
	if (++buffer->measured % WINDOW_PACKETS == 0) {
		buffer->peaks[1] = buffer->peaks[0];
		buffer->peaks[0] = 0;
	}
	buffer->peaks[0] = MAX(buffer->peaks[0], lateness);
}

/* The link that a packet goes in at, or NULL if it is there already. */
static struct jitter_packet **place_of(struct jitter_buffer *buffer, u64 order)
{
	struct jitter_packet **link = &buffer->first;

	while (*link && (*link)->order < order)
		link = &(*link)->next;
	return *link && (*link)->order == order ? NULL : link;
}

static void enqueue(struct jitter_buffer *buffer, u64 order, u32 timestamp, u32 span,
		    struct str data)
{
	struct jitter_packet **place = place_of(buffer, order);
	struct jitter_packet *packet = place ? malloc(sizeof(*packet) + data.len) : NULL;

	if (!packet)
		return;
	*packet = (struct jitter_packet){
		.next = *place,
		.order = order,
		.timestamp = timestamp,
		.span = span,
		.len = (u32)data.len,
		.earliest = buffer->now - buffer->last.lateness,
	};
	memcpy(packet->data, data.p, data.len);
	*place = packet;
	buffer->count++;
}

void jitter_put(struct jitter_buffer *buffer, const struct rtp_packet *header, u32 span,
		struct str data)
{
	u64 order;

	if (!buffer->has_source || is_renumbered(buffer, header->sequence))
		begin_source(buffer, header);
	order = order_of(buffer, header->sequence);
	if (order > buffer->order) {
		buffer->order = order;
		buffer->sequence = header->sequence;
	}
	measure(buffer, header, span);
	if (order > buffer->taken_order && buffer->count < MAX_PACKETS)
		enqueue(buffer, order, header->timestamp, span, data);
}

/* Negative while a packet as late as the latest of recent times could still come before it. */
static s64 overdue_by(const struct jitter_buffer *buffer, const struct jitter_packet *packet)
{
	u32 delay = MAX(buffer->peaks[0], buffer->peaks[1]) + MARGIN * buffer->frame;

	return buffer->now - packet->earliest - delay;
}

/* How far it begins before the end of the last one, in whole frames; negative after a gap. */
static s64 overlap_of(const struct jitter_buffer *buffer, const struct jitter_packet *packet)
{
	s64 overlap = (s32)(buffer->taken_end - packet->timestamp), frame = buffer->frame;

	return (overlap + (overlap < 0 ? -frame : frame) / 2) / frame * frame;
}

/* RFC 4867 3.7.1: a packet may begin with frames that were sent before. */
static u32 repeated_in(const struct jitter_buffer *buffer, const struct jitter_packet *packet)
{
	s64 overlap = overlap_of(buffer, packet);

	return overlap > 0 && overlap < packet->span ? (u32)overlap : 0;
}

/* Whether the speech goes on in it with no pause, loss or underrun. */
static bool follows(const struct jitter_buffer *buffer, const struct jitter_packet *packet)
{
	s64 overlap = overlap_of(buffer, packet);

	return buffer->now == buffer->taken_until &&
	       (!overlap || repeated_in(buffer, packet) ||
		(overlap > 0 && packet->order == buffer->taken_order + 1));
}

static struct jitter_packet *dequeue(struct jitter_buffer *buffer)
{
	struct jitter_packet *packet = buffer->first;

	buffer->first = packet->next;
	buffer->count--;
	packet->position = repeated_in(buffer, packet);
	buffer->taken_order = packet->order;
	buffer->taken_end = packet->timestamp + packet->span;
	return packet;
}

static bool can_be_spared(const struct jitter_buffer *buffer)
{
	return buffer->first->next && overdue_by(buffer, buffer->first) > buffer->first->span;
}

/* Where no gap comes to shorten the delay in, it is cut out of the speech. */
static void catch_up(struct jitter_buffer *buffer)
{
	buffer->overdue = can_be_spared(buffer) ? buffer->overdue + buffer->first->span : 0;
	while (buffer->overdue > MAX_OVERDUE * buffer->frame && can_be_spared(buffer))
		free(dequeue(buffer));
}

struct jitter_packet *jitter_take(struct jitter_buffer *buffer)
{
	struct jitter_packet *packet = buffer->first;

	if (!packet)
		return NULL;
	if (!follows(buffer, packet) && overdue_by(buffer, packet) <= -(s64)buffer->frame / 2)
		return NULL;
	catch_up(buffer);
	packet = dequeue(buffer);
	buffer->taken_until = buffer->now + packet->span - packet->position;
	return packet;
}
