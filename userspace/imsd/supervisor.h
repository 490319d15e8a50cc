/* SPDX-License-Identifier: MIT */
/* Readiness and the watchdog, by the protocol of sd_notify(3). Without NOTIFY_SOCKET, nothing. */
#ifndef IMSD_SUPERVISOR_H
#define IMSD_SUPERVISOR_H

#include "base/loop.h"

struct supervisor {
	struct timer watchdog;
	u64 interval_ms;
};

/* Reports readiness. The event loop feeds the watchdog from now on, so a stall of it shows. */
void supervisor_start(struct supervisor *supervisor, struct loop *loop);
void supervisor_tell_stopping(void);
void supervisor_stop(struct supervisor *supervisor);

#endif
