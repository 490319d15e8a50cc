// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "access/discovery/route.h"
#include "access/epdg/state.h"
#include "base/random.h"

#define FIRST_RETRY_MS 2000U
#define LONGEST_RETRY_MS 300000U
/* A tunnel that ends sooner is not made again at once, if that has happened before. */
#define SHORT_LIFE_MS (60 * MS_PER_S)
/* How long others wait behind one that does not come up. Sooner would flood an ePDG that is slow. */
#define TURN_MS 60000

static struct monitor *monitor_of(const struct epdg *epdg)
{
	return discovery_monitor(epdg->env->discovery);
}

static u64 now(const struct epdg *epdg)
{
	return loop_timers(epdg->env->loop)->now;
}

/* What the observer does may call back into this, so it hears from the loop. */
static void on_news(struct timer *timer)
{
	struct epdg *epdg = container_of(timer, struct epdg, news);

	if (epdg->interrupted && epdg->phase == EPDG_UP)
		epdg->observer->changed(epdg->ctx);
	epdg->interrupted = false;
	epdg->observer->changed(epdg->ctx);
}

static void set_phase(struct epdg *epdg, enum epdg_phase phase)
{
	epdg->phase = phase;
	timer_start(&epdg->news, 0);
}

static void end_round(struct epdg *epdg)
{
	if (epdg->attempt)
		ike_close(epdg->attempt->ike);
	epdg->attempt = NULL;
	turn_end(&epdg->turn);
	query_ref_put(&epdg->lookup);
	timer_stop(&epdg->step);
	timer_stop(&epdg->retry);
}

static void close_current(struct epdg *epdg)
{
	if (epdg->current && epdg->current->closed)
		swu_free(epdg->current);
	else if (epdg->current)
		ike_close(epdg->current->ike);
	epdg->current = NULL;
}

static void drop_tunnel(struct epdg *epdg)
{
	close_current(epdg);
	epdg->usable = false;
	epdg->interrupted = true;
	tunnel_down(&epdg->tunnel);
}

static u64 backoff_ms(unsigned int failures)
{
	u32 ms = MIN(FIRST_RETRY_MS << MIN(failures, 8), LONGEST_RETRY_MS);

	return random_between(ms - ms / 10, ms);
}

/* A new authentication that has failed leaves the old tunnel for as long as it lasts. */
static void wait_and_retry(struct epdg *epdg, u64 wait_ms)
{
	end_round(epdg);
	wait_ms = MAX(wait_ms, epdg->verdict.least_wait_ms);
	if (wait_ms == WAIT_FOR_EVER) {
		epdg_log(WARNING, epdg, "%s (no further try until \"imsctl register\")",
			 epdg->verdict.why.text);
	} else {
		timer_start(&epdg->retry, wait_ms);
		epdg_log(WARNING, epdg, "%s (next try in %llu s)", epdg->verdict.why.text,
			 (wait_ms + MS_PER_S - 1) / MS_PER_S);
	}
	if (epdg->current)
		return;
	epdg->failed = wait_ms;
	set_phase(epdg, wait_ms ? EPDG_WAITING : EPDG_CONNECTING);
}

static void fail_round(struct epdg *epdg)
{
	wait_and_retry(epdg, backoff_ms(epdg->failures++));
}

static void lose_tunnel(struct epdg *epdg, const struct verdict *verdict)
{
	if (now(epdg) - epdg->up_since >= SHORT_LIFE_MS)
		epdg->short_lives = 0;
	drop_tunnel(epdg);
	epdg->verdict = *verdict;
	error_prefix(&epdg->verdict.why,
		     "the tunnel to the ePDG at %s is lost: ", addr_ip_text(&epdg->server).text);
	wait_and_retry(epdg, epdg->short_lives ? backoff_ms(epdg->short_lives - 1) : 0);
	epdg->short_lives++;
}

