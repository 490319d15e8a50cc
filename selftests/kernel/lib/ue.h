/* SPDX-License-Identifier: MIT */
/* The UE's end, through userspace/datapath, so that one case serves both datapaths. */
#ifndef KSELFTEST_UE_H
#define KSELFTEST_UE_H

#include "base/list.h"
#include "peer.h"
#include "sigcomp/sigcomp.h"

#define UE_SOCKETS 64

/* A datagram that was delivered, with all that its pointers led to. */
struct message {
	struct list node;
	u16 port; /* ours */
	struct datagram datagram;
	struct sigcomp_feedback feedback;
	struct sigcomp_nack nack;
	u8 nack_reply[SIGCOMP_NACK_MAX];
	u8 data[];
};

struct ue_socket {
	struct ue *ue;
	struct datapath_socket *sock;
};

struct ue {
	struct net net;
	struct loop *loop;
	struct datapath *dp;
	struct timer tick;
	struct ue_socket sockets[UE_SOCKETS];
	struct list inbox;
	struct message *taken;
	unsigned int expired, exhausted; /* how many callbacks */
	u32 notified; /* the set of the last */
	int unreachable; /* the last error */
};

/* The first set, on both ends, and the peer's two UDP sockets. */
struct session {
	struct sa_set_spec spec;
	u32 set;
	int peer_c, peer_s;
};

#define ue_eventually(ue, condition) eventually_with(ue_run(ue), condition)

/* The first makes the network too. */
void ue_create(struct ue *ue, enum datapath_kind kind, int family);
void ue_destroy(struct ue *ue);
void ue_start(struct ue *ue, enum datapath_kind kind, struct sigcomp_params params);
void ue_stop(struct ue *ue);

/* One turn of the event loop. */
void ue_run(struct ue *ue);

/* Opens the socket, with SigComp, unless it is open. */
struct datapath_socket *ue_open(struct ue *ue, u16 port, bool protected);
void ue_close(struct ue *ue, u16 port);
int ue_send(struct ue *ue, u16 from, u16 to, const void *data, size_t len);

/* Waits for the next message, which lasts until the next call. */
const struct message *ue_take(struct ue *ue);
bool ue_takes(struct ue *ue, const void *data, size_t len);
bool ue_has_nothing(struct ue *ue);

/* Opens the protected ports too. */
u32 ue_install(struct ue *ue, struct sa_set_spec *spec);
u32 ue_compartment(struct ue *ue);

/* With @set 0, the datapath's own. */
u64 ue_counter(struct ue *ue, u32 set, const char *name);

/* True once the counter is @count, and if nothing has been delivered by then. */
bool ue_dropped(struct ue *ue, u32 set, const char *name, u64 count);

/* A protected TCP socket, bound. */
int ue_tcp(struct ue *ue, u16 port);

void session_start(struct session *session, struct ue *ue, struct sa_set_spec spec);
void session_open_peer(struct session *session, struct ue *ue);
void session_end(struct session *session, struct ue *ue);

/* True if a datagram of @len bytes gets through on each of the four SAs. */
bool session_exchanges(const struct session *session, struct ue *ue, size_t len);

bool peer_takes(int fd, const void *data, size_t len);

#endif
