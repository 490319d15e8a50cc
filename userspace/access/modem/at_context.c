// SPDX-License-Identifier: MIT
#include "access/modem/at_context.h"

#define IPV4_SIZE sizeof(struct in_addr)
#define IPV6_SIZE sizeof(struct in6_addr)

/* What follows the APN in +CGCONTRDP, where a modem keeps to TS 27.007 10.1.23. */
enum column {
	COLUMN_LOCAL,
	COLUMN_GATEWAY,
	COLUMN_DNS_1,
	COLUMN_DNS_2,
	COLUMN_PCSCF_1,
	COLUMN_PCSCF_2,
	COLUMN_FLAG,
};

enum layout {
	LAYOUT_STANDARD,
	LAYOUT_MASK_APART, /* before version 9.4.0, the mask has a column after the address */
	LAYOUT_DUAL_STACK, /* Qualcomm: the own IPv6 address has a column after the IPv4 one */
	LAYOUT_SERVERS_ONLY, /* Fibocom: two columns are missing, and nothing says which */
};

static bool parse_dotted(struct str text, struct addr *addr)
{
	u8 bytes[2 * IPV6_SIZE];
	size_t count = 0;
	u32 byte;

	while (text.p) {
		if (count == sizeof(bytes) || !str_to_u32(str_cut(&text, '.'), UINT8_MAX, &byte))
			return false;
		bytes[count++] = (u8)byte;
	}
	if (count == IPV4_SIZE || count == 2 * IPV4_SIZE)
		*addr = addr_make(AF_INET, bytes, 0);
	else if (count == IPV6_SIZE || count == 2 * IPV6_SIZE)
		*addr = addr_make(AF_INET6, bytes, 0);
	else
		return false;
	return true;
}

bool at_parse_address(struct str text, struct addr *addr)
{
	text = str_cut(&text, ' ');
	text = str_cut(&text, '/');
	if (!(str_find(text, ':') ? addr_parse_ip(addr, text) : parse_dotted(text, addr)))
		return false;
	/* TR 23.981 5.2.1 */
	*addr = addr_unmapped(addr);
	return !addr_is_unspecified(addr);
}

bool context_address_is_whole(const struct addr *addr)
{
	const struct in6_addr *ip = &addr->v6.sin6_addr;

	return !addr_is_v6(addr) || (!IN6_IS_ADDR_LINKLOCAL(ip) && ip->s6_addr32[0]);
}

/* Unlike at_take_text() it keeps the quotes, as a column may have several strings. */
static struct str take_column(struct str *rest)
{
	struct str column = { rest->p, 0 };
	bool quoted = false;

	for (; column.len < rest->len && (quoted || column.p[column.len] != ','); column.len++)
		quoted ^= column.p[column.len] == '"';
	*rest = str_skip(*rest, MIN(column.len + 1, rest->len));
	return str_trim(column);
}

static struct str column_at(struct str rest, unsigned int index)
{
	while (index--)
		take_column(&rest);
	return take_column(&rest);
}

static bool take_address(struct str *column, struct addr *addr)
{
	while (column->len) {
		struct str word = { column->p, 0 };

		while (word.len < column->len && !strchr("\", ", word.p[word.len]))
			word.len++;
		*column = str_skip(*column, MAX(word.len, 1));
		if (word.len && at_parse_address(word, addr))
			return true;
	}
	return false;
}

static bool is_mask(const struct addr *addr)
{
	return *(const u8 *)addr_ip(addr) == UINT8_MAX;
}

static void add_addresses(struct str column, struct addr_list *list)
{
	struct addr addr;

	while (take_address(&column, &addr))
		if (!is_mask(&addr))
			addr_list_add(list, &addr);
}

/* The column's last address, or none. */
static struct addr address_at(struct str rest, unsigned int index)
{
	struct str column = column_at(rest, index);
	struct addr addr, last = { 0 };

	while (take_address(&column, &addr))
		last = addr;
	return last;
}

static int family_at(struct str rest, unsigned int index)
{
	struct addr addr = address_at(rest, index);

	return addr_family(&addr);
}

static bool is_number_at(struct str rest, unsigned int index)
{
	struct str column = column_at(rest, index);

	return at_take_number(&column) != AT_NO_NUMBER;
}

/* In doubt a later column is chosen: that loses a P-CSCF, but takes no name server for one. */
static enum layout layout_of(struct str rest)
{
	struct addr second = address_at(rest, COLUMN_GATEWAY),
		    third = address_at(rest, COLUMN_DNS_1);
	struct str flag = column_at(rest, COLUMN_FLAG);
	int first = family_at(rest, COLUMN_LOCAL);

	if (addr_family(&second) && is_mask(&second))
		return LAYOUT_MASK_APART;
	if (addr_is_v6(&second) &&
	    (first == AF_INET ||
	     (!first && (!addr_family(&third) || !context_address_is_whole(&third)))))
		return LAYOUT_DUAL_STACK;
	if (str_find(flag, '.') || str_find(flag, ':'))
		return LAYOUT_MASK_APART;
	return is_number_at(rest, COLUMN_PCSCF_1) ? LAYOUT_SERVERS_ONLY : LAYOUT_STANDARD;
}

static void take_addresses(struct str *rest, unsigned int columns, struct addr_list *list)
{
	while (columns-- && !is_number_at(*rest, 0))
		add_addresses(take_column(rest), list);
}

/* On a dual-stack line, the two families of a server share a column or have one each. */
static void take_dual_stack_servers(struct str *rest, struct context_params *params)
{
	bool apart = family_at(*rest, 0) != AF_INET6 && family_at(*rest, 1) == AF_INET6;

	take_addresses(rest, apart ? 4 : 2, &params->dns);
	take_addresses(rest, 4, &params->pcscfs);
}

static void parse_columns(struct str rest, struct context_params *params)
{
	enum layout layout = layout_of(rest);

	if (layout == LAYOUT_SERVERS_ONLY) {
		take_addresses(&rest, COLUMN_PCSCF_1, &params->dns);
		return;
	}
	take_addresses(&rest, layout == LAYOUT_DUAL_STACK ? 2 : 1, &params->local);
	if (layout == LAYOUT_MASK_APART)
		take_column(&rest);
	add_addresses(take_column(&rest), &params->gateways);
	if (layout == LAYOUT_DUAL_STACK) {
		take_dual_stack_servers(&rest, params);
	} else {
		take_addresses(&rest, 2, &params->dns);
		take_addresses(&rest, 2, &params->pcscfs);
	}
	params->dedicated |= at_take_number(&rest) == 1;
}

bool at_take_context_line(struct str *lines, u32 cid, struct str *values)
{
	while (lines->len) {
		*values = str_cut(lines, '\n');
		if (at_take_number(values) == cid)
			return true;
	}
	return false;
}

bool at_parse_context(struct str lines, u32 cid, struct context_params *params)
{
	struct str values;
	bool found = false;

	*params = (struct context_params){ 0 };
	while (at_take_context_line(&lines, cid, &values)) {
		found = true;
		at_skip_values(&values, 2);
		parse_columns(values, params);
	}
	return found;
}

void at_parse_own_addresses(struct str lines, u32 cid, struct addr_list *local)
{
	struct str values;

	while (at_take_context_line(&lines, cid, &values))
		add_addresses(values, local);
}

bool at_context_is_active(struct str lines, u32 cid)
{
	struct str values;

	return at_take_context_line(&lines, cid, &values) && at_take_number(&values) == 1;
}
