// SPDX-License-Identifier: MIT
#include <errno.h>

#include "access/discovery/lookup.h"
#include "access/discovery/route.h"
#include "access/discovery/search.h"
#include "base/buf.h"

#define DEFAULT_PORT 5060
/* Four of these and the advice fit in one message. */
#define LONGEST_PROBLEM 100
#define LONGEST_TRIED 270

/* Stands for the key pcscf where a source is expected. */
#define CONFIGURED PCSCF_SOURCE_COUNT

enum progress {
	NOTHING,
	WAITING,
	FOUND,
};

const char *const pcscf_source_names[] = {
	[PCSCF_SOURCE_PCO] = "pco",
	[PCSCF_SOURCE_CARD] = "card",
	[PCSCF_SOURCE_DHCPV6] = "dhcpv6",
	[PCSCF_SOURCE_DHCPV4] = "dhcpv4",
};

static bool is_configured(const struct locate_spec *spec)
{
	return spec->configured && spec->configured->count;
}

static size_t source_count(const struct locate_spec *spec)
{
	return is_configured(spec) ? 1 : spec->order.count;
}

static enum pcscf_source source_at(const struct locate_spec *spec, size_t index)
{
	return is_configured(spec) ? CONFIGURED : spec->order.sources[index];
}

/* AF_UNSPEC for a source that is not DHCP. */
static int dhcp_family(enum pcscf_source source)
{
	if (source == PCSCF_SOURCE_DHCPV6)
		return AF_INET6;
	return source == PCSCF_SOURCE_DHCPV4 ? AF_INET : AF_UNSPEC;
}

static const struct pcscf_list *list_of(const struct locate_spec *spec, enum pcscf_source source)
{
	if (source == CONFIGURED)
		return spec->configured;
	return source == PCSCF_SOURCE_PCO ? spec->pco : spec->card;
}

static bool can_use_family(const struct locate_spec *spec, int family)
{
	if (addr_family(&spec->address))
		return addr_family(&spec->address) == family;
	for (size_t i = 0; i < spec->bearer_count; i++)
		if (addr_family(&spec->bearer[i]) == family)
			return true;
	return !spec->bearer_count;
}

/* AF_UNSPEC if both will do. */
static int only_family(const struct locate_spec *spec)
{
	if (!can_use_family(spec, AF_INET))
		return AF_INET6;
	return can_use_family(spec, AF_INET6) ? AF_UNSPEC : AF_INET;
}

/*
 * None leaves it to the route. So it is with most IPv6 bearers, whose prefix comes later, in a
 * router advertisement.
 */
static struct addr own_address(const struct search *search, int family)
{
	const struct locate_spec *spec = &search->walk.spec;

	for (size_t i = 0; !addr_family(&spec->address) && i < spec->bearer_count; i++) {
		const struct addr *addr = &spec->bearer[i];

		if (addr_family(addr) == family &&
		    !(addr_is_v6(addr) && IN6_IS_ADDR_LINKLOCAL(&addr->v6.sin6_addr)) &&
		    (spec->confined || monitor_owner(search->discovery->monitor, addr)))
			return *addr;
	}
	return spec->address;
}

/* TR 23.981 5.2.1: the PCO may carry an IPv4 address inside an IPv6 one. */
static struct addr normalised(const struct addr *addr, u16 port)
{
	struct addr plain = addr_unmapped(addr);

	return addr_with_port(&plain, port ? port : DEFAULT_PORT);
}

static bool has_failed(const struct search *search, const struct addr *pcscf)
{
	for (size_t i = 0; i < search->blacklist.count; i++)
		if (addr_equal(&search->blacklist.pcscfs[i], pcscf))
			return true;
	return false;
}

static const struct dhcp_answer *current_dhcp(const struct walk *walk)
{
	return walk->dhcp.query ? dhcp_answer(&walk->dhcp) : NULL;
}