/* What an ePDG has said tells more than the silence of the next. */
static void note_failure(struct epdg *epdg, const struct addr *server,
			 const struct verdict *verdict)
{
	if (epdg->tried > 1 && verdict->unreachable && !epdg->verdict.unreachable)
		return;
	epdg->verdict = *verdict;
	error_prefix(&epdg->verdict.why,
		     "no tunnel to the ePDG at %s: ", addr_ip_text(server).text);
}

/* The families take turns, so that one that is broken does not hold up the other. */
static bool address_at(const struct target *target, size_t index, struct addr *addr)
{
	size_t next[2] = { 0 };

	for (size_t turn = 0; turn < 2 * target->count; turn++) {
		size_t *i = &next[turn % 2];

		while (*i < target->count && (addr_family(&target->addrs[*i]) !=
					      addr_family(&target->addrs[0])) != turn % 2)
			++*i;
		if (*i < target->count && !index--) {
			*addr = target->addrs[*i];
			return true;
		}
		++*i;
	}
	return false;
}

static int find_local(const struct epdg *epdg, const struct addr *server, struct addr *local,
		      struct error *err)
{
	*local = epdg->address;
	if (addr_family(local) && addr_family(local) != addr_family(server))
		return error_set(err, EAFNOSUPPORT, "it is not of the family of address");
	monitor_update(monitor_of(epdg));
	if (!route_check(monitor_of(epdg), server, epdg->names.interface, local, err))
		return 0;
	error_prefix(err, "there is no route: ");
	return -ENETUNREACH;
}

static void try_next(struct epdg *epdg, const struct target *target)
{
	struct verdict verdict = { .unreachable = true };
	struct addr server, local;

	while (address_at(target, epdg->tried++, &server)) {
		if (!find_local(epdg, &server, &local, &verdict.why))
			epdg->attempt = swu_new(epdg, &local, &server, &verdict.why);
		if (!epdg->current)
			epdg->server = addr_with_port(&server, IKE_PORT);
		if (epdg->attempt)
			return;
		note_failure(epdg, &server, &verdict);
	}
	fail_round(epdg);
}

static void on_step(struct timer *timer)
{
	struct epdg *epdg = container_of(timer, struct epdg, step);
	const struct lookup_answer *answer = NULL;
	struct target given = { .addrs = { epdg->server }, .count = 1 };

	/* Only the ePDG that has given the addresses can give them again. */
	if (epdg->current || addr_parse_ip(&given.addrs[0], str_from(epdg->names.server))) {
		try_next(epdg, &given);
		return;
	}
	if (epdg->lookup.query ||
	    !discovery_lookup(epdg->env->discovery, epdg->names.server, IKE_PORT, &epdg->lookup)) {
		answer = lookup_answer(&epdg->lookup);
		if (!answer)
			return;
	}
	if (answer && answer->targets[0].count) {
		try_next(epdg, &answer->targets[0]);
		return;
	}
	epdg->verdict = (struct verdict){ .unreachable = true };
	error_format(&epdg->verdict.why, "cannot resolve the ePDG %s: %s; check epdg and dns",
		     epdg->names.server, answer ? answer->why.text : "out of memory");
	fail_round(epdg);
}

static int prepare(struct epdg *epdg, struct error *err)
{
	struct tunnel *tunnel = &epdg->tunnel;

	if (!epdg->names.server || (epdg->sim && !epdg->names.identity))
		return error_set(err, EINVAL, "a tunnel to an ePDG needs a USIM, with its IMSI");
	/* Someone may have deleted it. SAs that are closing still need the old one. */
	if (tunnel->backend && list_empty(&epdg->sessions) &&
	    if_nametoindex(tunnel->name) != tunnel->index)
		tunnel_close(tunnel, false);
	return tunnel->backend ? 0 : tunnel_open(tunnel, epdg->config->datapath, err);
}

static void on_turn(struct turn *turn)
{
	struct epdg *epdg = container_of(turn, struct epdg, turn);
	struct verdict verdict = { 0 };

	epdg->tried = 0;
	epdg->up_events = monitor_up_events(monitor_of(epdg));
	if (!prepare(epdg, &verdict.why)) {
		timer_start(&epdg->step, 0);
		return;
	}
	epdg->verdict = verdict;
	fail_round(epdg);
}

