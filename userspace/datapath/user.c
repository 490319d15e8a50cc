// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/random.h"
#include "datapath/raw.h"
#include "datapath/user.h"

static u32 hash_spi(const struct addr *local, u32 spi)
{
	return table_hash(spi, addr_ip(local), addr_ip_len(local));
}

static u32 hash_flow(const struct addr *local, const struct addr *remote)
{
	return datapath_hash_addr(datapath_hash_addr(0, local), remote);
}

struct user_pair *user_find_inbound(struct user_backend *user, const struct addr *local, u32 spi)
{
	table_for_each_match(node, &user->spis, hash_spi(local, spi)) {
		struct user_pair *pair = container_of(node, struct user_pair, by_spi);

		if (pair->in_spi == spi && addr_same_ip(&pair->local, local))
			return pair;
	}
	return NULL;
}

/* Where sets share ports: the newest that is ready, else the oldest. As in ims.ko. */
static s64 preference(const struct user_pair *pair)
{
	bool ready = pair == &pair->set->pairs[IMS_SA_CLIENT] || pair->replay.highest;

	return ready ? (s64)pair->set->base.id : -(s64)pair->set->base.id;
}

struct user_pair *user_find_outbound(struct user_backend *user, const struct addr *local,
				     const struct addr *remote)
{
	struct user_pair *best = NULL;

	table_for_each_match(node, &user->flows, hash_flow(local, remote)) {
		struct user_pair *pair = container_of(node, struct user_pair, by_flow);

		if (addr_equal(&pair->local, local) && addr_equal(&pair->remote, remote) &&
		    (!best || preference(pair) > preference(best)))
			best = pair;
	}
	return best;
}

static struct user_compartment *find_compartment(struct user_backend *user, u32 id)
{
	struct table_node *node = table_first(&user->compartments_by_id, id);

	return node ? container_of(node, struct user_compartment, by_id) : NULL;
}

struct sigcomp_compartment *user_find_states(struct user_backend *user, u32 id)
{
	struct user_compartment *compartment = find_compartment(user, id);

	return compartment ? compartment->states : NULL;
}

static u32 next_id(struct datapath *dp)
{
	struct user_backend *user = dp->priv;

	do {
		user->last_id++;
	} while (!user->last_id || datapath_set_find(dp, user->last_id) ||
		 find_compartment(user, user->last_id));
	return user->last_id;
}

static int user_compartment_add(struct datapath *dp, u32 *id, struct error *err)
{
	struct user_compartment *compartment = calloc(1, sizeof(*compartment));
	struct user_backend *user = dp->priv;

	if (compartment)
		compartment->states = sigcomp_compartment_new(dp->sigcomp.sms);
	if (!compartment || !compartment->states) {
		free(compartment);
		return error_set(err, ENOMEM, "out of memory");
	}
	*id = next_id(dp);
	table_add(&user->compartments_by_id, &compartment->by_id, *id);
	list_add_tail(&compartment->node, &user->compartments);
	return 0;
}

static void free_compartment(struct user_backend *user, struct user_compartment *compartment)
{
	table_del(&user->compartments_by_id, &compartment->by_id);
	list_del(&compartment->node);
	sigcomp_compartment_free(compartment->states);
	free(compartment);
}

static void user_compartment_delete(struct datapath *dp, u32 id)
{
	struct user_compartment *compartment = find_compartment(dp->priv, id);

	if (compartment)
		free_compartment(dp->priv, compartment);
}

static int user_decompress(struct datapath *dp, u32 compartment, const u8 *message, size_t len,
			   struct datagram *out)
{
	struct sigcomp_compartment *states = user_find_states(dp->priv, compartment);

	return states ? datapath_decompress_here(dp, states, out) : -ENOENT;
}

static bool end_valid(const struct sa_end *end)
{
	return end->port_c && end->port_s && end->spi_c >= ESP_SPI_MIN && end->spi_s >= ESP_SPI_MIN;
}

