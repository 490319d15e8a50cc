/* SPDX-License-Identifier: MIT */
#ifndef MEDIA_RESAMPLE_H
#define MEDIA_RESAMPLE_H

#include "base/util.h"

/* Converts the rate of mono samples. All zeros is a new one. */
struct resampler {
	void *state;
	u32 from, to;
};

/* Stops when either side runs out, and leaves in the counts what it took and what it made. */
bool resample(struct resampler *resampler, u32 from, const s16 *in, u32 *in_count, u32 to, s16 *out,
	      u32 *out_count);
void resampler_clear(struct resampler *resampler);

#endif
