/* SPDX-License-Identifier: MIT */
/* The SIP messages of "trace": as a ladder, and in a file for Wireshark. */
#ifndef IMSCTL_TRACE_H
#define IMSCTL_TRACE_H

#include <jansson.h>
#include <stdio.h>

#include "base/error.h"

void show_rung(json_t *event);

/* "-" is standard output. A new file is for its owner alone, since it shows who calls whom. */
FILE *pcap_create(const char *path, struct error *err);
int pcap_add(FILE *pcap, json_t *event, struct error *err);

#endif
