// SPDX-License-Identifier: MIT
#include "media/format.h"

const struct codec_info codecs[CODEC_COUNT] = {
	[CODEC_AMR_WB] = { "AMR-WB", 16000, 16000, 25, NO_PAYLOAD_TYPE, 9 },
	[CODEC_AMR] = { "AMR", 8000, 8000, 14, NO_PAYLOAD_TYPE, 8 },
	[CODEC_PCMU] = { "PCMU", 8000, 8000, 64, 0, 0 },
	[CODEC_PCMA] = { "PCMA", 8000, 8000, 64, 8, 0 },
	[CODEC_G722] = { "G722", 8000, 16000, 64, 9, 0 }, /* RFC 3551 4.5.2 */
	[CODEC_OPUS] = { "opus", 48000, 16000, 40, NO_PAYLOAD_TYPE, 0 },
};

const char *const packing_names[] = { "bandwidth-efficient", "octet-aligned" };

/* The clock rate of an a=rtpmap for @name, or 0. Opus names two channels always (RFC 7587 7). */
static u32 rate_of(struct str rtpmap, const char *name)
{
	u32 rate;

	if (!str_is(str_cut(&rtpmap, '/'), name) ||
	    !str_to_u32(str_cut(&rtpmap, '/'), UINT32_MAX, &rate))
		return 0;
	return !rtpmap.p || str_is(rtpmap, name == codecs[CODEC_OPUS].name ? "2" : "1") ? rate : 0;
}

u32 media_dtmf_rate(struct str rtpmap)
{
	return rate_of(rtpmap, "telephone-event");
}

bool mode_set_parse(u16 *mode_set, enum codec_id codec, struct str text)
{
	u32 mode;

	*mode_set = 0;
	while (text.p) {
		if (!str_to_u32(str_trim(str_cut(&text, ',')), codecs[codec].modes - 1U, &mode))
			return false;
		*mode_set |= 1U << mode;
	}
	return true;
}

void mode_set_write(struct buf *out, u16 mode_set)
{
	for (unsigned int mode = 0; mode_set >> mode; mode++)
		if (mode_set >> mode & 1)
			buf_printf(out, "%u%s", mode, mode_set >> mode > 1 ? "," : "");
}

/* RFC 4867 8.3.1: what changes the payload's layout must be supported, or the format refused. */
static bool parse_amr(struct media_format *format, struct str fmtp)
{
	while (fmtp.len) {
		struct str value = str_cut(&fmtp, ';'), name = str_trim(str_cut(&value, '='));
		bool on = !str_is(str_trim(value), "0");

		if (str_is(name, "octet-align"))
			format->octet_aligned = on;
		else if (str_is(name, "mode-set") ?
				 !mode_set_parse(&format->mode_set, format->codec, value) :
				 str_is(name, "interleaving") ||
					 (on &&
					  (str_is(name, "crc") || str_is(name, "robust-sorting"))))
			return false;
	}
	return true;
}

bool media_format_parse(struct media_format *format, u8 payload_type, struct str rtpmap,
			struct str fmtp)
{
	for (enum codec_id id = 0; id < CODEC_COUNT; id++) {
		const struct codec_info *codec = &codecs[id];

		if (rtpmap.p ? rate_of(rtpmap, codec->name) != codec->rate :
			       payload_type != codec->static_payload_type)
			continue;
		*format = (struct media_format){ .codec = id, .payload_type = payload_type };
		return !codec->modes || parse_amr(format, fmtp);
	}
	return false;
}

void media_format_write(struct buf *out, const struct media_format *format)
{
	const struct codec_info *codec = &codecs[format->codec];

	buf_printf(out, "a=rtpmap:%u %s/%u%s\r\n", format->payload_type, codec->name, codec->rate,
		   format->codec == CODEC_OPUS ? "/2" : "");
	if (format->codec == CODEC_OPUS)
		buf_printf(out, "a=fmtp:%u maxplaybackrate=%u;sprop-maxcapturerate=%u\r\n",
			   format->payload_type, codec->sample_rate, codec->sample_rate);
	if (!codec->modes)
		return;
	buf_printf(out, "a=fmtp:%u %smode-change-capability=2;max-red=0%s", format->payload_type,
		   format->octet_aligned ? "octet-align=1;" : "",
		   format->mode_set ? ";mode-set=" : "");
	mode_set_write(out, format->mode_set);
	buf_puts(out, "\r\n");
}

bool media_format_matches(const struct media_format *a, const struct media_format *b)
{
	return a->codec == b->codec && a->octet_aligned == b->octet_aligned;
}
