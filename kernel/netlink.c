// SPDX-License-Identifier: GPL-2.0-only
/* The family: its commands, and what each may carry. See Documentation/netlink/specs/ims.yaml. */

#include <linux/ims.h>
#include <linux/module.h>

#include "command.h"
#include "esp/esp.h"
#include "netlink.h"
#include "report.h"

static const struct nla_policy attach_policy[] = {
	[IMS_A_FD] = { .type = NLA_U32 },
};

static const struct nla_policy protect_policy[] = {
	[IMS_A_FD] = { .type = NLA_U32 },
	[IMS_A_SIGCOMP] = { .type = NLA_FLAG },
};

static const struct nla_policy compartment_new_policy[] = {
	[IMS_A_DMS] = { .type = NLA_U32 },
	[IMS_A_SMS] = { .type = NLA_U32 },
	[IMS_A_CPB] = { .type = NLA_U32 },
};

static const struct nla_policy compartment_policy[] = {
	[IMS_A_COMPARTMENT] = NLA_POLICY_MIN(NLA_U32, 1),
};

static const struct nla_policy decompress_policy[] = {
	[IMS_A_COMPARTMENT] = NLA_POLICY_MIN(NLA_U32, 1),
	[IMS_A_DATA] = { .type = NLA_BINARY },
};

static const struct nla_policy end_policy[] = {
	[IMS_A_END_IPV4] = { .type = NLA_U32 },
	[IMS_A_END_IPV6] = NLA_POLICY_EXACT_LEN(sizeof(struct in6_addr)),
	[IMS_A_END_PORT_C] = NLA_POLICY_MIN(NLA_U16, 1),
	[IMS_A_END_PORT_S] = NLA_POLICY_MIN(NLA_U16, 1),
	[IMS_A_END_SPI_C] = NLA_POLICY_MIN(NLA_U32, ESP_SPI_MIN),
	[IMS_A_END_SPI_S] = NLA_POLICY_MIN(NLA_U32, ESP_SPI_MIN),
};

static const struct nla_policy set_new_policy[] = {
	[IMS_A_PAD] = NLA_POLICY_EXACT_LEN(0),
	[IMS_A_COMPARTMENT] = NLA_POLICY_MIN(NLA_U32, 1),
	[IMS_A_LOCAL] = NLA_POLICY_NESTED(end_policy),
	[IMS_A_REMOTE] = NLA_POLICY_NESTED(end_policy),
	[IMS_A_ALG] = NLA_POLICY_MAX(NLA_U32, IMS_ALG_AES_GMAC),
	[IMS_A_EALG] = NLA_POLICY_MAX(NLA_U32, IMS_EALG_AES_GCM),
	[IMS_A_AUTH_KEY] = NLA_POLICY_MAX(NLA_BINARY, ESP_KEY_MAX),
	[IMS_A_ENC_KEY] = NLA_POLICY_MAX(NLA_BINARY, ESP_KEY_MAX),
	[IMS_A_LIFETIME_MS] = { .type = NLA_U64 },
	[IMS_A_SEQUENCE] = { .type = NLA_U32 },
};

static const struct nla_policy set_update_policy[] = {
	[IMS_A_PAD] = NLA_POLICY_EXACT_LEN(0),
	[IMS_A_SET] = NLA_POLICY_MIN(NLA_U32, 1),
	[IMS_A_LIFETIME_MS] = { .type = NLA_U64 },
};

static const struct nla_policy set_policy[] = {
	[IMS_A_SET] = NLA_POLICY_MIN(NLA_U32, 1),
};

