// SPDX-License-Identifier: MIT
/* The Configuration payload (RFC 7296 3.15, RFC 7651) and traffic selectors (RFC 7296 3.13). */
#include <errno.h>

#include "ike/state.h"

#define CFG_REQUEST 1
#define CFG_REPLY 2
#define TS_IPV4_ADDR_RANGE 7
#define TS_IPV6_ADDR_RANGE 8
#define IPV6_PREFIX_LEN 64
#define MIN_LIVENESS_S 5

enum attribute {
	INTERNAL_IP4_ADDRESS = 1,
	INTERNAL_IP4_DNS = 3,
	INTERNAL_IP6_ADDRESS = 8,
	INTERNAL_IP6_DNS = 10,
	P_CSCF_IP4_ADDRESS = 20,
	P_CSCF_IP6_ADDRESS = 21,
	TIMEOUT_PERIOD_FOR_LIVENESS_CHECK = 24,
	/* From before RFC 7651. Some ePDGs answer with these, and others dislike being asked. */
	LEGACY_P_CSCF_IP4_ADDRESS = 16389,
	LEGACY_P_CSCF_IP6_ADDRESS = 16390,
};

static const struct family {
	int family;
	u8 len, selector;
	u16 address, dns, pcscf, legacy_pcscf;
} families[] = {
	{ AF_INET, 4, TS_IPV4_ADDR_RANGE, INTERNAL_IP4_ADDRESS, INTERNAL_IP4_DNS,
	  P_CSCF_IP4_ADDRESS, LEGACY_P_CSCF_IP4_ADDRESS },
	{ AF_INET6, 16, TS_IPV6_ADDR_RANGE, INTERNAL_IP6_ADDRESS, INTERNAL_IP6_DNS,
	  P_CSCF_IP6_ADDRESS, LEGACY_P_CSCF_IP6_ADDRESS },
};

#define for_each_wanted_family(ike, f)                                             \
	for (const struct family *f = families + ((ike)->spec.family == AF_INET6); \
	     (f) < families + ARRAY_SIZE(families) - ((ike)->spec.family == AF_INET); (f)++)

static void request_address(const struct ike *ike, const struct family *family, struct buf *out)
{
	const struct addr *former =
		ike->spec.former ? addr_list_find(ike->spec.former, family->family) : NULL;

	buf_add_be(out, 2, family->address);
	buf_add_be(out, 2, former ? family->len + addr_is_v6(former) : 0);
	if (former) {
		buf_add(out, addr_ip(former), family->len);
		buf_add_be(out, addr_is_v6(former), IPV6_PREFIX_LEN);
	}
}

void ike_config_request(const struct ike *ike, struct ike_writer *writer)
{
	struct buf *out = ike_add(writer, PAYLOAD_CP);

	buf_add_be(out, 4, CFG_REQUEST << 24);
	for_each_wanted_family(ike, family)
	{
		request_address(ike, family, out);
		buf_add_be(out, 4, (u32)family->dns << 16);
		buf_add_be(out, 4, (u32)family->pcscf << 16);
	}
	buf_add_be(out, 4, TIMEOUT_PERIOD_FOR_LIVENESS_CHECK << 16);
}

static void write_any_traffic(const struct ike *ike, struct buf *out)
{
	buf_add_be(out, 4, (ike->spec.family == AF_UNSPEC ? 2 : 1) << 24);
	for_each_wanted_family(ike, family)
	{
		buf_add_be(out, 4, (u32)family->selector << 24 | (8 + 2 * family->len));
		buf_add_be(out, 4, UINT16_MAX);
		for (size_t i = 0; i < 2 * (size_t)family->len; i += 4)
			buf_add_be(out, 4, i < family->len ? 0 : UINT32_MAX);
	}
}

/* RFC 7296 2.9.2: a rekeying keeps the selectors. */
void ike_config_add_selectors(const struct ike *ike, struct ike_writer *writer, bool initiator)
{
	for (size_t i = 0; i < 2; i++) {
		struct buf *out = ike_add(writer, i ? PAYLOAD_TSR : PAYLOAD_TSI);
		struct str agreed = ike->selectors[initiator ? i : !i];

		if (agreed.p)
			buf_add_str(out, agreed);
		else
			write_any_traffic(ike, out);
	}
}

/* The shortest prefix that holds all from @first to @last. */
static struct ike_prefix cover(const struct family *family, const u8 *first, const u8 *last)
{
	u8 ip[sizeof(struct in6_addr)] = { 0 };
	u32 len = 0;

	for (; len < 8U * family->len; len++) {
		u8 bit = 0x80 >> len % 8;

		if ((first[len / 8] ^ last[len / 8]) & bit)
			break;
		ip[len / 8] |= first[len / 8] & bit;
	}
	return (struct ike_prefix){ addr_make(family->family, ip, 0), len };
}

bool ike_prefixes_hold(const struct ike_prefixes *list, const struct addr *addr)
{
	for (size_t i = 0; i < list->count; i++) {
		const struct ike_prefix *prefix = &list->items[i];

		if (addr_family(&prefix->addr) == addr_family(addr) &&
		    cover(&families[addr_is_v6(addr)], addr_ip(&prefix->addr), addr_ip(addr)).len >=
			    prefix->len)
			return true;
	}
	return false;
}