static void begin_round(struct epdg *epdg)
{
	end_round(epdg);
	if (!epdg->current)
		epdg->phase = EPDG_CONNECTING;
	turn_await(&epdg->turn, on_turn);
}

static void on_retry(struct timer *timer)
{
	begin_round(container_of(timer, struct epdg, retry));
}

void epdg_on_reauthentication(struct epdg *epdg)
{
	if (!epdg->attempt && !timer_running(&epdg->retry))
		timer_start(&epdg->retry, 0);
}

static void set_pcscfs(struct epdg *epdg, const struct addr_list *pcscfs)
{
	for (size_t i = 0; i < pcscfs->count; i++)
		epdg->pcscfs[i] = (struct pcscf_entry){ .addr = pcscfs->addrs[i] };
	epdg->grant.pcscfs.count = pcscfs->count;
}

/* TS 24.302 7.2.3.2: the P-CSCF has failed, and the UE is to register at one of these. */
void epdg_on_pcscfs(struct epdg *epdg, const struct addr_list *pcscfs)
{
	epdg_log(INFO, epdg, "the ePDG has named other P-CSCFs");
	set_pcscfs(epdg, pcscfs);
	epdg->interrupted = true;
	set_phase(epdg, epdg->phase);
}

/* With the same addresses, a new authentication goes unnoticed above. */
int epdg_on_established(struct swu *swu, const struct ike_grant *grant, struct error *err)
{
	struct epdg *epdg = swu->epdg;
	struct tunnel *tunnel = &epdg->tunnel;

	tunnel->socket = swu->watch.fd;
	if (epdg->current && tunnel_has(tunnel, grant)) {
		close_current(epdg);
		tunnel_fit_mtu(tunnel, &swu->path.local);
	} else {
		drop_tunnel(epdg);
		set_phase(epdg, EPDG_CONNECTING);
		if (tunnel_up(tunnel, grant, &swu->path.local, monitor_of(epdg), err))
			return -EIO;
	}
	epdg->current = swu;
	epdg->attempt = NULL;
	end_round(epdg);
	epdg->server = swu->path.remote;
	epdg->dns = grant->dns;
	set_pcscfs(epdg, &grant->pcscfs);
	epdg->failures = 0;
	epdg->failed = false;
	epdg->verdict = (struct verdict){ 0 };
	epdg->up_since = now(epdg);
	epdg_log(INFO, epdg, "the tunnel %s to the ePDG at %s is up, with %s", tunnel->name,
		 addr_ip_text(&epdg->server).text, addr_ip_text(&tunnel->addresses.addrs[0]).text);
	return 0;
}

static void on_attempt_closed(struct swu *swu, const struct verdict *verdict)
{
	struct epdg *epdg = swu->epdg;

	epdg->attempt = NULL;
	if (!epdg->sim && !*verdict->why.text) {
		end_round(epdg);
		set_phase(epdg, EPDG_UP);
		return;
	}
	note_failure(epdg, &swu->path.remote, verdict);
	if (epdg->current && epdg->current->closed)
		lose_tunnel(epdg, verdict);
	else if (verdict->least_wait_ms)
		fail_round(epdg);
	else
		timer_start(&epdg->step, 0);
}

void epdg_on_closed(struct swu *swu, const struct ike_failure *failure)
{
	struct epdg *epdg = swu->epdg;
	struct verdict verdict;

	notify_judge(swu, failure, &verdict);
	/* An ePDG that allows one IKE SA may delete the old before it has confirmed the new. */
	if (swu == epdg->current && epdg->attempt && !verdict.unreachable &&
	    !verdict.least_wait_ms) {
		swu->closed = true;
		return;
	}
	if (swu == epdg->current)
		lose_tunnel(epdg, &verdict);
	else if (swu == epdg->attempt)
		on_attempt_closed(swu, &verdict);
	swu_free(swu);
}

