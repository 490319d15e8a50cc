/* SPDX-License-Identifier: MIT */
/* The audio formats that a UE knows, and how SDP names them. */
#ifndef MEDIA_FORMAT_H
#define MEDIA_FORMAT_H

#include "base/addr.h"
#include "base/buf.h"
#include "base/error.h"

#define NO_PAYLOAD_TYPE 0xff
#define PACKET_MS 20 /* one frame */
#define MAX_PACKET_MS 120
#define MAX_FRAME_SAMPLES 320

enum codec_id {
	CODEC_AMR_WB,
	CODEC_AMR,
	CODEC_PCMU,
	CODEC_PCMA,
	CODEC_G722,
	CODEC_OPUS,
	CODEC_COUNT,
};

struct codec_info {
	const char *name;
	u32 rate; /* of the RTP clock */
	u32 sample_rate;
	u32 kbps; /* at most, with its payload header */
	u8 static_payload_type; /* or NO_PAYLOAD_TYPE */
	u8 modes; /* how many an AMR codec has; 0 for the others */
};

extern const struct codec_info codecs[CODEC_COUNT];

static inline u32 codec_frame_samples(enum codec_id id)
{
	return codecs[id].sample_rate * PACKET_MS / 1000;
}

/* How far a frame advances the timestamp. */
static inline u32 codec_frame_ticks(enum codec_id id)
{
	return codecs[id].rate * PACKET_MS / 1000;
}

bool codec_is_built_in(enum codec_id id);
/* Makes it ready for use, or names the library that it lacks. */
int codec_load(enum codec_id id, struct error *err);

enum packing {
	PACKING_BANDWIDTH_EFFICIENT,
	PACKING_OCTET_ALIGNED,
	PACKING_EITHER,
};

extern const char *const packing_names[PACKING_EITHER];

/* Those that a UE may use, the best first. */
struct codec_list {
	struct codec_choice {
		enum codec_id id;
		enum packing packing;
	} choices[CODEC_COUNT];
	size_t count;
	u16 mode_sets[CODEC_COUNT]; /* by codec */
};

/* All that can be loaded, wideband first. The mode-sets stay as they are. */
void codec_list_all(struct codec_list *list);

struct media_format {
	enum codec_id codec;
	u8 payload_type;
	bool octet_aligned; /* RFC 4867 */
	u16 mode_set; /* a bit for each mode that may be used; 0 for all */
};

/* What offer and answer have agreed for a stream. */
struct media_params {
	struct addr remote; /* none until there is an agreement */
	struct addr remote_rtcp;
	struct media_format format; /* with the payload type to send */
	u8 dtmf_payload_type; /* to send; or NO_PAYLOAD_TYPE */
	u8 receive_payload_type; /* RFC 3264 lets each side choose its own numbers */
	u8 receive_dtmf_payload_type;
	u32 dtmf_rate; /* 0 for that of the codec */
	u32 packet_ms; /* what the peer likes to receive: a multiple of PACKET_MS */
	u32 peer_kbps; /* its b=AS for the stream, or 0 */
	bool send, receive;
	bool without_rtcp; /* the peer gives it no bandwidth */
};

static inline bool media_uses_rtcp(const struct media_params *params)
{
	return addr_family(&params->remote_rtcp) && !params->without_rtcp;
}

static inline u32 media_event_rate(const struct media_params *params)
{
	return params->dtmf_rate ? params->dtmf_rate : codecs[params->format.codec].rate;
}

/* From a=rtpmap and a=fmtp, either of which may be absent. False if we cannot use it. */
bool media_format_parse(struct media_format *format, u8 payload_type, struct str rtpmap,
			struct str fmtp);
void media_format_write(struct buf *out, const struct media_format *format);

/* "0,2,5", as in a=fmtp. */
bool mode_set_parse(u16 *mode_set, enum codec_id codec, struct str text);
void mode_set_write(struct buf *out, u16 mode_set);

/* Whether the two are the same codec, packed the same way. */
bool media_format_matches(const struct media_format *a, const struct media_format *b);

/* The clock rate of an a=rtpmap for telephone-event (RFC 4733), or 0. */
u32 media_dtmf_rate(struct str rtpmap);

#endif
