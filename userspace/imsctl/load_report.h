/* SPDX-License-Identifier: MIT */
/* A load's report, as text and as one HTML page. */
#ifndef IMSCTL_LOAD_REPORT_H
#define IMSCTL_LOAD_REPORT_H

#include <jansson.h>
#include <stdio.h>

/* @report is imsd's, with "series" and "missed" added. */
void load_write_text(FILE *out, json_t *report);
void load_write_page(FILE *out, json_t *report);

double load_percent(long long part, long long whole);
/* A member in microseconds. */
double load_ms(json_t *object, const char *key);

#endif