/* Of the current source. RFC 3319 4 puts names before addresses. */
static bool entry_at(const struct walk *walk, size_t index, struct pcscf_entry *entry)
{
	const struct dhcp_answer *dhcp = current_dhcp(walk);
	const struct pcscf_list *list;

	*entry = (struct pcscf_entry){ 0 };
	if (!dhcp) {
		list = list_of(&walk->spec, source_at(&walk->spec, walk->source));
		if (!list || index >= list->count)
			return false;
		*entry = list->entries[index];
	} else if (index < dhcp->info.sip_names.count) {
		entry->name = (char *)dhcp->info.sip_names.names[index];
	} else {
		index -= dhcp->info.sip_names.count;
		if (index >= dhcp->info.sip_addresses.count)
			return false;
		entry->addr = dhcp->info.sip_addresses.addrs[index];
	}
	return true;
}

static bool is_alternative(const struct search *search, const struct addr *addr, u16 port,
			   const struct pcscf_found *found)
{
	struct addr pcscf = normalised(addr, port);

	return can_use_family(&search->walk.spec, addr_family(&pcscf)) &&
	       !has_failed(search, &pcscf) && !addr_equal(&pcscf, &found->pcscf);
}

static bool may_have_entries(const struct search *search, enum pcscf_source source)
{
	const struct pcscf_list *list = list_of(&search->walk.spec, source);

	if (dhcp_family(source))
		return !search->walk.spec.confined &&
		       can_use_family(&search->walk.spec, dhcp_family(source));
	return list && list->count;
}

/* Whether anything after the current entry, or skipped before it, is worth a try. */
static bool has_more(const struct search *search, const struct pcscf_found *found)
{
	const struct walk *walk = &search->walk;
	struct pcscf_entry entry;

	for (size_t i = walk->entry + 1; entry_at(walk, i, &entry); i++)
		if (entry.name || is_alternative(search, &entry.addr, entry.port, found))
			return true;
	for (size_t i = walk->source + 1; i < source_count(&walk->spec); i++)
		if (may_have_entries(search, source_at(&walk->spec, i)))
			return true;
	return search->blacklist.old_count || search->blacklist.old_empty_sources;
}

static bool try_address(struct search *search, const struct addr *addr, u16 port,
			struct pcscf_found *found)
{
	struct addr pcscf = normalised(addr, port);
	struct addr local = own_address(search, addr_family(&pcscf));
	struct walk *walk = &search->walk;

	if (!can_use_family(&walk->spec, addr_family(&pcscf))) {
		if (!*walk->problem.text) {
			error_format(&walk->problem, "no P-CSCF is of the local address's family");
			walk->advice = "check pcscf and address";
		}
	} else if (has_failed(search, &pcscf)) {
		error_format(&walk->problem, "%s has failed", addr_text(&pcscf).text);
	} else if (route_check(search->discovery->monitor, &pcscf, walk->spec.interface, &local,
			       &walk->problem)) {
		error_prefix(&walk->problem,
			     "no route to the P-CSCF at %s: ", addr_text(&pcscf).text);
		walk->advice = "check pcscf, and the interface's address and routes";
		walk->met_unreachable = true;
	} else {
		found->pcscf = pcscf;
		found->local = local;
		search->has_alternative = has_more(search, found);
		return true;
	}
	return false;
}

/* Each UE draws its own order, so that many spread as the weights ask. */
static bool try_targets(struct search *search, const struct lookup_answer *answer,
			struct pcscf_found *found)
{
	const struct target *order[MAX_TARGETS];
	bool chosen = false;

	lookup_order_targets(answer, order);
	for (size_t i = 0; i < answer->count; i++) {
		for (size_t j = 0; j < order[i]->count; j++) {
			const struct addr *addr = &order[i]->addrs[j];

			if (!chosen)
				chosen = try_address(search, addr, order[i]->port, found);
			else if (is_alternative(search, addr, order[i]->port, found))
				search->has_alternative = true;
		}
	}
	return chosen;
}

