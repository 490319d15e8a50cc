// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "access/access.h"

struct access {
	const char *network_info;
};

struct access *access_new(const char *network_info)
{
	struct access *access = calloc(1, sizeof(*access));

	if (access)
		access->network_info = network_info;
	return access;
}

void access_free(struct access *access)
{
	free(access);
}

const char *access_network_info(const struct access *access)
{
	return access->network_info;
}

bool access_media_ready(const struct access *access)
{
	return true;
}

bool access_reserves_media(const struct access *access)
{
	return false;
}

/* TS 22.101 10.1.1 */
bool access_is_emergency_number(const struct access *access, struct str number)
{
	return str_is(number, "112") || str_is(number, "911");
}

int access_dial_emergency(struct access *access, const char *number, cs_call_fn *fn, void *ctx,
			  struct error *err)
{
	return error_set(err, ENODEV,
			 "an emergency call needs a modem, and this UE has none; use a telephone");
}

void access_hang_up_emergency(struct access *access)
{
}

void access_forget_emergency(struct access *access)
{
}
