/* SPDX-License-Identifier: MIT */
/* A netlink client that sends whatever it is told to, and is not the agent's. */
#ifndef KSELFTEST_CLIENT_H
#define KSELFTEST_CLIENT_H

#include <libmnl/libmnl.h>
#include <linux/ims.h>

#include "peer.h"

#define MANY_SETS 100000

struct client {
	struct mnl_socket *sock;
	u16 family;
	struct nlmsghdr *request;
	const struct nlattr *attrs[IMS_A_MAX + 1]; /* of the last reply or notification */
	unsigned int notifications; /* met while waiting for replies */
	char extack[128];
	size_t received;
	char out[1024] __attribute__((aligned(8)));
	char in[32768] __attribute__((aligned(8)));
};

/* In the current namespace. */
void client_open(struct client *client);
void client_close(struct client *client);

/* Returns the request, for its attributes to be added. */
struct nlmsghdr *client_begin(struct client *client, u8 cmd);

/* A whole request for @spec, but for the attribute @omit. */
struct nlmsghdr *client_begin_set(struct client *client, const struct sa_set_spec *spec, int omit);
void client_put_end(struct client *client, int type, const struct addr *addr,
		    const struct sa_end *end);

/* These return 0 or -errno. */
int client_call(struct client *client);
int client_call_u32(struct client *client, u8 cmd, int attr, u32 value);
int client_try_compartment(struct client *client, u32 dms);

/* Reads what is waiting, or waits. Calls @fn, unless NULL, for each reply. False at their end. */
bool client_read(struct client *client, void (*fn)(struct client *client, void *ctx), void *ctx);

u32 client_u32(const struct client *client, int attr);

/* IMS_A_SETS and the like. */
u32 client_stat(struct client *client, int attr);

/* An attached UDP socket on a protected port, with SigComp for sets that have a compartment. */
int client_protect(struct client *client, const struct net *net, u16 port);
u32 client_compartment(struct client *client);
u32 client_install(struct client *client, const struct sa_set_spec *spec);

/* Installs nth(*@spec, n) for each n below @count. Returns the id of the last. */
u32 client_install_many(struct client *client, const struct sa_set_spec *spec, u32 count);

#endif
