// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "config/trunk.h"
#include "config/voice.h"

#define SHORTEST_PASSWORD 8

static const char *const transport_names[] = { "udp", "tcp" };
static const char *const dtmf_names[] = { "auto", "info" };

/* One address, never all: it goes into Contact and SDP, or it is who may call. */
static int parse_host(const struct setting *setting, void *field, struct str value,
		      struct error *err)
{
	struct addr *addr = field;
	struct str host;
	u16 port = 0;

	if (!addr_parse_ip(addr, value) &&
	    (!sip_parse_host_port(value, &host, &port) || !addr_parse_ip(addr, host)))
		return error_set(
			err, EINVAL,
			"must be an address with an optional port, as 192.0.2.10:5070 or [2001:db8::1]");
	*addr = addr_with_port(addr, port ? port : SIP_DEFAULT_PORT);
	*addr = addr_unmapped(addr);
	if (addr_is_unspecified(addr) ||
	    *(const u8 *)addr_ip(addr) >= (addr_is_v6(addr) ? 0xfe : 224))
		return error_set(err, EINVAL,
				 "must be the address of one host, and not link-local");
	return 0;
}

static void show_host(const struct setting *setting, const void *field, struct buf *out)
{
	setting_endpoint.show(setting, field, out);
}

static int parse_list(void *field, struct str value, bool (*fits)(struct str), const char *what,
		      struct error *err)
{
	struct buf list = { 0 };
	struct str item;
	int ret = 0;

	while (!ret && (item = setting_take_item(&value)).len) {
		if (!fits(item))
			ret = error_set(err, EINVAL, "has \"%.*s\", and takes %s",
					(int)MIN(item.len, 40), item.p, what);
		buf_printf(&list, "%s%.*s", list.len ? "," : "", STR_ARG(item));
	}
	if (!ret && !list.len)
		ret = error_set(err, EINVAL, "takes %s", what);
	if (!ret && (list.failed || str_assign(field, buf_str(&list))))
		ret = error_set(err, ENOMEM, "cannot be kept: out of memory");
	buf_free(&list);
	return ret;
}

static bool is_pattern(struct str item)
{
	for (size_t i = 0; i < item.len; i++)
		if (!ascii_is_digit(item.p[i]) && item.p[i] != 'X' && (item.p[i] != '+' || i) &&
		    (item.p[i] != '*' || i != item.len - 1))
			return false;
	return true;
}

/* A space would cut "+49 30*" in two, and so allow or deny what was not meant. */
static int parse_patterns(const struct setting *setting, void *field, struct str value,
			  struct error *err)
{
	for (struct str rest = value; rest.len;)
		if (!is_pattern(str_trim(str_cut(&rest, ','))))
			value = STR_NONE;
	return parse_list(
		field, value, is_pattern,
		"numbers between commas, with no spaces, X for any digit and a final * for any rest",
		err);
}

static int parse_names(const struct setting *setting, void *field, struct str value,
		       struct error *err)
{
	return parse_list(field, value, section_is_name, "the names of UEs", err);
}

static bool is_username(struct str name)
{
	return section_is_name(name) && !str_find(name, '@');
}

static int parse_username(const struct setting *setting, void *field, struct str value,
			  struct error *err)
{
	if (!is_username(value))
		return error_set(err, EINVAL,
				 "takes letters, digits and -_.+; put what follows @ in domain");
	return setting_parse_text(setting, field, value, err);
}

static int parse_domain(const struct setting *setting, void *field, struct str value,
			struct error *err)
{
	struct str host;
	u16 port;

	if (!sip_parse_host_port(value, &host, &port))
		return error_set(err, EINVAL,
				 "must be a host name or an address, with an optional port");
	return setting_parse_text(setting, field, value, err);
}

static const struct setting_kind setting_host = { parse_host, show_host, NULL };
static const struct setting_kind setting_patterns = { parse_patterns, setting_show_text,
						      setting_clear_text };
static const struct setting_kind setting_names = { parse_names, setting_show_text,
						   setting_clear_text };
static const struct setting_kind setting_username = { parse_username, setting_show_text,
						      setting_clear_text };
