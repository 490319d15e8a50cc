// SPDX-License-Identifier: MIT
/* A tunnel in the kernel: an XFRM interface, and states and policies that only it can match. */
#include <errno.h>
#include <linux/if_link.h>
#include <linux/rtnetlink.h>
#include <linux/udp.h>
/* Before the next, which would define again what musl does. */
#include <netinet/in.h>

#include <linux/xfrm.h>

#include "access/epdg/tunnel.h"
#include "access/link/netlink.h"
#include "base/random.h"

#define REPLAY_WINDOW 256

static int submit(union netlink_request *request)
{
	return netlink_ask(NETLINK_XFRM, request, NULL, NULL);
}

static xfrm_address_t ip_of(const struct addr *addr)
{
	xfrm_address_t ip = { 0 };

	memcpy(&ip, addr_ip(addr), addr_ip_len(addr));
	return ip;
}

/* Returns the zeroed payload of a new attribute. */
static void *reserve(union netlink_request *request, u16 type, size_t size)
{
	struct nlattr *attr = mnl_nlmsg_put_extra_header(&request->header, MNL_ATTR_HDRLEN + size);

	*attr = (struct nlattr){ (u16)(MNL_ATTR_HDRLEN + size), type };
	return mnl_attr_get_payload(attr);
}

/* struct xfrm_algo_aead and struct xfrm_algo_auth are alike: struct xfrm_algo, with the ICV. */
static void put_algorithm(union netlink_request *request, u16 type, const char *name,
			  struct str key, size_t icv_len)
{
	size_t head = icv_len ? sizeof(struct xfrm_algo_aead) : sizeof(struct xfrm_algo);
	char *room = reserve(request, type, head + key.len);
	struct xfrm_algo_aead algorithm = { .alg_key_len = 8 * (u32)key.len,
					    .alg_icv_len = 8 * (u32)icv_len };

	memcpy(algorithm.alg_name, name, strlen(name) + 1);
	memcpy(room, &algorithm, head);
	memcpy(room + head, key.p, key.len);
}

static void put_keys(union netlink_request *request, const struct ike_esp_sa *sa)
{
	const struct ike_suite *suite = &sa->suite;

	put_algorithm(request, suite->integ ? XFRMA_ALG_CRYPT : XFRMA_ALG_AEAD,
		      suite->encr->linux_name, str_of(sa->keys.encr, ike_encr_key_len(suite)),
		      suite->integ ? 0 : ike_icv_len(suite));
	if (suite->integ)
		put_algorithm(request, XFRMA_ALG_AUTH_TRUNC, suite->integ->linux_name,
			      str_of(sa->keys.integ, ike_integ_key_len(suite)), ike_icv_len(suite));
}

static const struct xfrm_lifetime_cfg for_ever = { XFRM_INF, XFRM_INF, XFRM_INF, XFRM_INF,
						   .soft_add_expires_seconds = 0 };

/* With no DF outside, a narrower path cuts our packets, where it would otherwise swallow them. */
static int add_state(const struct tunnel *tunnel, const struct ike_esp_sa *sa, bool inbound)
{
	const struct addr *from = inbound ? &sa->path.remote : &sa->path.local;
	const struct addr *to = inbound ? &sa->path.local : &sa->path.remote;
	union netlink_request request;
	const struct xfrm_usersa_info state = {
		.id = { ip_of(to), htonl(sa->spi), IPPROTO_ESP },
		.saddr = ip_of(from),
		.lft = for_ever,
		.reqid = tunnel->id,
		.family = (u16)addr_family(to),
		.mode = XFRM_MODE_TUNNEL,
		.flags = XFRM_STATE_AF_UNSPEC | XFRM_STATE_NOPMTUDISC,
	};
	const struct xfrm_encap_tmpl udp = { .encap_type = UDP_ENCAP_ESPINUDP,
					     .encap_sport = htons(addr_port(from)),
					     .encap_dport = htons(addr_port(to)) };
	const struct xfrm_replay_state_esn window = { .bmp_len = REPLAY_WINDOW / 32,
						      .replay_window = REPLAY_WINDOW };

	memcpy(netlink_begin(&request, XFRM_MSG_NEWSA, 0, sizeof(state)), &state, sizeof(state));
	mnl_attr_put_u32(&request.header, XFRMA_IF_ID, tunnel->id);
	put_keys(&request, sa);
	if (sa->path.encapsulated)
		mnl_attr_put(&request.header, XFRMA_ENCAP, sizeof(udp), &udp);
	if (inbound)
		memcpy(reserve(&request, XFRMA_REPLAY_ESN_VAL, sizeof(window) + REPLAY_WINDOW / 8),
		       &window, sizeof(window));
	return submit(&request);
}

