// SPDX-License-Identifier: GPL-2.0-only
/* The netlink commands that only read. Keys never come out. */

#include "report.h"
#include "compartment.h"
#include "netlink.h"
#include "owner.h"
#include "set.h"
#include "stats.h"

static int put_counters(struct sk_buff *skb, struct ims_net *ims, struct ims_set *set)
{
	struct nlattr *nest = nla_nest_start(skb, IMS_A_COUNTERS);
	int i;

	if (!nest)
		return -EMSGSIZE;
	for (i = IMS_A_COUNTER_PAD + 1; i <= IMS_A_COUNTER_MAX; i++) {
		u64 value = ims_counter_read(ims, set, i);

		/* Most are 0, and a dump is much shorter without them. */
		if (value && nla_put_u64_64bit(skb, i, value, IMS_A_COUNTER_PAD))
			return -EMSGSIZE;
	}
	nla_nest_end(skb, nest);
	return 0;
}

static int put_end(struct sk_buff *skb, int type, const struct ims_endpoint *client,
		   const struct ims_endpoint *server, __be32 spi_c, __be32 spi_s)
{
	struct nlattr *nest = nla_nest_start(skb, type);
	int err;

	if (!nest)
		return -EMSGSIZE;
	if (client->family == AF_INET6)
		err = nla_put_in6_addr(skb, IMS_A_END_IPV6, &client->addr);
	else
		err = nla_put_in_addr(skb, IMS_A_END_IPV4, client->addr.s6_addr32[3]);
	if (err || nla_put_u16(skb, IMS_A_END_PORT_C, ntohs(client->port)) ||
	    nla_put_u16(skb, IMS_A_END_PORT_S, ntohs(server->port)) ||
	    nla_put_u32(skb, IMS_A_END_SPI_C, ntohl(spi_c)) ||
	    nla_put_u32(skb, IMS_A_END_SPI_S, ntohl(spi_s)))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

static int put_set(struct sk_buff *skb, struct ims_set *set)
{
	const struct ims_pair *client = &set->pairs[IMS_SA_CLIENT];
	const struct ims_pair *server = &set->pairs[IMS_SA_SERVER];

	if (nla_put_u32(skb, IMS_A_SET, set->id) ||
	    nla_put_u32(skb, IMS_A_OWNER, set->owner->portid) ||
	    put_end(skb, IMS_A_LOCAL, &client->flow.local, &server->flow.local, client->in.spi,
		    server->in.spi) ||
	    put_end(skb, IMS_A_REMOTE, &server->flow.remote, &client->flow.remote, server->out.spi,
		    client->out.spi) ||
	    nla_put_u32(skb, IMS_A_ALG, set->suite->alg) ||
	    nla_put_u32(skb, IMS_A_EALG, set->suite->ealg) ||
	    nla_put_u64_64bit(skb, IMS_A_LIFETIME_MS, ims_set_remaining_ms(set), IMS_A_PAD) ||
	    (set->compartment && nla_put_u32(skb, IMS_A_COMPARTMENT, set->compartment->id)))
		return -EMSGSIZE;
	return put_counters(skb, set->ims, set);
}

struct ims_set *ims_nl_find_set(struct genl_info *info)
{
	struct ims_net *ims = ims_net(genl_info_net(info));
	struct ims_set *set;

	lockdep_assert_held(&ims->lock);
	if (ims_nl_missing(info, IMS_A_SET))
		return ERR_PTR(-EINVAL);
	set = xa_load(&ims->sets.objects, nla_get_u32(info->attrs[IMS_A_SET]));
	if (!set || set->state != IMS_SET_LIVE) {
		NL_SET_ERR_MSG_ATTR(info->extack, info->attrs[IMS_A_SET], "no such set");
		return ERR_PTR(-ENOENT);
	}
	return set;
}

int ims_nl_set_get(struct sk_buff *request, struct genl_info *info)
{
	struct sk_buff *reply = ims_nl_reply_new(info, GENLMSG_DEFAULT_SIZE);
	struct ims_net *ims = ims_net(genl_info_net(info));
	struct ims_set *set;
	int err;

	if (!reply)
		return -ENOMEM;
	mutex_lock(&ims->lock);
	set = ims_nl_find_set(info);
	err = IS_ERR(set) ? PTR_ERR(set) : put_set(reply, set);
	mutex_unlock(&ims->lock);
	return ims_nl_reply_send(reply, info, err);
}

static int dump_one(struct sk_buff *skb, struct netlink_callback *cb, struct ims_set *set)
{
	void *header = genlmsg_put(skb, NETLINK_CB(cb->skb).portid, cb->nlh->nlmsg_seq, &ims_family,
				   NLM_F_MULTI, IMS_CMD_SET_GET);

	if (!header)
		return -EMSGSIZE;
	if (put_set(skb, set)) {
		genlmsg_cancel(skb, header);
		return -EMSGSIZE;
	}
	genlmsg_end(skb, header);
	return 0;
}

/* By id, so a set that is there throughout comes exactly once, whatever happens to the others. */
int ims_nl_set_dump(struct sk_buff *skb, struct netlink_callback *cb)
{
	struct ims_net *ims = ims_net(sock_net(skb->sk));
	struct ims_set *set;
	unsigned long id;

	mutex_lock(&ims->lock);
	xa_for_each_start(&ims->sets.objects, id, set, cb->args[0] + 1) {
		if (set->state == IMS_SET_LIVE && dump_one(skb, cb, set))
			break;
		cb->args[0] = id;
	}
	mutex_unlock(&ims->lock);
	return skb->len;
}

int ims_nl_stats_get(struct sk_buff *request, struct genl_info *info)
{
	struct sk_buff *reply = ims_nl_reply_new(info, GENLMSG_DEFAULT_SIZE);
	struct ims_net *ims = ims_net(genl_info_net(info));
	int err = 0;

	if (!reply)
		return -ENOMEM;
	mutex_lock(&ims->lock);
	if (nla_put_u32(reply, IMS_A_SETS, ims->sets.count) ||
	    nla_put_u32(reply, IMS_A_COMPARTMENTS, ims->compartments.count) ||
	    nla_put_u32(reply, IMS_A_PORTS, ims->port_count) ||
	    nla_put_u32(reply, IMS_A_MAX_SETS, READ_ONCE(ims_max_sets)) ||
	    put_counters(reply, ims, NULL))
		err = -EMSGSIZE;
	mutex_unlock(&ims->lock);
	return ims_nl_reply_send(reply, info, err);
}
