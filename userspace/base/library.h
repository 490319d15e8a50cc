/* SPDX-License-Identifier: MIT */
/* Libraries that are loaded when first needed, so that a UE that never needs one pays nothing. */
#ifndef BASE_LIBRARY_H
#define BASE_LIBRARY_H

#include "base/error.h"

/* One list of symbols, expanded with each, gives the members of a table and the names for them. */
#define LIBRARY_MEMBER(symbol) __typeof__(symbol) *symbol;
#define LIBRARY_NAME(symbol) #symbol "\0"

/* Fills in @table, which is all zeros at first, unless that is done. Any thread may call it. */
int library_load(const char *file, const char *names, void *table, struct error *err);

#endif
