/* SPDX-License-Identifier: MIT */
/* The backend that needs no module: its sets (user.c) and its packets (user_esp.c). */
#ifndef DATAPATH_USER_H
#define DATAPATH_USER_H

#include "base/cipher.h"
#include "base/list.h"
#include "datapath/backend.h"
#include "esp/replay.h"

struct user_raw {
	struct datapath *dp;
	struct watch watch;
	int fd; /* negative if the kernel lacks the family */
};

struct user_backend {
	struct user_raw raw[2]; /* by addr_is_v6() */
	struct table spis, flows; /* of pairs */
	struct table compartments_by_id;
	struct list sets, compartments;
	u32 last_id;
	u8 packet[DATAPATH_BUFFER_SIZE]; /* the one being sent */
};

struct user_compartment {
	struct table_node by_id;
	struct list node;
	struct sigcomp_compartment *states;
};

/* The inbound and the outbound SA between two ports. */
struct user_pair {
	struct user_set *set;
	struct table_node by_spi, by_flow;
	struct addr local, remote;
	u32 in_spi, out_spi;
	u32 sequence; /* the last one sent */
	struct esp_replay replay;
};

struct user_set {
	struct datapath_set base;
	struct datapath *dp;
	struct list node;
	struct user_pair pairs[2]; /* by enum ims_sa */
	const struct esp_suite *suite;
	struct cipher cipher;
	u64 iv_seed;
	u32 compartment;
	struct timer lifetime, exhaustion;
	bool warned;
	struct counters counters;
};

struct user_pair *user_find_inbound(struct user_backend *user, const struct addr *local, u32 spi);
struct user_pair *user_find_outbound(struct user_backend *user, const struct addr *local,
				     const struct addr *remote);
struct sigcomp_compartment *user_find_states(struct user_backend *user, u32 compartment);

int user_send(struct datapath_socket *sock, const struct addr *to, const void *data, size_t len);
void user_raw_ready(struct watch *watch, unsigned int events);

#endif
