/* SPDX-License-Identifier: MIT */
/* The client's end of the control socket. */
#ifndef IMSCTL_DAEMON_H
#define IMSCTL_DAEMON_H

#include <jansson.h>
#include <stdio.h>

#include "base/error.h"

/* Connects and sends @request. The replies are read from the stream. */
FILE *daemon_ask(const char *path, const json_t *request, struct error *err);

/* The next message. For none, or a NULL @stream, a failure that has @err's text. */
json_t *daemon_read(FILE *stream, struct error *err);

/* One request and its reply, likewise. */
json_t *daemon_call(const char *path, const json_t *request);

/* Whether nothing listens there, as before imsd has started. */
bool daemon_is_absent(const char *path);

#endif