static const struct genl_ops ops[] = {
	{
		.cmd = IMS_CMD_SOCKET_ATTACH,
		.doit = ims_nl_socket_attach,
		.policy = attach_policy,
		.maxattr = ARRAY_SIZE(attach_policy) - 1,
		.flags = GENL_UNS_ADMIN_PERM,
	},
	{
		.cmd = IMS_CMD_PORT_PROTECT,
		.doit = ims_nl_port_protect,
		.policy = protect_policy,
		.maxattr = ARRAY_SIZE(protect_policy) - 1,
		.flags = GENL_UNS_ADMIN_PERM,
	},
	{
		.cmd = IMS_CMD_COMPARTMENT_NEW,
		.doit = ims_nl_compartment_new,
		.policy = compartment_new_policy,
		.maxattr = ARRAY_SIZE(compartment_new_policy) - 1,
		.flags = GENL_UNS_ADMIN_PERM,
	},
	{
		.cmd = IMS_CMD_COMPARTMENT_DEL,
		.doit = ims_nl_compartment_del,
		.policy = compartment_policy,
		.maxattr = ARRAY_SIZE(compartment_policy) - 1,
		.flags = GENL_UNS_ADMIN_PERM,
	},
	{
		.cmd = IMS_CMD_DECOMPRESS,
		.doit = ims_nl_decompress,
		.policy = decompress_policy,
		.maxattr = ARRAY_SIZE(decompress_policy) - 1,
		.flags = GENL_UNS_ADMIN_PERM,
	},
	{
		.cmd = IMS_CMD_SET_NEW,
		.doit = ims_nl_set_new,
		.policy = set_new_policy,
		.maxattr = ARRAY_SIZE(set_new_policy) - 1,
		.flags = GENL_UNS_ADMIN_PERM,
	},
	{
		.cmd = IMS_CMD_SET_UPDATE,
		.doit = ims_nl_set_update,
		.policy = set_update_policy,
		.maxattr = ARRAY_SIZE(set_update_policy) - 1,
		.flags = GENL_UNS_ADMIN_PERM,
	},
	{
		.cmd = IMS_CMD_SET_DEL,
		.doit = ims_nl_set_del,
		.policy = set_policy,
		.maxattr = ARRAY_SIZE(set_policy) - 1,
		.flags = GENL_UNS_ADMIN_PERM,
	},
	{
		.cmd = IMS_CMD_SET_GET,
		.doit = ims_nl_set_get,
		.dumpit = ims_nl_set_dump,
		.policy = set_policy,
		.maxattr = ARRAY_SIZE(set_policy) - 1,
		.flags = GENL_UNS_ADMIN_PERM,
	},
	{
		.cmd = IMS_CMD_STATS_GET,
		.doit = ims_nl_stats_get,
		.flags = GENL_UNS_ADMIN_PERM,
	},
};

struct genl_family ims_family __ro_after_init = {
	.name = IMS_FAMILY_NAME,
	.version = IMS_FAMILY_VERSION,
	.netnsok = true,
	.parallel_ops = true,
	.ops = ops,
	.n_ops = ARRAY_SIZE(ops),
	.module = THIS_MODULE,
};

bool ims_nl_missing(struct genl_info *info, int type)
{
	if (!GENL_REQ_ATTR_CHECK(info, type))
		return false;
	GENL_SET_ERR_MSG(info, "a required attribute is missing");
	return true;
}

struct sk_buff *ims_nl_reply_new(struct genl_info *info, size_t size)
{
	struct sk_buff *reply = genlmsg_new(size, GFP_KERNEL);

	if (reply && !genlmsg_put_reply(reply, info, &ims_family, 0, info->genlhdr->cmd)) {
		nlmsg_free(reply);
		return NULL;
	}
	return reply;
}

int ims_nl_reply_send(struct sk_buff *reply, struct genl_info *info, int err)
{
	if (err) {
		nlmsg_free(reply);
		return err;
	}
	nlmsg_end(reply, nlmsg_hdr(reply));
	return genlmsg_reply(reply, info);
}

int __init ims_netlink_init(void)
{
	return genl_register_family(&ims_family);
}

void ims_netlink_exit(void)
{
	genl_unregister_family(&ims_family);
}
