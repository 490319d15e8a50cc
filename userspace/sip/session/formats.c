// SPDX-License-Identifier: MIT
#include "media/rtp.h"
#include "sip/session/formats.h"

#define FIRST_DYNAMIC_TYPE 96
#define MAX_PAYLOAD_TYPE 127
#define NARROW_RATE 8000
/* IP, UDP and RTP. */
#define HEADER_BYTES_V4 40
#define HEADER_BYTES_V6 60

u8 formats_dtmf_payload_type(const struct formats *formats, u32 rate)
{
	for (size_t i = 0; i < formats->dtmf_count; i++)
		if (formats->dtmf[i].rate == rate)
			return formats->dtmf[i].payload_type;
	return NO_PAYLOAD_TYPE;
}

/* Many peers offer Opus with no telephone-event of its own rate. */
u32 formats_dtmf_rate(const struct formats *formats)
{
	enum codec_id codec = formats->voice[0].codec;

	if (codec == CODEC_OPUS &&
	    formats_dtmf_payload_type(formats, codecs[codec].rate) == NO_PAYLOAD_TYPE)
		return NARROW_RATE;
	return codecs[codec].rate;
}

static void add_dtmf(struct formats *formats, u32 rate, u8 payload_type)
{
	if (formats->dtmf_count == MAX_DTMF_FORMATS ||
	    formats_dtmf_payload_type(formats, rate) != NO_PAYLOAD_TYPE)
		return;
	formats->dtmf[formats->dtmf_count].rate = rate;
	formats->dtmf[formats->dtmf_count++].payload_type = payload_type;
}

void formats_of_codecs(struct formats *formats, const struct codec_list *list)
{
	u8 next_type = FIRST_DYNAMIC_TYPE;

	*formats = (struct formats){ 0 };
	for (size_t i = 0; i < list->count; i++) {
		const struct codec_choice *choice = &list->choices[i];
		const struct codec_info *codec = &codecs[choice->id];

		for (enum packing packing = 0; packing <= (codec->modes > 0); packing++) {
			if (choice->packing != PACKING_EITHER && choice->packing != packing)
				continue;
			formats->voice[formats->count++] = (struct media_format){
				.codec = choice->id,
				.payload_type = codec->static_payload_type == NO_PAYLOAD_TYPE ?
							next_type++ :
							codec->static_payload_type,
				.octet_aligned = packing == PACKING_OCTET_ALIGNED,
				.mode_set = list->mode_sets[choice->id],
			};
		}
	}
	for (size_t i = 0; i < list->count; i++)
		add_dtmf(formats, codecs[list->choices[i].id].rate,
			 (u8)(next_type + formats->dtmf_count));
	if (formats_find(formats, &(struct media_format){ .codec = CODEC_OPUS }))
		add_dtmf(formats, NARROW_RATE, (u8)(next_type + formats->dtmf_count));
}

const struct media_format *formats_find(const struct formats *formats,
					const struct media_format *like)
{
	for (size_t i = 0; i < formats->count; i++)
		if (media_format_matches(&formats->voice[i], like))
			return &formats->voice[i];
	return NULL;
}

/* RFC 4867 8.3.1: the peer's mode-set is taken as it is or not at all. Without one, ours holds. */
static bool agree_on_modes(struct media_format *theirs, const struct media_format *ours)
{
	if (ours && !theirs->mode_set)
		theirs->mode_set = ours->mode_set;
	return ours && !(ours->mode_set && theirs->mode_set & ~ours->mode_set);
}

void formats_of_media(struct formats *formats, const struct sdp_media *media,
		      const struct formats *allowed)
{
	struct str list = media->formats, word;

	*formats = (struct formats){ 0 };
	for (unsigned int i = 0; i <= MAX_PAYLOAD_TYPE && (word = sdp_take_word(&list)).len; i++) {
		struct str rtpmap = sdp_format_attribute(media, "rtpmap", word);
		u32 type, dtmf_rate = media_dtmf_rate(rtpmap);
		struct media_format format;

		if (!str_to_u32(word, MAX_PAYLOAD_TYPE, &type) || rtp_type_is_reserved(type))
			continue;
		if (formats_dtmf_payload_type(allowed, dtmf_rate) != NO_PAYLOAD_TYPE)
			add_dtmf(formats, dtmf_rate, (u8)type);
		else if (media_format_parse(&format, (u8)type, rtpmap,
					    sdp_format_attribute(media, "fmtp", word)) &&
			 agree_on_modes(&format, formats_find(allowed, &format)) &&
			 !formats_find(formats, &format))
			formats->voice[formats->count++] = format;
	}
}

void formats_keep_first(struct formats *formats, const struct formats *theirs)
{
	u32 rate = formats_dtmf_rate(theirs);
	u8 dtmf = formats_dtmf_payload_type(formats, rate);

	formats->count = 1;
	formats->dtmf_count = 0;
	if (dtmf != NO_PAYLOAD_TYPE)
		add_dtmf(formats, rate, dtmf);
}

