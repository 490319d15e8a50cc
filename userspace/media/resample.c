// SPDX-License-Identifier: MIT
#include "media/resample.h"

#ifdef HAVE_SPEEXDSP
#include <speex/speex_resampler.h>

void resampler_clear(struct resampler *resampler)
{
	if (resampler->state)
		speex_resampler_destroy(resampler->state);
	resampler->state = NULL;
}

static bool convert(struct resampler *resampler, const s16 *in, u32 *in_count, s16 *out,
		    u32 *out_count)
{
	if (!resampler->state)
		resampler->state = speex_resampler_init(1, resampler->from, resampler->to,
							SPEEX_RESAMPLER_QUALITY_DEFAULT, NULL);
	return resampler->state &&
	       !speex_resampler_process_int(resampler->state, 0, in, in_count, out, out_count);
}

#else

void resampler_clear(struct resampler *resampler)
{
}

static bool convert(struct resampler *resampler, const s16 *in, u32 *in_count, s16 *out,
		    u32 *out_count)
{
	return false;
}

#endif

bool resample(struct resampler *resampler, u32 from, const s16 *in, u32 *in_count, u32 to, s16 *out,
	      u32 *out_count)
{
	if (from != resampler->from || to != resampler->to) {
		resampler_clear(resampler);
		*resampler = (struct resampler){ .from = from, .to = to };
	}
	if (from != to)
		return convert(resampler, in, in_count, out, out_count);
	*in_count = MIN(*in_count, *out_count);
	*out_count = *in_count;
	memcpy(out, in, *in_count * sizeof(*in));
	return true;
}
