// SPDX-License-Identifier: MIT
/* Who may use the trunk, and how fast: the peer's address, or Digest (RFC 3261 22.4). */
#include <openssl/crypto.h>
#include <stdlib.h>

#include "base/bytes.h"
#include "base/encoding.h"
#include "base/random.h"
#include "sip/digest.h"
#include "trunk/state.h"

#define MAX_SOURCES 1024
#define MAX_FAILURES 5
#define FAILURE_PERIOD_MS (60 * MS_PER_S)
#define NONCE_LIFETIME_MS (300 * MS_PER_S)
#define USED_NONCES 1024
#define US_PER_S (US_PER_MS * MS_PER_S)

struct rate {
	u32 per_second, burst;
};

static const struct rate one_stranger = { 10, 40 }, all_strangers = { 200, 400 };
/* Finished transactions stay for 32 s, and must leave room for those of the calls that are up. */
static const struct rate requests = { 200, 2000 }, in_dialogs = { 2000, 10000 };

struct source {
	struct table_node node;
	struct list link;
	struct addr addr;
	struct allowance allowance;
	u64 first_failure, blocked_until;
	unsigned int failures;
	bool proved;
};

/* It costs no memory until it is used with the right password. */
struct nonce {
	u64 serial, issued;
	u8 mac[16];
};

static bool take(const struct trunk *trunk, struct allowance *allowance, struct rate rate)
{
	u64 now = trunk_timers(trunk)->now * US_PER_MS, cost = US_PER_S / rate.per_second;
	u64 until = MAX(allowance->paid_until_us, now) + cost;

	if (until > now + cost * rate.burst)
		return false;
	allowance->paid_until_us = until;
	return true;
}

/* One IPv6 host can have a whole /64. */
static struct str key_of(const struct addr *addr)
{
	return str_of(addr_ip(addr), MIN(addr_ip_len(addr), 8));
}

static u32 hash_of(const struct addr *addr)
{
	return table_hash(0, key_of(addr).p, key_of(addr).len);
}

static struct source *find_source(struct guard *guard, const struct addr *addr)
{
	table_for_each_match(node, &guard->by_address, hash_of(addr)) {
		struct source *source = container_of(node, struct source, node);

		if (str_eq(key_of(&source->addr), key_of(addr)))
			return source;
	}
	return NULL;
}

static void free_first(struct guard *guard, struct list *list)
{
	struct source *source = list_first_entry(list, struct source, link);

	table_del(&guard->by_address, &source->node);
	list_del(&source->link);
	free(source);
}

static void touch(struct guard *guard, struct source *source)
{
	list_del(&source->link);
	list_add_tail(&source->link, source->proved ? &guard->proved : &guard->strangers);
}

/* Strangers can push out only other strangers. */
static struct source *add_source(struct guard *guard, const struct addr *addr)
{
	struct source *source;

	if (guard->by_address.count >= MAX_SOURCES)
		free_first(guard,
			   list_empty(&guard->strangers) ? &guard->proved : &guard->strangers);
	source = calloc(1, sizeof(*source));
	if (!source)
		return NULL;
	source->addr = *addr;
	list_add_tail(&source->link, &guard->strangers);
	table_add(&guard->by_address, &source->node, hash_of(addr));
	return source;
}

bool guard_knows(struct trunk *trunk, const struct addr *addr)
{
	const struct source *source;

	if (trunk_has_peer(trunk))
		return addr_same_ip(addr, &trunk->config->peer);
	source = find_source(&trunk->guard, addr);
	return source && source->proved;
}

bool guard_admit_source(struct trunk *trunk, const struct addr *addr)
{
	struct guard *guard = &trunk->guard;
	struct source *source;

	if (guard_knows(trunk, addr))
		return true;
	source = find_source(guard, addr);
	if ((!source || take(trunk, &source->allowance, one_stranger)) &&
	    take(trunk, &guard->for_strangers, all_strangers) &&
	    (source || add_source(guard, addr)))
		return true;
	trunk->counters.rate_limited++;
	return false;
}

static bool is_blocked(struct trunk *trunk, const struct addr *addr)
{
	const struct source *source = find_source(&trunk->guard, addr);

	return source && source->blocked_until > trunk_timers(trunk)->now;
}

/* Nothing that a stranger sends leaves a transaction behind. */
bool guard_admit_message(struct trunk *trunk, const struct sip_message *msg,
			 const struct addr *source)
{
	bool known = guard_knows(trunk, source), in_dialog;

	trunk->counters.malformed += !msg || msg->fault;
	if (!msg || msg->status || msg->method == SIP_ACK)
		return msg && known;
	if (!known && (msg->fault || msg->method == SIP_CANCEL))
		return false;
	in_dialog = known && !msg->fault && trunk->has_dialog(trunk, msg, source);
	if (!in_dialog && is_blocked(trunk, source)) {
		trunk->counters.blocked++;
		return false;
	}
	if (!known || (in_dialog ? take(trunk, &trunk->guard.for_dialogs, in_dialogs) :
				   take(trunk, &trunk->guard.for_requests, requests)))
		return true;
	trunk->counters.rate_limited++;
	return false;
}

/* It has a fixed length, so a plain hash of the secret and of it is a sound MAC. */
static struct nonce make_nonce(const struct guard *guard, u64 serial, u64 issued,
			       const struct addr *source)
{
	struct nonce nonce = { .serial = serial, .issued = issued };
	u8 digest[IMS_SHA1_SIZE];

	ims_sha1((struct ims_span[]){ { guard->secret, sizeof(guard->secret) },
				      { &nonce, sizeof(nonce) },
				      { addr_ip(source), addr_ip_len(source) } },
		 3, digest);
	memcpy(nonce.mac, digest, sizeof(nonce.mac));
	return nonce;
}