static bool has_type(const struct payload_types *types, u8 type)
{
	return type <= MAX_PAYLOAD_TYPE && types->bits[type / 64] >> type % 64 & 1;
}

static void add_type(struct payload_types *types, u32 type)
{
	if (type <= MAX_PAYLOAD_TYPE)
		types->bits[type / 64] |= 1ULL << type % 64;
}

static void add_types_of(struct payload_types *types, const struct formats *formats)
{
	for (size_t i = 0; i < formats->count; i++)
		add_type(types, formats->voice[i].payload_type);
	for (size_t i = 0; i < formats->dtmf_count; i++)
		add_type(types, formats->dtmf[i].payload_type);
}

static bool take_type(struct payload_types *taken, u8 type)
{
	bool is_free = type != NO_PAYLOAD_TYPE && !has_type(taken, type);

	add_type(taken, type);
	return is_free;
}

void formats_extend(struct formats *formats, const struct formats *more)
{
	struct payload_types taken = { 0 };

	add_types_of(&taken, formats);
	for (size_t i = 0; i < more->count; i++)
		if (!formats_find(formats, &more->voice[i]) &&
		    take_type(&taken, more->voice[i].payload_type))
			formats->voice[formats->count++] = more->voice[i];
	for (size_t i = 0; i < more->dtmf_count; i++)
		if (take_type(&taken, more->dtmf[i].payload_type))
			add_dtmf(formats, more->dtmf[i].rate, more->dtmf[i].payload_type);
}

/* NO_PAYLOAD_TYPE if all are used up. */
static u8 number_for(u8 ours, u8 theirs, const struct payload_types *listed,
		     struct payload_types *used)
{
	if (theirs != NO_PAYLOAD_TYPE)
		return theirs;
	if (!has_type(listed, ours))
		return ours;
	for (u8 type = FIRST_DYNAMIC_TYPE; type <= MAX_PAYLOAD_TYPE; type++)
		if (take_type(used, type))
			return type;
	return NO_PAYLOAD_TYPE;
}

void formats_renumber(struct formats *ours, const struct sdp_media *media,
		      struct payload_types *used)
{
	struct payload_types listed = { 0 };
	struct str list = media->formats;
	struct formats theirs;
	u32 type;

	while (list.len) {
		if (!str_to_u32(sdp_take_word(&list), MAX_PAYLOAD_TYPE, &type))
			continue;
		add_type(&listed, type);
		add_type(used, type);
	}
	add_types_of(used, ours);
	formats_of_media(&theirs, media, ours);
	for (size_t i = 0; i < ours->count; i++) {
		const struct media_format *match = formats_find(&theirs, &ours->voice[i]);

		ours->voice[i].payload_type =
			number_for(ours->voice[i].payload_type,
				   match ? match->payload_type : NO_PAYLOAD_TYPE, &listed, used);
	}
	for (size_t i = 0; i < ours->dtmf_count; i++)
		ours->dtmf[i].payload_type = number_for(
			ours->dtmf[i].payload_type,
			formats_dtmf_payload_type(&theirs, ours->dtmf[i].rate), &listed, used);
}

/* RFC 3556 2: of the 5 % for RTCP, senders get a quarter. AS is in kbit/s, the others in bit/s. */
static void write_bandwidth(struct buf *out, const struct formats *formats,
			    const struct addr *local)
{
	u32 kbps = 0;

	for (size_t i = 0; i < formats->count; i++)
		kbps = MAX(kbps, codecs[formats->voice[i].codec].kbps);
	kbps += 8 * (addr_is_v6(local) ? HEADER_BYTES_V6 : HEADER_BYTES_V4) / PACKET_MS;
	buf_printf(out, "b=AS:%u\r\nb=RS:%u\r\nb=RR:%u\r\n", kbps, kbps * 50 / 4,
		   kbps * 50 * 3 / 4);
}

void formats_write(struct buf *out, const struct formats *formats, const struct addr *local)
{
	buf_printf(out, "m=audio %u RTP/AVP", addr_port(local));
	for (size_t i = 0; i < formats->count; i++)
		buf_printf(out, " %u", formats->voice[i].payload_type);
	for (size_t i = 0; i < formats->dtmf_count; i++)
		buf_printf(out, " %u", formats->dtmf[i].payload_type);
	buf_puts(out, "\r\n");
	write_bandwidth(out, formats, local);
	for (size_t i = 0; i < formats->count; i++)
		media_format_write(out, &formats->voice[i]);
	for (size_t i = 0; i < formats->dtmf_count; i++)
		buf_printf(out, "a=rtpmap:%u telephone-event/%u\r\na=fmtp:%u 0-15\r\n",
			   formats->dtmf[i].payload_type, formats->dtmf[i].rate,
			   formats->dtmf[i].payload_type);
	buf_printf(out, "a=ptime:%u\r\n", PACKET_MS);
}
