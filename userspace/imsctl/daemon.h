/* SPDX-License-Identifier: MIT */
/* The client's end of the control socket. */
#ifndef IMSCTL_DAEMON_H
#define IMSCTL_DAEMON_H

#include <jansson.h>
#include <stdio.h>

#include "base/error.h"

/* Connects and sends @request. The replies are read from the stream. */
FILE *daemon_ask(const char *path, const json_t *request, struct error *err);

json_t *daemon_read(FILE *stream, struct error *err);

#endif