static int ask_of_state(u16 type, const struct addr *to, u32 spi, mnl_cb_t fn, void *ctx)
{
	union netlink_request request;
	struct xfrm_usersa_id *id = netlink_begin(&request, type, 0, sizeof(*id));

	*id = (struct xfrm_usersa_id){ ip_of(to), htonl(spi), (u16)addr_family(to), IPPROTO_ESP };
	return netlink_ask(NETLINK_XFRM, &request, fn, ctx);
}

static int xfrm_add_inbound(struct tunnel *tunnel, const struct ike_esp_sa *sa)
{
	return add_state(tunnel, sa, true);
}

static void xfrm_remove_inbound(struct tunnel *tunnel, const struct ike_esp_sa *sa)
{
	ask_of_state(XFRM_MSG_DELSA, &sa->path.local, sa->spi, NULL, NULL);
}

/* Netlink aligns to 4 bytes only. */
static struct xfrm_usersa_info state_in(const struct nlmsghdr *message)
{
	struct xfrm_usersa_info state;

	memcpy(&state, mnl_nlmsg_get_payload(message), sizeof(state));
	return state;
}

static int on_count(const struct nlmsghdr *message, void *count)
{
	*(s64 *)count = (s64)state_in(message).curlft.packets;
	return MNL_CB_OK;
}

static s64 xfrm_count_inbound(struct tunnel *tunnel, const struct ike_esp_sa *sa)
{
	s64 count = 0;

	return ask_of_state(XFRM_MSG_GETSA, &sa->path.local, sa->spi, on_count, &count) == -ESRCH ?
		       -ESRCH :
		       count;
}

static int remove_policy(u32 id, const struct xfrm_selector *selector, u8 direction)
{
	union netlink_request request;
	struct xfrm_userpolicy_id *policy =
		netlink_begin(&request, XFRM_MSG_DELPOLICY, 0, sizeof(*policy));

	*policy = (struct xfrm_userpolicy_id){ .sel = *selector, .dir = direction };
	mnl_attr_put_u32(&request.header, XFRMA_IF_ID, id);
	return submit(&request);
}

/* Any of our states may bring a packet, from any outer address; just @sa takes one away. */
static int set_policy(u32 id, const struct xfrm_selector *selector, u8 direction,
		      const struct ike_esp_sa *sa)
{
	const struct xfrm_userpolicy_info policy = { .sel = *selector,
						     .lft = for_ever,
						     .dir = direction };
	struct xfrm_user_tmpl template = {
		.id.proto = IPPROTO_ESP,
		.family = (u16)addr_family(&sa->path.remote),
		.reqid = id,
		.mode = XFRM_MODE_TUNNEL,
		.aalgos = ~0U,
		.ealgos = ~0U,
		.calgos = ~0U,
	};
	union netlink_request request;

	if (direction == XFRM_POLICY_OUT) {
		template.id =
			(struct xfrm_id){ ip_of(&sa->path.remote), htonl(sa->spi), IPPROTO_ESP };
		template.saddr = ip_of(&sa->path.local);
	}
	memcpy(netlink_begin(&request, XFRM_MSG_UPDPOLICY, 0, sizeof(policy)), &policy,
	       sizeof(policy));
	mnl_attr_put(&request.header, XFRMA_TMPL, sizeof(template), &template);
	mnl_attr_put_u32(&request.header, XFRMA_IF_ID, id);
	return submit(&request);
}

static int change_policy(const struct tunnel *tunnel, struct ike_prefix from, struct ike_prefix to,
			 u8 direction, const struct ike_esp_sa *sa)
{
	const struct xfrm_selector selector = {
		.daddr = ip_of(&to.addr),
		.saddr = ip_of(&from.addr),
		.family = (u16)addr_family(&to.addr),
		.prefixlen_d = (u8)to.len,
		.prefixlen_s = (u8)from.len,
	};

	return sa ? set_policy(tunnel->id, &selector, direction, sa) :
		    remove_policy(tunnel->id, &selector, direction);
}

/* With no @sa they are removed. */
static int change_policies(const struct tunnel *tunnel, const struct ike_esp_sa *sa)
{
	int failure = 0;

	for (size_t i = 0; i < 2 * tunnel->remote.count; i++) {
		const struct ike_prefix *remote = &tunnel->remote.items[i / 2];
		const struct addr *own =
			addr_list_find(&tunnel->addresses, addr_family(&remote->addr));
		struct ike_prefix local;
		int ret;

		if (!own)
			continue;
		local = (struct ike_prefix){ *own, 8 * (u32)addr_ip_len(own) };
		ret = i % 2 ? change_policy(tunnel, local, *remote, XFRM_POLICY_OUT, sa) :
			      change_policy(tunnel, *remote, local, XFRM_POLICY_IN, sa);
		failure = failure ? failure : ret;
	}
	return failure;
}