static void list_servers(struct buf *out, const struct addr *servers, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		struct addr server = normalised(&servers[i], 0);

		buf_printf(out, "%s%s", i ? "," : "", addr_ip_text(&server).text);
	}
}

/* The name servers of an access network may be known only there, so the query is held to it. */
static int start_lookup(struct search *search, const struct pcscf_entry *entry)
{
	struct discovery *discovery = search->discovery;
	const struct locate_spec *spec = &search->walk.spec;
	const struct dhcp_answer *dhcp = current_dhcp(&search->walk);
	struct lookup_request request = {
		.name = entry->name,
		.port = entry->port,
		.family = dhcp ? dhcp_family(source_at(spec, search->walk.source)) :
				 only_family(spec),
		.tcp = spec->tcp,
		.servers = discovery->dns,
		.up_events = monitor_up_events(discovery->monitor),
	};
	struct buf servers = { 0 };
	int ret = -ENOMEM;

	if (!discovery->dns && dhcp && dhcp->info.dns.count) {
		list_servers(&servers, dhcp->info.dns.addrs, dhcp->info.dns.count);
		request.servers = servers.data;
		request.interface = dhcp->interface;
	} else if ((!discovery->dns || spec->confined) && spec->dns_count) {
		list_servers(&servers, spec->dns, spec->dns_count);
		request.servers = servers.data;
		request.interface = spec->interface;
	}
	if (spec->confined)
		request.interface = spec->interface;
	if (!servers.failed)
		ret = lookup_start(&discovery->lookups, discovery->loop, &request,
				   &search->walk.lookup);
	buf_free(&servers);
	return ret;
}

static enum progress try_name(struct search *search, const struct pcscf_entry *entry,
			      struct pcscf_found *found)
{
	struct walk *walk = &search->walk;
	const struct lookup_answer *answer = NULL;

	if (walk->lookup.query || !start_lookup(search, entry)) {
		answer = lookup_answer(&walk->lookup);
		if (!answer)
			return WAITING;
	}
	error_format(&walk->problem, "cannot resolve %s: %s", entry->name,
		     answer ? answer->why.text : "out of memory");
	walk->advice = "check pcscf and dns";
	return answer && try_targets(search, answer, found) ? FOUND : NOTHING;
}

static enum progress try_entries(struct search *search, struct pcscf_found *found)
{
	struct walk *walk = &search->walk;
	struct pcscf_entry entry;

	for (; entry_at(walk, walk->entry, &entry); walk->entry++) {
		enum progress progress = NOTHING;

		if (entry.name)
			progress = try_name(search, &entry, found);
		else if (try_address(search, &entry.addr, entry.port, found))
			progress = FOUND;
		if (progress != NOTHING)
			return progress;
		query_ref_put(&walk->lookup);
	}
	return NOTHING;
}

static const struct interface *interface_of(const struct search *search)
{
	const struct monitor *monitor = search->discovery->monitor;
	const struct locate_spec *spec = &search->walk.spec;
	const struct interface *owner = NULL;

	if (spec->interface)
		return monitor_interface_named(monitor, spec->interface);
	if (addr_family(&spec->address))
		return monitor_owner(monitor, &spec->address);
	for (size_t i = 0; !owner && i < spec->bearer_count; i++)
		owner = monitor_owner(monitor, &spec->bearer[i]);
	return owner;
}

static int start_dhcp(struct search *search, enum pcscf_source source)
{
	const struct interface *interface = interface_of(search);
	struct walk *walk = &search->walk;
	int ret;

	if (walk->spec.confined)
		return error_set(&walk->problem, EOPNOTSUPP, "not asked in a tunnel");
	if (!can_use_family(&walk->spec, dhcp_family(source)))
		return error_set(&walk->problem, EAFNOSUPPORT, "not of the local address's family");
	if ((search->blacklist.empty_sources | search->blacklist.old_empty_sources) & 1U << source)
		return error_set(&walk->problem, ENOENT, "gave none");
	ret = dhcp_request(&search->discovery->dhcp, dhcp_family(source),
			   interface ? interface->index : 0, search->refresh_dhcp, &walk->dhcp,
			   &walk->problem);
	walk->met_unreachable |= ret == -ENETDOWN;
	return ret;
}

