// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The parameters of a decompressor, and their encoding (RFC 3320 3.3.1). */
#include "sigcomp.h"

#define MEMORY_UNIT 1024
#define CPB_UNIT 16

static bool power_of_two_within(u32 value, u32 least, u32 most)
{
	return value >= least && value <= most && !(value & (value - 1));
}

static u8 exponent(u32 value, u32 unit)
{
	u8 n = 0;

	for (; value > unit; value >>= 1)
		n++;
	return n;
}

bool sigcomp_params_valid(const struct sigcomp_params *params)
{
	return power_of_two_within(params->dms, 2048, SIGCOMP_MEMORY_MAX) &&
	       (!params->sms || power_of_two_within(params->sms, 2048, SIGCOMP_MEMORY_MAX)) &&
	       power_of_two_within(params->cpb, 16, 128);
}

u8 sigcomp_params_encode(const struct sigcomp_params *params)
{
	return exponent(params->cpb, CPB_UNIT) << 6 | exponent(params->dms, MEMORY_UNIT) << 3 |
	       exponent(params->sms, MEMORY_UNIT);
}

bool sigcomp_params_decode(u8 byte, struct sigcomp_params *params)
{
	u8 dms = byte >> 3 & 7;
	u8 sms = byte & 7;

	if (!dms)
		return false;
	params->cpb = CPB_UNIT << (byte >> 6);
	params->dms = MEMORY_UNIT << dms;
	params->sms = sms ? MEMORY_UNIT << sms : 0;
	return true;
}