static void remove_outbound(struct tunnel *tunnel)
{
	if (tunnel->out_spi)
		ask_of_state(XFRM_MSG_DELSA, &tunnel->out_remote, tunnel->out_spi, NULL, NULL);
	tunnel->out_spi = 0;
}

/* A policy never lacks its state, or the kernel would ask any other IKE daemon for one. */
static int xfrm_set_outbound(struct tunnel *tunnel, const struct ike_esp_sa *sa)
{
	int ret = add_state(tunnel, sa, false);

	if (ret)
		return ret;
	ret = change_policies(tunnel, sa);
	remove_outbound(tunnel);
	tunnel->out_spi = sa->spi;
	tunnel->out_remote = sa->path.remote;
	return ret;
}

static void xfrm_stop(struct tunnel *tunnel)
{
	change_policies(tunnel, NULL);
	remove_outbound(tunnel);
}

/* A kernel may have the interface and lack ESP. */
static int probe_esp(const struct tunnel *tunnel)
{
	struct ike_esp_sa sa = { .suite = { ike_algorithms_find(NULL, IKE_CIPHER, 0),
					    ike_algorithms_find(NULL, IKE_HASH, 0), .prf = NULL },
				 .spi = random_between(INT32_MAX, UINT32_MAX) };
	int ret;

	addr_parse_ip(&sa.path.local, STR("127.0.0.1"));
	sa.path.remote = sa.path.local;
	random_bytes(&sa.keys, sizeof(sa.keys));
	ret = add_state(tunnel, &sa, true);
	if (!ret)
		ask_of_state(XFRM_MSG_DELSA, &sa.path.local, sa.spi, NULL, NULL);
	return ret;
}

static int xfrm_create(struct tunnel *tunnel)
{
	union netlink_request request;
	struct nlmsghdr *header = &request.header;
	struct nlattr *info, *data;
	int ret = probe_esp(tunnel);

	if (ret)
		return ret;
	netlink_begin(&request, RTM_NEWLINK, NETLINK_CREATE, sizeof(struct ifinfomsg));
	mnl_attr_put_strz(header, IFLA_IFNAME, tunnel->name);
	mnl_attr_put_u32(header, IFLA_GROUP, tunnel->group);
	info = mnl_attr_nest_start(header, IFLA_LINKINFO);
	mnl_attr_put_strz(header, IFLA_INFO_KIND, "xfrm");
	data = mnl_attr_nest_start(header, IFLA_INFO_DATA);
	mnl_attr_put_u32(header, IFLA_XFRM_IF_ID, tunnel->id);
	mnl_attr_nest_end(header, data);
	mnl_attr_nest_end(header, info);
	return netlink_ask(NETLINK_ROUTE, &request, NULL, NULL);
}

const struct tunnel_backend xfrm_backend = {
	.kind = TUNNEL_KERNEL,
	.create = xfrm_create,
	.add_inbound = xfrm_add_inbound,
	.remove_inbound = xfrm_remove_inbound,
	.count_inbound = xfrm_count_inbound,
	.set_outbound = xfrm_set_outbound,
	.stop = xfrm_stop,
};

static bool is_stale(const struct nlmsghdr *message, size_t size, const struct buf *ids, u32 *id)
{
	const struct nlattr *attr = netlink_attribute(message, size, XFRMA_IF_ID);

	*id = attr ? mnl_attr_get_u32(attr) : 0;
	for (size_t i = 0; i < ids->len; i += sizeof(*id))
		if (!memcmp(ids->data + i, id, sizeof(*id)))
			return true;
	return false;
}

static int on_policy(const struct nlmsghdr *message, void *ids)
{
	struct xfrm_userpolicy_info policy;
	u32 id;

	memcpy(&policy, mnl_nlmsg_get_payload(message), sizeof(policy));
	if (is_stale(message, sizeof(policy), ids, &id))
		remove_policy(id, &policy.sel, policy.dir);
	return MNL_CB_OK;
}

static int on_state(const struct nlmsghdr *message, void *ids)
{
	const struct xfrm_usersa_info state = state_in(message);
	const struct addr to = addr_make(state.family, &state.id.daddr, 0);
	u32 id;

	if (is_stale(message, sizeof(state), ids, &id))
		ask_of_state(XFRM_MSG_DELSA, &to, ntohl(state.id.spi), NULL, NULL);
	return MNL_CB_OK;
}

void xfrm_sweep(struct buf *ids)
{
	union netlink_request request;

	netlink_begin(&request, XFRM_MSG_GETPOLICY, NLM_F_DUMP, 0);
	netlink_ask(NETLINK_XFRM, &request, on_policy, ids);
	netlink_begin(&request, XFRM_MSG_GETSA, NLM_F_DUMP, 0);
	netlink_ask(NETLINK_XFRM, &request, on_state, ids);
}
