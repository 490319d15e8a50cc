// SPDX-License-Identifier: MIT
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