/* What ims.ko refuses is refused here too. */
static int check_spec(struct datapath *dp, const struct sa_set_spec *spec, struct error *err)
{
	struct addr client = addr_with_port(&spec->local, spec->ue.port_c);
	struct addr server = addr_with_port(&spec->local, spec->ue.port_s);

	if (!end_valid(&spec->ue) || !end_valid(&spec->pcscf))
		return error_set(err, ERANGE, "a port is 0, or an SPI is below 256");
	if (addr_family(&spec->local) != addr_family(&spec->remote))
		return error_set(err, EINVAL, "the two addresses differ in family");
	if (spec->ue.port_c == spec->ue.port_s)
		return error_set(err, EINVAL, "the local client and server ports are the same");
	if (spec->compartment && !find_compartment(dp->priv, spec->compartment))
		return error_set(err, ENOENT, "no such compartment");
	if (!datapath_find_protected(dp, &client) || !datapath_find_protected(dp, &server))
		return error_set(err, ENOENT, "a local port is not protected");
	if (spec->ue.spi_c == spec->ue.spi_s ||
	    user_find_inbound(dp->priv, &spec->local, spec->ue.spi_c) ||
	    user_find_inbound(dp->priv, &spec->local, spec->ue.spi_s))
		return error_set(err, EEXIST, "a local SPI is in use");
	return 0;
}

static void add_pair(struct user_set *set, const struct sa_set_spec *spec, enum ims_sa sa)
{
	const struct sa_end *ue = &spec->ue, *pcscf = &spec->pcscf;
	struct user_pair *pair = &set->pairs[sa];
	struct user_backend *user = set->dp->priv;
	bool client = sa == IMS_SA_CLIENT;

	*pair = (struct user_pair){
		.set = set,
		.local = addr_with_port(&spec->local, client ? ue->port_c : ue->port_s),
		.remote = addr_with_port(&spec->remote, client ? pcscf->port_s : pcscf->port_c),
		.in_spi = client ? ue->spi_c : ue->spi_s,
		.out_spi = client ? pcscf->spi_s : pcscf->spi_c,
		.sequence = spec->sequence,
	};
	table_add(&user->spis, &pair->by_spi, hash_spi(&pair->local, pair->in_spi));
	table_add(&user->flows, &pair->by_flow, hash_flow(&pair->local, &pair->remote));
}

static void lifetime_ended(struct timer *timer)
{
	struct user_set *set = container_of(timer, struct user_set, lifetime);

	datapath_set_expire(set->dp, &set->base, false);
}

static void nearly_exhausted(struct timer *timer)
{
	struct user_set *set = container_of(timer, struct user_set, exhaustion);

	datapath_set_expire(set->dp, &set->base, true);
}

static int init_cipher(struct cipher *cipher, const struct sa_keys *keys, struct error *err)
{
	const struct esp_suite *suite = keys->suite;
	struct cipher_spec spec = {
		.key = suite->enc_key_len ? keys->enc : keys->auth,
		.mac_key = keys->auth,
		.mac_key_len = suite->auth_key_len,
		.icv_len = suite->icv_len,
		.gmac = suite->alg == IMS_ALG_AES_GMAC,
	};

	if (suite->counter_iv)
		spec.cipher = "AES-128-GCM";
	else
		spec.digest = suite->alg == IMS_ALG_HMAC_MD5_96 ? "MD5" : "SHA1";
	if (suite->ealg == IMS_EALG_AES_CBC)
		spec.cipher = "AES-128-CBC";
	else if (suite->ealg == IMS_EALG_DES_EDE3_CBC)
		spec.cipher = "DES-EDE3-CBC";
	return cipher_init(cipher, &spec, CIPHER_BOTH, err);
}

static bool user_lacks(struct datapath *dp, const struct sa_keys *keys)
{
	struct cipher cipher = { 0 };
	struct error err;
	int ret = init_cipher(&cipher, keys, &err);

	cipher_free(&cipher);
	return ret == -ENOSYS;
}

static int user_set_add(struct datapath *dp, const struct sa_set_spec *spec,
			const struct sa_keys *keys, struct datapath_set **out, struct error *err)
{
	struct user_backend *user = dp->priv;
	int ret = check_spec(dp, spec, err);
	struct user_set *set;

	if (ret)
		return ret;
	set = calloc(1, sizeof(*set));
	if (!set)
		return error_set(err, ENOMEM, "out of memory");
	set->suite = keys->suite;
	ret = init_cipher(&set->cipher, keys, err);
	if (ret) {
		free(set);
		return ret;
	}
	set->base.id = next_id(dp);
	set->dp = dp;
	set->compartment = spec->compartment;
	random_bytes(&set->iv_seed, sizeof(set->iv_seed));
	add_pair(set, spec, IMS_SA_CLIENT);
	add_pair(set, spec, IMS_SA_SERVER);
	list_add_tail(&set->node, &user->sets);
	timer_init(&set->exhaustion, loop_timers(dp->loop), nearly_exhausted);
	timer_init(&set->lifetime, loop_timers(dp->loop), lifetime_ended);
	timer_start(&set->lifetime, spec->lifetime_ms);
	*out = &set->base;
	return 0;
}

