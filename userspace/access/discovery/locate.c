// SPDX-License-Identifier: MIT
#include <stdlib.h>

#include "access/discovery/lookup.h"
#include "access/discovery/route.h"
#include "access/discovery/search.h"

/* A name server could make up new addresses for ever. */
#define MAX_FAILED_PCSCFS 32

struct discovery *discovery_new(struct loop *loop, const char *dns, struct error *err)
{
	struct discovery *discovery = malloc(sizeof(*discovery));

	if (!discovery) {
		error_format(err, "out of memory");
		return NULL;
	}
	*discovery =
		(struct discovery){ .loop = loop, .monitor = monitor_new(loop, err), .dns = dns };
	if (!discovery->monitor) {
		free(discovery);
		return NULL;
	}
	dhcp_init(&discovery->dhcp, loop, discovery->monitor);
	list_init(&discovery->lookups);
	return discovery;
}

void discovery_free(struct discovery *discovery)
{
	if (!discovery)
		return;
	query_evict_all(&discovery->lookups);
	dhcp_clear(&discovery->dhcp);
	monitor_free(discovery->monitor);
	free(discovery);
}

struct monitor *discovery_monitor(const struct discovery *discovery)
{
	return discovery->monitor;
}

int discovery_lookup(struct discovery *discovery, const char *name, u16 port, struct query_ref *ref)
{
	const struct lookup_request request = { .name = name,
						.port = port,
						.servers = discovery->dns,
						.up_events =
							monitor_up_events(discovery->monitor) };

	return lookup_start(&discovery->lookups, discovery->loop, &request, ref);
}

static void forget_failure(struct search *search)
{
	free(search->failure);
	search->failure = NULL;
}

static void clear_blacklist(struct search *search)
{
	free(search->blacklist.pcscfs);
	search->blacklist = (struct blacklist){ 0 };
	forget_failure(search);
}

/* Returns whether there were any. */
static bool drop_old_entries(struct blacklist *blacklist)
{
	bool any = blacklist->old_count || blacklist->old_empty_sources;

	blacklist->count -= blacklist->old_count;
	if (blacklist->count)
		memmove(blacklist->pcscfs, blacklist->pcscfs + blacklist->old_count,
			blacklist->count * sizeof(*blacklist->pcscfs));
	blacklist->old_count = 0;
	blacklist->old_empty_sources = 0;
	return any;
}

static bool blacklist_add(struct blacklist *blacklist, const struct addr *pcscf)
{
	struct addr *pcscfs = NULL;

	if (blacklist->count < MAX_FAILED_PCSCFS)
		pcscfs = reallocarray(blacklist->pcscfs, blacklist->count + 1, sizeof(*pcscfs));
	if (!pcscfs)
		return false;
	pcscfs[blacklist->count++] = *pcscf;
	blacklist->pcscfs = pcscfs;
	return true;
}

static void end_round(struct search *search, bool awaits_up_event)
{
	search->exhausted = true;
	search->awaits_up_event = awaits_up_event;
	search->refresh_dhcp = true;
}

static void begin_walk(struct search *search)
{
	search_rewind(search);
	search->walking = true;
	search->up_events = monitor_up_events(search->discovery->monitor);
	timer_start(&search->step, 0);
}

static void on_step(struct timer *timer)
{
	struct search *search = container_of(timer, struct search, step);
	struct pcscf_found found;

	monitor_update(search->discovery->monitor);
	if (!search_walk(search, &found))
		return;
	if (!addr_family(&found.pcscf) && drop_old_entries(&search->blacklist)) {
		begin_walk(search);
		return;
	}
	locate_abort(search);
	search->pcscf = found.pcscf;
	if (addr_family(&found.pcscf))
		search->local = found.local;
	else
		end_round(search, true);
	search->ops->found(search->ctx, &found);
}

/* Which P-CSCFs failed says nothing of the next network; which DHCP was silent is a fair guess. */
static void lose_address(struct search *search)
{
	struct error why;

	error_format(&why, "the local address %s is gone", addr_ip_text(&search->local).text);
	search->local = (struct addr){ 0 };
	search->blacklist.count = 0;
	search->blacklist.old_count = 0;
	forget_failure(search);
	search->ops->address_lost(search->ctx, why.text);
}

static bool is_worth_a_retry(const struct search *search)
{
	const struct monitor *monitor = search->discovery->monitor;
	const struct addr *fixed = &search->walk.spec.address;
	const struct interface *interface = monitor_owner(monitor, &search->local);

	if (addr_family(fixed) && !monitor_owner(monitor, fixed))
		return false;
	return search->awaits_up_event || (interface && interface->attached > search->up_events);
}

static void on_network_change(struct monitor_watch *watch)
{
	struct search *search = container_of(watch, struct search, watch);
	const struct monitor *monitor = search->discovery->monitor;

	if (addr_family(&search->local) && !monitor_owner(monitor, &search->local)) {
		lose_address(search);
	} else if (monitor_up_events(monitor) == search->up_events) {
		return;
	} else if (search->walking && search->walk.met_unreachable) {
		begin_walk(search);
	} else if (search->exhausted && is_worth_a_retry(search)) {
		search->up_events = monitor_up_events(monitor);
		search->ops->network_ready(search->ctx);
	}
}

struct search *locate_new(struct discovery *discovery, const struct locate_ops *ops, void *ctx)
{
	struct search *search = malloc(sizeof(*search));

	if (!search)
		return NULL;
	*search = (struct search){ .discovery = discovery, .ops = ops, .ctx = ctx };
	timer_init(&search->step, loop_timers(discovery->loop), on_step);
	monitor_watch_init(&search->watch, on_network_change);
	monitor_watch_start(&search->watch, discovery->monitor);
	return search;
}

void locate_free(struct search *search)
{
	if (!search)
		return;
	locate_abort(search);
	monitor_watch_stop(&search->watch);
	clear_blacklist(search);
	free(search);
}

void locate_pcscf(struct search *search, const struct locate_spec *spec)
{
	if (search->exhausted)
		clear_blacklist(search);
	search->exhausted = false;
	search->walk.spec = *spec;
	begin_walk(search);
}

void locate_abort(struct search *search)
{
	search->walking = false;
	timer_stop(&search->step);
	search_rewind(search);
}

bool locate_failed(struct search *search, const char *why)
{
	struct addr local = search->local;
	struct error unused;

	if (search->has_alternative && blacklist_add(&search->blacklist, &search->pcscf) &&
	    !str_assign(&search->failure, str_from(why)))
		return true;
	monitor_update(search->discovery->monitor);
	end_round(search,
		  route_check(search->discovery->monitor, &search->pcscf, NULL, &local, &unused));
	search->up_events = monitor_up_events(search->discovery->monitor);
	return false;
}

/* What a walk skipped on the way here is an alternative from now on. */
void locate_succeeded(struct search *search)
{
	struct blacklist *blacklist = &search->blacklist;

	blacklist->old_count = blacklist->count;
	blacklist->old_empty_sources |= blacklist->empty_sources;
	blacklist->empty_sources = 0;
	search->has_alternative |= blacklist->old_count || blacklist->old_empty_sources;
	search->refresh_dhcp = false;
	search->exhausted = false;
	forget_failure(search);
}