static const struct setting_kind setting_domain = { parse_domain, setting_show_text,
						    setting_clear_text };

#define TRUNK(key, field, type) \
	.name = (key), .kind = &setting_##type, SETTING_FIELD(struct trunk_section, trunk.field)

static const struct setting settings[] = {
	{ TRUNK("listen", listen, host) },
	{ TRUNK("peer", peer, host) },
	{ TRUNK("transport", transport, choice), NAMES(transport_names) },
	{ TRUNK("username", username, username) },
	{ TRUNK("password", password, secret) },
	{ TRUNK("register", registers, flag) },
	{ TRUNK("domain", domain, domain) },
	{ TRUNK("ue", ues, names) },
	{ TRUNK("allow", allow, patterns) },
	{ TRUNK("deny", deny, patterns) },
	{ TRUNK("max_calls", max_calls, number), .max = 100000 },
	{ TRUNK("codecs", codecs, codecs) },
	{ TRUNK("dtmf", dtmf, choice), NAMES(dtmf_names) },
	{ TRUNK("sms", sms, flag) },
	{ TRUNK("transfer", transfer, flag) },
};

struct trunk_section *trunk_section_new(struct str name)
{
	static const struct section_type type = { settings, ARRAY_SIZE(settings) };
	struct trunk_section *section = malloc(sizeof(*section));

	if (!section)
		return NULL;
	*section = (struct trunk_section){ .section.type = &type,
					   .trunk = { .name = str_dup(name), .sms = true } };
	if (section->trunk.name)
		return section;
	free(section);
	return NULL;
}

void trunk_section_free(struct trunk_section *section)
{
	section_clear(&section->section);
	free(section->trunk.name);
	free(section);
}

static const char *find_fault(const struct trunk_section *section)
{
	const struct trunk_config *trunk = &section->trunk;
	bool has_peer = addr_family(&trunk->peer);

	if (!addr_family(&trunk->listen))
		return "needs listen, an address of this host";
	if (!has_peer && !trunk->password)
		return "would be open to all; set peer to the PBX's address, or a password for softphones";
	if (!has_peer && strlen(trunk->password) < SHORTEST_PASSWORD)
		return "needs a password of at least 8 characters, as calls cost money";
	if (!has_peer && (trunk->registers || section_origin(&section->section, "transport")))
		return "needs a peer for register and transport";
	if (has_peer && addr_family(&trunk->peer) != addr_family(&trunk->listen))
		return "needs a peer of the family of listen";
	if (addr_equal(&trunk->peer, &trunk->listen))
		return "has itself as its peer";
	if (!trunk->username && !is_username(str_from(trunk->name)))
		return "needs a username";
	return NULL;
}

int trunk_section_complete(struct trunk_section *section, struct error *err)
{
	struct trunk_config *trunk = &section->trunk;
	const struct addr *host = addr_family(&trunk->peer) ? &trunk->peer : &trunk->listen;
	const char *fault = find_fault(section);

	if (fault)
		return error_set(err, EINVAL, "%s", fault);
	if (!trunk->codecs.count)
		codec_list_all(&trunk->codecs);
	if (str_default(&trunk->username, "%s", trunk->name) ||
	    (addr_port(host) == SIP_DEFAULT_PORT ?
		     str_default(&trunk->domain, addr_is_v6(host) ? "[%s]" : "%s",
				 addr_ip_text(host).text) :
		     str_default(&trunk->domain, "%s", addr_text(host).text)))
		return error_set(err, ENOMEM, "out of memory");
	return 0;
}

bool trunk_section_equal(const struct trunk_section *a, const struct trunk_section *b)
{
	const char *keys[ARRAY_SIZE(settings) + 1] = { NULL };

	for (size_t i = 0; i < ARRAY_SIZE(settings); i++)
		keys[i] = settings[i].name;
	return !strcmp(a->trunk.name, b->trunk.name) &&
	       str_eq(str_from(a->trunk.password), str_from(b->trunk.password)) &&
	       !section_difference(&a->section, &b->section, keys);
}
