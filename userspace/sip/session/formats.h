/* SPDX-License-Identifier: MIT */
/* The payload formats of an audio stream, in order of preference. */
#ifndef SIP_SESSION_FORMATS_H
#define SIP_SESSION_FORMATS_H

#include "media/format.h"
#include "sip/sdp.h"

#define MAX_FORMATS 12
#define MAX_DTMF_FORMATS 3

struct formats {
	struct media_format voice[MAX_FORMATS];
	size_t count;
	struct {
		u32 rate;
		u8 payload_type;
	} dtmf[MAX_DTMF_FORMATS];
	size_t dtmf_count;
};

/* A bit for each. */
struct payload_types {
	u64 bits[2];
};

/* All that we can offer with these codecs: AMR in each packing, and telephone-event. */
void formats_of_codecs(struct formats *formats, const struct codec_list *list);

/* Those of @media that match one of @allowed, in its order and with its numbers. */
void formats_of_media(struct formats *formats, const struct sdp_media *media,
		      const struct formats *allowed);

/* Leaves only the first codec, and the telephone-event that goes with it in @theirs. */
void formats_keep_first(struct formats *formats, const struct formats *theirs);

/* Appends those of @more that are not there yet, and have a number that is free. */
void formats_extend(struct formats *formats, const struct formats *more);

/*
 * RFC 3264 8.3.2: a number keeps its meaning for the whole session. Gives @ours the numbers of the
 * peer's offer @media, and moves the rest out of their way, to numbers that are not @used.
 */
void formats_renumber(struct formats *ours, const struct sdp_media *media,
		      struct payload_types *used);

const struct media_format *formats_find(const struct formats *formats,
					const struct media_format *like);
u8 formats_dtmf_payload_type(const struct formats *formats, u32 rate);
/* The rate of the telephone-event that goes with the first codec. */
u32 formats_dtmf_rate(const struct formats *formats);

/* The m= line, and the b= and a= lines that the formats call for. */
void formats_write(struct buf *out, const struct formats *formats, const struct addr *local);

#endif
