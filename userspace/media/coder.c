// SPDX-License-Identifier: MIT
/* Which codecs this build, on this machine, can use. */
#include <errno.h>

#include "media/amr_codec.h"
#include "media/coder.h"

const struct coder *coder_of(enum codec_id id)
{
	if (id == CODEC_G722)
		return &g722_coder;
	return id == CODEC_OPUS ? &opus_coder : NULL;
}

bool codec_is_built_in(enum codec_id id)
{
	if (coder_of(id))
		return coder_of(id)->load;
	return !codecs[id].modes || amr_codec_of(id);
}

int codec_load(enum codec_id id, struct error *err)
{
	static const char *const libraries[CODEC_COUNT] = {
		[CODEC_AMR_WB] = "opencore-amrwb or vo-amrwbenc",
		[CODEC_AMR] = "opencore-amrnb",
		[CODEC_G722] = "spandsp",
		[CODEC_OPUS] = "libopus",
	};

	if (!codec_is_built_in(id))
		return error_set(err, ENOTSUP, "imsd was built without %s", libraries[id]);
	return coder_of(id) ? coder_of(id)->load(err) : 0;
}

void codec_list_all(struct codec_list *list)
{
	static const enum codec_id order[CODEC_COUNT] = {
		CODEC_AMR_WB, CODEC_OPUS, CODEC_G722, CODEC_AMR, CODEC_PCMU, CODEC_PCMA,
	};
	struct error err;

	list->count = 0;
	for (size_t i = 0; i < CODEC_COUNT; i++)
		if (!codec_load(order[i], &err))
			list->choices[list->count++] =
				(struct codec_choice){ order[i], PACKING_EITHER };
}
