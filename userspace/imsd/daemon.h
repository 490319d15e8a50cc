/* SPDX-License-Identifier: MIT */
/* The parts of the running process, and the wiring between them and the control socket. */
#ifndef IMSD_DAEMON_H
#define IMSD_DAEMON_H

#include "control/control.h"
#include "imsd/reload.h"

struct daemon {
	struct agent agent;
	struct trunks trunks;
	struct reload reload;
	struct control_host host;
	struct control *control;
	struct watch signals;
};

int daemon_open_control(struct daemon *daemon, struct error *err);
void daemon_close_control(struct daemon *daemon);

#endif