static enum progress try_dhcp(struct search *search, enum pcscf_source source,
			      struct pcscf_found *found)
{
	struct walk *walk = &search->walk;
	const struct dhcp_answer *answer;

	if (!walk->dhcp.query && start_dhcp(search, source))
		return NOTHING;
	answer = dhcp_answer(&walk->dhcp);
	if (!answer)
		return WAITING;
	if (dhcp_names_server(&answer->info))
		return try_entries(search, found);
	walk->problem = answer->why;
	search->blacklist.empty_sources |= 1U << source;
	return NOTHING;
}

static enum progress try_source(struct search *search, enum pcscf_source source,
				struct pcscf_found *found)
{
	const struct pcscf_list *list = list_of(&search->walk.spec, source);
	struct error *problem = &search->walk.problem;

	if (dhcp_family(source))
		return try_dhcp(search, source, found);
	if (list && list->count)
		return try_entries(search, found);
	if (list)
		error_format(problem, "names none");
	else
		error_format(problem, source == PCSCF_SOURCE_PCO ? "no modem" : "no card");
	return NOTHING;
}

static void leave_source(struct walk *walk)
{
	enum pcscf_source source = source_at(&walk->spec, walk->source);
	const struct error before = walk->tried;

	if (source == CONFIGURED)
		walk->tried = walk->problem;
	else
		error_format(&walk->tried, "%s%s%s: %.*s", before.text, *before.text ? ", " : "",
			     pcscf_source_names[source], LONGEST_PROBLEM, walk->problem.text);
	query_ref_put(&walk->dhcp);
	walk->problem.text[0] = '\0';
	walk->entry = 0;
	walk->source++;
}

static void explain(const struct search *search, struct error *why)
{
	const struct walk *walk = &search->walk;

	if (search->failure)
		error_format(why, "%s (no other P-CSCF: %s)", search->failure, walk->tried.text);
	else if (is_configured(&walk->spec))
		error_format(why, "%s; %s", walk->tried.text, walk->advice);
	else
		error_format(
			why, "found no P-CSCF (%.*s); %s", LONGEST_TRIED, walk->tried.text,
			walk->spec.confined ?
				"set pcscf, or try pdp_type = ipv6 and ipv4" :
				"set pcscf, or check interface and what the network announces");
}

static int check_local_side(const struct search *search, struct error *err)
{
	const struct monitor *monitor = search->discovery->monitor;
	const struct locate_spec *spec = &search->walk.spec;

	if (spec->interface && !interface_of(search))
		return error_set(err, ENODEV,
				 "there is no interface %s; bring it up, or check interface",
				 spec->interface);
	if (addr_family(&spec->address) && !monitor_owner(monitor, &spec->address))
		return error_set(err, EADDRNOTAVAIL,
				 "%s is on no interface, or is tentative; add it, or check address",
				 addr_ip_text(&spec->address).text);
	return 0;
}

void search_rewind(struct search *search)
{
	struct walk *walk = &search->walk;

	query_ref_put(&walk->lookup);
	query_ref_put(&walk->dhcp);
	*walk = (struct walk){
		.spec = walk->spec,
		.dhcp.wake = &search->step,
		.lookup.wake = &search->step,
		.advice = "check pcscf",
	};
}

bool search_walk(struct search *search, struct pcscf_found *found)
{
	struct walk *walk = &search->walk;

	*found = (struct pcscf_found){ 0 };
	if (check_local_side(search, &found->why))
		return true;
	while (walk->source < source_count(&walk->spec)) {
		enum progress progress =
			try_source(search, source_at(&walk->spec, walk->source), found);

		if (progress != NOTHING)
			return progress == FOUND;
		leave_source(walk);
	}
	explain(search, &found->why);
	return true;
}
