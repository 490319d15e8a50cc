// SPDX-License-Identifier: MIT
#include <ares.h>
#include <errno.h>
#include <stdlib.h>

#include "access/locate.h"

#define DEFAULT_PORT 5060

struct locator {
	struct locator **handle; /* NULL once cancelled */
	struct resolver *resolver;
	const struct pcscf_list *list;
	size_t next;
	int family;
	struct timer step;
	bool querying;
	struct located result;
	located_fn *done;
	void *ctx;
};

static void add_address(struct locator *locator, const struct addr *addr, u16 port)
{
	struct located *result = &locator->result;
	struct addr whole = addr_with_port(addr, port ? port : DEFAULT_PORT);

	if (result->count == MAX_PCSCFS ||
	    (locator->family != AF_UNSPEC && locator->family != addr_family(addr)))
		return;
	for (size_t i = 0; i < result->count; i++)
		if (addr_equal(&result->addrs[i], &whole))
			return;
	result->addrs[result->count++] = whole;
}

static void add_answers(struct locator *locator, int status, const struct ares_addrinfo *answer)
{
	const struct pcscf_entry *entry = &locator->list->entries[locator->next++];

	if (status != ARES_SUCCESS) {
		error_format(&locator->result.why,
			     "cannot resolve the P-CSCF's name %s: %s; check pcscf and dns",
			     entry->name, ares_strerror(status));
		return;
	}
	for (const struct ares_addrinfo_node *node = answer->nodes; node; node = node->ai_next) {
		struct addr addr = { 0 };

		memcpy(&addr, node->ai_addr, MIN(node->ai_addrlen, sizeof(addr)));
		add_address(locator, &addr, entry->port);
	}
}

static void on_answer(void *ctx, int status, int timeouts, struct ares_addrinfo *answer)
{
	struct locator *locator = ctx;

	locator->querying = false;
	if (locator->handle) {
		add_answers(locator, status, answer);
		timer_start(&locator->step, 0);
	} else {
		free(locator);
	}
	if (answer)
		ares_freeaddrinfo(answer);
}

static void query(struct locator *locator, const char *name)
{
	struct ares_addrinfo_hints hints = { .ai_family = locator->family };

	locator->querying = true;
	ares_getaddrinfo(resolver_channel(locator->resolver), name, NULL, &hints, on_answer,
			 locator);
	resolver_arm(locator->resolver);
}

static void on_step(struct timer *timer)
{
	struct locator *locator = container_of(timer, struct locator, step);

	for (; locator->next < locator->list->count; locator->next++) {
		const struct pcscf_entry *entry = &locator->list->entries[locator->next];

		if (entry->name) {
			query(locator, entry->name);
			return;
		}
		add_address(locator, &entry->addr, entry->port);
	}
	*locator->handle = NULL;
	locator->done(locator->ctx, &locator->result);
	free(locator);
}

int locate_start(struct locator **handle, struct resolver *resolver, const struct pcscf_list *list,
		 int family, located_fn *done, void *ctx)
{
	struct locator *locator = malloc(sizeof(*locator));

	if (!locator)
		return -ENOMEM;
	*locator = (struct locator){
		.handle = handle,
		.resolver = resolver,
		.list = list,
		.family = family,
		.done = done,
		.ctx = ctx,
	};
	error_format(&locator->result.why,
		     "no P-CSCF is of the local address's family; check pcscf and address");
	timer_init(&locator->step, resolver_timers(resolver), on_step);
	timer_start(&locator->step, 0);
	*handle = locator;
	return 0;
}

void locate_cancel(struct locator **handle)
{
	struct locator *locator = *handle;

	if (!locator)
		return;
	*handle = NULL;
	locator->handle = NULL;
	timer_stop(&locator->step);
	/* c-ares cannot cancel one query, so its answer frees the locator. */
	if (!locator->querying)
		free(locator);
}