/* With MOBIKE, or while the address stays, the tunnel may outlast a time with no route. */
static void follow_address(struct epdg *epdg, struct swu *swu)
{
	const struct interface *owner = monitor_owner(monitor_of(epdg), &swu->path.local);
	struct verdict verdict = { .unreachable = true };
	bool is_gone = !owner, can_move = ike_can_move(swu->ike);
	struct addr local;

	if (owner && interface_is_running(owner))
		return;
	if (find_local(epdg, &swu->path.remote, &local, &verdict.why) ?
		    can_move || !is_gone :
		    addr_same_ip(&local, &swu->path.local))
		return;
	error_format(&verdict.why, "the local address %s is gone",
		     addr_ip_text(&swu->path.local).text);
	if (can_move && !swu_move(swu, &local, &verdict.why))
		epdg_log(INFO, epdg, "the tunnel moves to %s", addr_ip_text(&local).text);
	else
		lose_tunnel(epdg, &verdict);
}

static bool has_addresses(const struct epdg *epdg)
{
	const struct addr_list *addresses = &epdg->tunnel.addresses;

	for (size_t i = 0; i < addresses->count; i++) {
		const struct interface *owner =
			monitor_owner(monitor_of(epdg), &addresses->addrs[i]);

		if (!owner || !interface_is_running(owner))
			return false;
	}
	return true;
}

static void check_tunnel(struct epdg *epdg)
{
	static const struct verdict changed = {
		.why = { "another program has changed its interface" }
	};

	if (has_addresses(epdg) == epdg->usable) {
		follow_address(epdg, epdg->current);
	} else if (epdg->usable) {
		lose_tunnel(epdg, &changed);
	} else {
		epdg->usable = true;
		set_phase(epdg, EPDG_UP);
	}
}

static void on_network_change(struct monitor_watch *watch)
{
	struct epdg *epdg = container_of(watch, struct epdg, watch);
	struct monitor *monitor = monitor_of(epdg);

	if (epdg->current)
		check_tunnel(epdg);
	else if (epdg->attempt ? !monitor_owner(monitor, &epdg->attempt->path.local) :
				 epdg->phase == EPDG_WAITING && epdg->verdict.unreachable &&
					 monitor_up_events(monitor) != epdg->up_events)
		begin_round(epdg);
}

void epdg_note_request(struct epdg *epdg)
{
	epdg->inbound_count = epdg->current ? ike_count_inbound(epdg->current->ike) : -1;
}

/* An ePDG may answer IKE at a NAT's new mapping, and go on sending ESP to the old. */
void epdg_note_unanswered(struct epdg *epdg)
{
	if (!epdg->current || ike_count_inbound(epdg->current->ike) != epdg->inbound_count)
		return;
	/* One that has never carried anything had no life, or a dead P-CSCF would wear the SIM out. */
	if (!epdg->inbound_count)
		epdg->up_since = now(epdg);
	lose_tunnel(epdg, &(struct verdict){ .why = { "nothing comes back through it" } });
}

void epdg_disconnect(struct epdg *epdg)
{
	end_round(epdg);
	drop_tunnel(epdg);
	epdg->phase = EPDG_IDLE;
	epdg->verdict = (struct verdict){ 0 };
	epdg->server = (struct addr){ 0 };
	epdg->short_lives = 0;
}

/* An IKE that has been closed reads the names no more. */
void epdg_connect(struct epdg *epdg, const struct epdg_request *request)
{
	struct epdg_names names;
	int ret = names_make(&names, request, &epdg->verdict.why);

	if (!ret && epdg->current && request->config == epdg->config &&
	    str_eq(str_from(names.identity), str_from(epdg->names.identity))) {
		names_clear(&names);
		return;
	}
	end_round(epdg);
	drop_tunnel(epdg);
	names_clear(&epdg->names);
	epdg->names = names;
	epdg->config = request->config;
	epdg->address = request->address;
	epdg->family = request->family;
	epdg->failed = false;
	epdg->failures = 0;
	if (ret)
		fail_round(epdg);
	else
		begin_round(epdg);
}

