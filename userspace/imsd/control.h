/* SPDX-License-Identifier: MIT */
/* The control socket. */
#ifndef IMSD_CONTROL_H
#define IMSD_CONTROL_H

#include "imsd/reload.h"

struct control;

struct control *control_open(struct agent *agent, struct reload *reload, const char *path,
			     struct error *err);
void control_close(struct control *control);

#endif
