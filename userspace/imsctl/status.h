/* SPDX-License-Identifier: MIT */
/* The status of many UEs: their sum, and the wait until they have registered. */
#ifndef IMSCTL_STATUS_H
#define IMSCTL_STATUS_H

#include <jansson.h>
#include <stdbool.h>

struct status_options {
	bool all;
	bool summary;
	bool wait;
};

/* The reply to show, which is a failure if a wait has ended with UEs not registered. */
json_t *status_ask(const char *socket, json_t *request, const struct status_options *options,
		   bool json);

/* For the "summary" of a reply. */
void show_summary(json_t *summary);

#endif