static void challenge(struct trunk *trunk, struct sip_server *server, bool stale)
{
	const struct nonce nonce = make_nonce(&trunk->guard, ++trunk->guard.last_serial,
					      trunk_timers(trunk)->now,
					      &sip_server_flow(server)->remote);
	char text[2 * sizeof(nonce) + 1];

	hex_encode(text, &nonce, sizeof(nonce));
	sip_server_reply_with(
		server, 401,
		"WWW-Authenticate: Digest realm=\"%s\", nonce=\"%s\", algorithm=MD5, qop=\"auth\"%s\r\n",
		trunk->config->domain, text, stale ? ", stale=true" : "");
}

static bool read_nonce(const struct guard *guard, struct str text, const struct addr *source,
		       struct nonce *nonce)
{
	struct nonce expected;

	if (!hex_decode(nonce, sizeof(*nonce), text))
		return false;
	expected = make_nonce(guard, nonce->serial, nonce->issued, source);
	return !CRYPTO_memcmp(expected.mac, nonce->mac, sizeof(nonce->mac));
}

/* The oldest that is remembered makes room, and from then on it and all before it count as used. */
static bool use_nonce(struct guard *guard, const struct nonce *nonce, u32 count)
{
	struct used_nonce *slot;

	if (!guard->used)
		guard->used = calloc(USED_NONCES, sizeof(*guard->used));
	if (!guard->used || nonce->serial <= guard->forgotten_serial)
		return false;
	slot = guard->used;
	for (size_t i = 1; i < USED_NONCES && slot->serial != nonce->serial; i++)
		if (guard->used[i].serial == nonce->serial || guard->used[i].serial < slot->serial)
			slot = &guard->used[i];
	if (slot->serial == nonce->serial && slot->count >= count)
		return false;
	if (slot->serial != nonce->serial)
		guard->forgotten_serial = MAX(guard->forgotten_serial, slot->serial);
	*slot = (struct used_nonce){ nonce->serial, count };
	return true;
}

/* Only a nonce of ours counts, so a forged source address cannot lock its owner out. */
static void note_failure(struct trunk *trunk, struct source *source)
{
	u64 now = trunk_timers(trunk)->now;

	trunk->counters.auth_failures++;
	if (!source->failures || now - source->first_failure > FAILURE_PERIOD_MS) {
		source->first_failure = now;
		source->failures = 0;
	}
	if (++source->failures < MAX_FAILURES)
		return;
	source->failures = 0;
	source->blocked_until = now + FAILURE_PERIOD_MS;
	trunk_log(WARNING, trunk, "ignoring %s for a minute, after %d wrong passwords",
		  addr_ip_text(&source->addr).text, MAX_FAILURES);
}

static bool has_password(const struct trunk *trunk, const struct sip_message *request,
			 struct digest_answer *answer)
{
	const struct trunk_config *config = trunk->config;

	/* What is signed must be what is dialled. */
	return (request->method == SIP_REGISTER || str_eq(answer->uri, request->uri.text)) &&
	       digest_verify(answer, config->username, str_from(config->password),
			     request->method_name);
}

static bool authenticate(struct trunk *trunk, struct sip_server *server, struct source *source)
{
	const struct sip_message *request = sip_server_request(server);
	struct digest_answer answer = { 0 };
	struct nonce nonce;
	bool ours = false;

	sip_for_each_header(it, request, SIP_H_AUTHORIZATION)
		if (!ours && digest_answer_parse(&answer, it.value) &&
		    str_eq(answer.challenge.realm, str_from(trunk->config->domain)))
			ours = read_nonce(&trunk->guard, answer.challenge.nonce,
					  &sip_server_flow(server)->remote, &nonce);
	if (!ours) {
		challenge(trunk, server, answer.challenge.nonce.len);
	} else if (!has_password(trunk, request, &answer)) {
		note_failure(trunk, source);
		trunk_refuse(trunk, server, 403, "wrong username or password");
	} else if (trunk_timers(trunk)->now - nonce.issued > NONCE_LIFETIME_MS) {
		challenge(trunk, server, true);
	} else if (!use_nonce(&trunk->guard, &nonce, answer.count)) {
		trunk->counters.replays++;
		challenge(trunk, server, true);
	} else {
		source->proved = true;
		return true;
	}
	return false;
}

bool guard_authorize(struct trunk *trunk, struct sip_server *server)
{
	const struct addr *addr = &sip_server_flow(server)->remote;
	struct source *source = find_source(&trunk->guard, addr);
	bool allowed = false;

	if (trunk_has_peer(trunk) && guard_knows(trunk, addr))
		return true;
	if (trunk_has_peer(trunk) || !source) {
		trunk->counters.refused_strangers++;
		sip_server_reply(server, 403);
	} else {
		allowed = authenticate(trunk, server, source);
		touch(&trunk->guard, source);
	}
	/* RFC 3261 26.3.2.4: with no state and no repeats, it cannot be turned on a third party. */
	if (!allowed && !guard_knows(trunk, addr))
		sip_server_discard(server);
	return allowed;
}

void guard_init(struct guard *guard)
{
	list_init(&guard->strangers);
	list_init(&guard->proved);
	random_bytes(guard->secret, sizeof(guard->secret));
}

void guard_clear(struct guard *guard)
{
	while (guard->by_address.count)
		free_first(guard,
			   list_empty(&guard->strangers) ? &guard->proved : &guard->strangers);
	table_free(&guard->by_address);
	free(guard->used);
	explicit_bzero(guard->secret, sizeof(guard->secret));
}
