/* SPDX-License-Identifier: MIT */
/* Finds the P-CSCF that a UE tries next, and watches the local address and the route to it. */
#ifndef ACCESS_DISCOVERY_LOCATE_H
#define ACCESS_DISCOVERY_LOCATE_H

#include "base/loop.h"
#include "base/pcscf.h"

enum pcscf_source {
	PCSCF_SOURCE_PCO,
	PCSCF_SOURCE_CARD,
	PCSCF_SOURCE_DHCPV6,
	PCSCF_SOURCE_DHCPV4,
	PCSCF_SOURCE_COUNT,
};

/* As the configuration spells them. */
extern const char *const pcscf_source_names[PCSCF_SOURCE_COUNT];

/* In the order to ask them. */
struct pcscf_sources {
	enum pcscf_source sources[PCSCF_SOURCE_COUNT];
	size_t count;
};

/* What one UE knows. What it points to must last until found(), or until locate_abort(). */
struct locate_spec {
	const struct pcscf_list *configured; /* unless it is empty, nothing else is asked */
	struct pcscf_sources order;
	const struct pcscf_list *pco; /* the bearer's, or NULL without one */
	const struct pcscf_list *card; /* NULL without a card */
	const struct addr *dns; /* the bearer's name servers */
	size_t dns_count;
	const struct addr *bearer; /* its own, preferred once an interface has them */
	size_t bearer_count;
	const char *interface; /* or NULL */
	struct addr address; /* the local one; none: from the route */
	bool confined; /* to @interface and @bearer, as in a tunnel: DNS too */
	bool tcp; /* which NAPTR and SRV records count */
};

struct pcscf_found {
	struct addr pcscf; /* none: see @why */
	struct addr local; /* usable, and of the same family */
	struct error why;
};

struct query_ref;
struct search;

/* All come from the event loop, and may call anything below but locate_free(). */
struct locate_ops {
	void (*found)(void *ctx, const struct pcscf_found *found);
	/* The local address of the last result is gone, and with it any registration. */
	void (*address_lost)(void *ctx, const char *why);
	/* The network has changed so that a UE that waits after a failure should try now. */
	void (*network_ready)(void *ctx);
};

/* What all searches share. @dns, if set, overrides all other name servers and must outlive it. */
struct discovery *discovery_new(struct loop *loop, const char *dns, struct error *err);
void discovery_free(struct discovery *discovery);

struct monitor *discovery_monitor(const struct discovery *discovery);
/* As lookup_start(), for the addresses of @name by the host's name servers. @port is not 0. */
int discovery_lookup(struct discovery *discovery, const char *name, u16 port,
		     struct query_ref *ref);

/* One for each UE, for all its life. */
struct search *locate_new(struct discovery *discovery, const struct locate_ops *ops, void *ctx);
void locate_free(struct search *search);

/* Leads to found(), with the first P-CSCF that has not failed. It replaces a search under way. */
void locate_pcscf(struct search *search, const struct locate_spec *spec);

/* No found() follows. The address of the last result is still watched. */
void locate_abort(struct search *search);

/*
 * The last result has failed, for the reason @why. Returns whether another address or source is
 * left to try at once; if not, the next search starts from the top.
 */
bool locate_failed(struct search *search, const char *why);

/* The last result has served: what failed before it is tried again only after all else. */
void locate_succeeded(struct search *search);

#endif