int epdg_state(const struct epdg *epdg, struct error *why)
{
	if (epdg->phase == EPDG_IDLE)
		return error_set(why, ENOTCONN, "the tunnel is not wanted");
	if (epdg->phase == EPDG_UP && !epdg->interrupted)
		return 0;
	return error_set(why, epdg->failed ? ENETDOWN : EINPROGRESS, "%s",
			 *epdg->verdict.why.text ? epdg->verdict.why.text :
						   "waiting for the tunnel to the ePDG");
}

const struct bearer_grant *epdg_grant(const struct epdg *epdg)
{
	return &epdg->grant;
}

void epdg_status(const struct epdg *epdg, struct epdg_status *status)
{
	*status = (struct epdg_status){
		.phase = epdg->phase,
		.tunnel = epdg->tunnel.backend ? &epdg->tunnel : NULL,
		.grant = epdg->current ? &epdg->grant : NULL,
		.server = addr_family(&epdg->server) ? &epdg->server : NULL,
		.reason = *epdg->verdict.why.text ? epdg->verdict.why.text : NULL,
		.retry_in_ms = timer_running(&epdg->retry) ? (s64)timer_remaining(&epdg->retry) :
							     -1,
	};
	if (epdg->current)
		ike_status(epdg->current->ike, &status->ike);
}

/* Never 0, and the same in each run. */
static u32 number_from(const void *seed, size_t len, const char *name)
{
	u8 digest[IMS_SHA1_SIZE];

	ims_sha1((struct ims_span[]){ { seed, len }, { name, strlen(name) } }, 2, digest);
	return be_get(digest, 4) >> 1 | 1U << 30;
}

/* By the inode, since two containers with one network may have the same path. */
void epdg_env_claim(struct epdg_env *env, int state_lock)
{
	struct stat directory = { 0 };

	fstat(state_lock, &directory);
	env->group =
		number_from((u64[]){ directory.st_dev, directory.st_ino }, 2 * sizeof(u64), "");
	tunnel_sweep(env->group);
}

void epdg_env_release(const struct epdg_env *env)
{
	if (env->group)
		tunnel_sweep(env->group);
}

struct epdg *epdg_new(const struct epdg_env *env, const char *name, struct sim *sim,
		      const struct epdg_observer *observer, void *ctx)
{
	struct epdg *epdg = malloc(sizeof(*epdg));
	struct timers *timers = loop_timers(env->loop);

	if (!epdg)
		return NULL;
	*epdg = (struct epdg){
		.env = env,
		.observer = observer,
		.ctx = ctx,
		.name = name,
		.sim = sim,
		.tunnel = { .loop = env->loop,
			    .id = number_from(&env->group, sizeof(env->group), name),
			    .group = env->group },
		.grant = { &epdg->tunnel.addresses,
			   &epdg->dns,
			   { epdg->pcscfs, 0 },
			   epdg->tunnel.name },
		.lookup.wake = &epdg->step,
	};
	list_init(&epdg->sessions);
	turn_init(&epdg->turn, env->pacer, TURN_MS);
	timer_init(&epdg->step, timers, on_step);
	timer_init(&epdg->retry, timers, on_retry);
	timer_init(&epdg->news, timers, on_news);
	monitor_watch_init(&epdg->watch, on_network_change);
	monitor_watch_start(&epdg->watch, monitor_of(epdg));
	return epdg;
}

void epdg_free(struct epdg *epdg)
{
	if (!epdg)
		return;
	epdg_disconnect(epdg);
	list_for_each_entry_safe(struct swu, swu, &epdg->sessions, link)
		swu_free(swu);
	tunnel_close(&epdg->tunnel, epdg->env->ending);
	timer_stop(&epdg->news);
	monitor_watch_stop(&epdg->watch);
	names_clear(&epdg->names);
	free(epdg);
}