static struct user_set *user_set_of(struct datapath_set *base)
{
	return container_of(base, struct user_set, base);
}

static int user_set_lifetime(struct datapath *dp, struct datapath_set *set, u64 lifetime_ms)
{
	timer_start(&user_set_of(set)->lifetime, lifetime_ms);
	return 0;
}

static void user_set_delete(struct datapath *dp, struct datapath_set *base)
{
	struct user_set *set = user_set_of(base);
	struct user_backend *user = dp->priv;

	for (size_t i = 0; i < ARRAY_SIZE(set->pairs); i++) {
		table_del(&user->spis, &set->pairs[i].by_spi);
		table_del(&user->flows, &set->pairs[i].by_flow);
	}
	timer_stop(&set->lifetime);
	timer_stop(&set->exhaustion);
	list_del(&set->node);
	cipher_free(&set->cipher);
	free(set);
}

static int user_set_counters(struct datapath *dp, struct datapath_set *set,
			     struct counters *counters)
{
	*counters = user_set_of(set)->counters;
	return 0;
}

static int user_counters(struct datapath *dp, struct counters *counters,
			 struct object_counts *counts)
{
	struct user_backend *user = dp->priv;

	counts->sets = dp->sets.count;
	counts->compartments = user->compartments_by_id.count;
	counts->ports = dp->protected.count;
	return 0;
}

/* The UDP socket only holds the port: whatever reaches it came without ESP. */
static void user_receive(struct datapath_socket *sock, const struct addr *from, u8 *data,
			 size_t len)
{
	datapath_count(sock->dp, NULL, IMS_A_COUNTER_DROP_CLEAR_TEXT, 1);
}

static void user_close(struct datapath *dp)
{
	struct user_backend *user = dp->priv;

	list_for_each_entry_safe(struct user_set, set, &user->sets, node)
		user_set_delete(dp, &set->base);
	list_for_each_entry_safe(struct user_compartment, compartment, &user->compartments, node)
		free_compartment(user, compartment);
	for (size_t i = 0; i < ARRAY_SIZE(user->raw); i++) {
		watch_stop(&user->raw[i].watch);
		if (user->raw[i].fd >= 0)
			close(user->raw[i].fd);
	}
	table_free(&user->spis);
	table_free(&user->flows);
	table_free(&user->compartments_by_id);
	free(user);
}

static const struct datapath_backend user_backend = {
	.kind = DATAPATH_USER,
	.close = user_close,
	.send = user_send,
	.receive = user_receive,
	.compartment_add = user_compartment_add,
	.compartment_delete = user_compartment_delete,
	.decompress = user_decompress,
	.lacks = user_lacks,
	.set_add = user_set_add,
	.set_lifetime = user_set_lifetime,
	.set_delete = user_set_delete,
	.set_counters = user_set_counters,
	.counters = user_counters,
};

static int open_raw(struct datapath *dp, struct user_raw *raw, int family)
{
	raw->dp = dp;
	raw->fd = raw_open(family);
	if (raw->fd < 0)
		return raw->fd == -EAFNOSUPPORT ? 0 : raw->fd;
	return watch_start(&raw->watch, dp->loop, raw->fd, POLLIN, user_raw_ready);
}

int user_backend_open(struct datapath *dp, struct error *err)
{
	struct user_backend *user = calloc(1, sizeof(*user));
	int ret4, ret6, ret;

	if (!user)
		return error_set(err, ENOMEM, "out of memory");
	list_init(&user->sets);
	list_init(&user->compartments);
	dp->backend = &user_backend;
	dp->priv = user;
	ret4 = open_raw(dp, &user->raw[0], AF_INET);
	ret6 = open_raw(dp, &user->raw[1], AF_INET6);
	ret = ret4 ? ret4 : ret6;
	if (!ret)
		return 0;
	user_close(dp);
	if (ret == -EPERM)
		return error_set(err, EPERM,
				 "the user datapath needs CAP_NET_RAW; run as root, or grant it");
	return error_set(err, -ret, "cannot open a raw socket for ESP: %s", strerror(-ret));
}
