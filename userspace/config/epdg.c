// SPDX-License-Identifier: MIT
#include <errno.h>

#include "access/epdg/epdg.h"
#include "config/epdg.h"
#include "ike/ike_cert.h"

static int parse_epdg(const struct setting *setting, void *field, struct str value,
		      struct error *err)
{
	struct addr addr;

	if (addr_parse_ip(&addr, value))
		return setting_parse_text(setting, field, str_from(addr_ip_text(&addr).text), err);
	/* Someone who writes one of these means a flag, and not a host of that name. */
	if (str_is(value, "yes") || str_is(value, "no") || str_is(value, "none") ||
	    setting_host_name.parse(setting, field, value, err))
		return error_set(
			err, EINVAL,
			"takes auto, a host name or an address, with no port; leave it out for no tunnel");
	return 0;
}

static int parse_ca(const struct setting *setting, void *field, struct str value, struct error *err)
{
	struct epdg_ca *ca = field;
	int ret = setting_parse_text(setting, &ca->path, value, err);

	if (ret)
		return ret;
	ca->trust = ike_trust_load(ca->path, err);
	return ca->trust ? 0 : -EINVAL;
}

static void show_ca(const struct setting *setting, const void *field, struct buf *out)
{
	setting_show_text(setting, &((const struct epdg_ca *)field)->path, out);
}

static void clear_ca(void *field)
{
	struct epdg_ca *ca = field;

	setting_clear_text(&ca->path);
	ike_trust_free(ca->trust);
	ca->trust = NULL;
}

static void show_algorithms(const struct setting *setting, const void *field, struct buf *out)
{
	const struct ike_transform *transform;

	for (size_t i = 0; (transform = ike_algorithms_at(field, i)); i++)
		buf_printf(out, "%s%s", i ? ", " : "", transform->name);
}

/* A hyphen parts them too, so that one of strongSwan's proposals can be pasted. */
static int parse_algorithms(const struct setting *setting, void *field, struct str value,
			    struct error *err)
{
	struct ike_algorithms list = { 0 };
	struct buf known = { 0 };

	for (struct str item = STR_NONE; item.len || (item = setting_take_item(&value)).len;) {
		struct str name = str_cut(&item, '-');

		if (ike_algorithms_add(&list, name))
			continue;
		show_algorithms(setting, NULL, &known);
		error_format(err, "does not know \"%.*s\"; it takes %.*s", (int)MIN(name.len, 24),
			     name.p, STR_ARG(buf_str(&known)));
		buf_free(&known);
		return -EINVAL;
	}
	ike_algorithms_complete(&list);
	*(struct ike_algorithms *)field = list;
	return 0;
}

const struct setting_kind setting_epdg = { parse_epdg, setting_show_text, setting_clear_text };
const struct setting_kind setting_epdg_ca = { parse_ca, show_ca, clear_ca };
const struct setting_kind setting_epdg_algorithms = { parse_algorithms, show_algorithms, NULL };
