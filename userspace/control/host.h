/* SPDX-License-Identifier: MIT */
/* What the control socket needs of the process that runs the UEs. */
#ifndef CONTROL_HOST_H
#define CONTROL_HOST_H

#include "ue/ue.h"

/* A position among the UEs that stays valid when some are removed. All zeros is the start. */
struct ue_cursor {
	size_t index;
	u64 serial;
};

struct reload_outcome {
	size_t added, changed, removed;
	bool failed;
	struct error why;
};

struct call_records;
struct loader;
struct webhook;
struct trunk;

struct control_host {
	struct ue_env *env;
	/* With no @name, the only UE. */
	struct ue *(*find_ue)(struct control_host *host, const char *name, struct error *err);
	/* NULL after the last. */
	struct ue *(*next_ue)(struct control_host *host, struct ue_cursor *cursor);
	/* Fails for a UE that is being stopped. */
	int (*may_register)(struct control_host *host, const struct ue *ue, struct error *err);
	/* Unless it fails, control_reload_done() follows from the event loop. */
	int (*reload)(struct control_host *host, struct error *err);
	/* NULL past the last. */
	const struct trunk *(*trunk_at)(struct control_host *host, size_t index);

	/* outputs.h sets these. Each is NULL unless it is configured. */
	struct webhook *webhook;
	struct call_records *call_records;

	struct loader *loader; /* while a load runs */
};

#endif