/* A list that would overflow becomes one of all addresses, which is what we proposed. */
static void add_prefix(struct ike_prefixes *list, struct ike_prefix prefix)
{
	for (size_t i = 0; i < list->count; i++)
		if (list->items[i].len == prefix.len &&
		    addr_same_ip(&list->items[i].addr, &prefix.addr))
			return;
	if (list->count < ARRAY_SIZE(list->items))
		list->items[list->count++] = prefix;
	else
		*list = (struct ike_prefixes){ { { addr_make(AF_INET, &in6addr_any, 0), 0 },
						 { addr_make(AF_INET6, &in6addr_any, 0), 0 } },
					       2 };
}

static bool read_selectors(const struct ike *ike, struct str payload, struct ike_prefixes *list)
{
	struct cursor in = { .rest = payload };

	list->count = 0;
	for (u32 count = cursor_be(&in, 4) >> 24; count && !in.failed; count--) {
		u32 head = cursor_be(&in, 4);
		struct str body = cursor_take(&in, (head & 0xffff) - (size_t)4);

		for_each_wanted_family(ike, family) if (body.p && head >> 24 == family->selector &&
							body.len == 4 + 2U * family->len)
			add_prefix(list, cover(family, (const u8 *)body.p + 4,
					       (const u8 *)body.p + 4 + family->len));
	}
	return !in.failed && list->count;
}

/* What the host would take for its own, or for its link's, cannot be in a tunnel. */
static bool is_routable(const struct addr *addr)
{
	const struct in6_addr *ip = &addr->v6.sin6_addr;
	u8 first = *(const u8 *)addr_ip(addr);

	if (!addr_is_v6(addr))
		return first && first != IN_LOOPBACKNET && first < 224;
	return first && !IN6_IS_ADDR_MULTICAST(ip) && !IN6_IS_ADDR_LINKLOCAL(ip);
}

static void read_attribute(const struct family *family, u32 type, struct str value,
			   struct ike_grant *grant)
{
	struct addr addr;

	if (value.len < family->len)
		return;
	addr = addr_make(family->family, value.p, 0);
	if (!is_routable(&addr))
		return;
	if (type == family->dns) {
		addr_list_add(&grant->dns, &addr);
	} else if (type == family->pcscf ||
		   (type == family->legacy_pcscf && value.len == family->len)) {
		addr_list_add(&grant->pcscfs, &addr);
	} else if (type == family->address && !addr_list_find(&grant->addresses, family->family)) {
		addr_list_add(&grant->addresses, &addr);
	}
}

/* Returns the type of the payload, or 0 if it is malformed. */
static u32 read_attributes(struct ike *ike, struct str payload, struct ike_grant *grant)
{
	struct cursor in = { .rest = payload };
	u32 kind = cursor_be(&in, 4) >> 24;

	*grant = (struct ike_grant){ 0 };
	while (in.rest.len) {
		u32 type = cursor_be(&in, 2) & 0x7fff;
		struct str value = cursor_take(&in, cursor_be(&in, 2));

		for_each_wanted_family(ike, family) read_attribute(family, type, value, grant);
		if (type == TIMEOUT_PERIOD_FOR_LIVENESS_CHECK && value.len == 4 &&
		    be_get(value.p, 4))
			ike->liveness_s = MAX(be_get(value.p, 4), MIN_LIVENESS_S);
	}
	return in.failed ? 0 : kind;
}

int ike_config_read_grant(struct ike *ike, const struct ike_payloads *response,
			  struct ike_grant *grant, struct error *err)
{
	struct str tsi = ike_payload(response, PAYLOAD_TSI),
		   tsr = ike_payload(response, PAYLOAD_TSR);
	struct addr_list given;
	struct ike_prefixes own;

	if (read_attributes(ike, ike_payload(response, PAYLOAD_CP), grant) != CFG_REPLY ||
	    !grant->addresses.count)
		return error_set(err, EPROTO, "it gives no usable address");
	if (!read_selectors(ike, tsi, &own) || !read_selectors(ike, tsr, &grant->remote))
		return error_set(err, EPROTO, "its traffic selectors are missing or malformed");
	given = grant->addresses;
	grant->addresses.count = 0;
	for (size_t i = 0; i < given.count; i++)
		if (ike_prefixes_hold(&own, &given.addrs[i]))
			addr_list_add(&grant->addresses, &given.addrs[i]);
	if (!grant->addresses.count)
		return error_set(err, EPROTO,
				 "its traffic selectors leave out the address it gives");
	if (str_keep(&ike->selectors[0], tsi) || str_keep(&ike->selectors[1], tsr))
		return error_set(err, ENOMEM, "out of memory");
	return 0;
}

/* The reply names, with no value, each kind of P-CSCF address that was taken. */
void ike_config_answer(struct ike *ike, struct str request, struct ike_writer *answer)
{
	struct ike_grant grant;
	struct buf *out;

	if (read_attributes(ike, request, &grant) != CFG_REQUEST)
		return;
	out = ike_add(answer, PAYLOAD_CP);
	buf_add_be(out, 4, CFG_REPLY << 24);
	for_each_wanted_family(ike, family) if (addr_list_find(&grant.pcscfs, family->family))
		buf_add_be(out, 4, (u32)family->pcscf << 16);
	if (grant.pcscfs.count && ike->state == IKE_ESTABLISHED)
		ike->spec.ops->pcscfs_changed(ike->spec.ctx, &grant.pcscfs);
}
