// SPDX-License-Identifier: MIT
#include <errno.h>

#include "config/voice.h"
#include "sip/uri.h"

static int parse_choice(struct codec_choice *choice, struct str item, struct error *err)
{
	struct str name = str_cut(&item, '/');
	int packing = item.p ? str_index(item, packing_names, PACKING_EITHER) : PACKING_EITHER;
	enum codec_id id = 0;

	while (id < CODEC_COUNT && !str_is(name, codecs[id].name))
		id++;
	if (id == CODEC_COUNT || packing < 0 || (item.p && !codecs[id].modes))
		return error_set(
			err, EINVAL,
			"takes AMR-WB, AMR, PCMU, PCMA, G722 and opus; the first two may end in /%s or /%s",
			packing_names[0], packing_names[1]);
	if (codec_load(id, err)) {
		error_prefix(err, "has %s, but ", codecs[id].name);
		return -ENOTSUP;
	}
	*choice = (struct codec_choice){ id, (enum packing)packing };
	return 0;
}

static int parse_codecs(const struct setting *setting, void *field, struct str value,
			struct error *err)
{
	struct codec_list *list = field;
	struct codec_choice choice;
	struct str item;

	list->count = 0;
	while ((item = setting_take_item(&value)).len) {
		if (parse_choice(&choice, item, err))
			return -EINVAL;
		for (size_t i = 0; i < list->count; i++)
			if (list->choices[i].id == choice.id)
				return error_set(err, EINVAL, "has %s twice; keep one",
						 codecs[choice.id].name);
		list->choices[list->count++] = choice;
	}
	return list->count ? 0 : error_set(err, EINVAL, "needs at least one codec");
}

static void show_codecs(const struct setting *setting, const void *field, struct buf *out)
{
	const struct codec_list *list = field;

	for (size_t i = 0; i < list->count; i++) {
		buf_printf(out, "%s%s", i ? ", " : "", codecs[list->choices[i].id].name);
		if (list->choices[i].packing != PACKING_EITHER)
			buf_printf(out, "/%s", packing_names[list->choices[i].packing]);
	}
}

static int parse_modes(const struct setting *setting, void *field, struct str value,
		       struct error *err)
{
	if (mode_set_parse(field, setting->min, value))
		return 0;
	return error_set(err, EINVAL, "takes modes from 0 to %d, between commas",
			 codecs[setting->min].modes - 1);
}

static void show_modes(const struct setting *setting, const void *field, struct buf *out)
{
	mode_set_write(out, *(const u16 *)field);
}

static int parse_endpoint(const struct setting *setting, void *field, struct str value,
			  struct error *err)
{
	struct addr *addr = field;
	struct str host;
	u16 port;

	if (!sip_parse_host_port(value, &host, &port) || !port || !addr_parse_ip(addr, host) ||
	    addr_is_unspecified(addr))
		return error_set(err, EINVAL,
				 "must be an address and a port, as 127.0.0.1:4000 or [::1]:4000");
	*addr = addr_with_port(addr, port);
	return 0;
}

static void show_endpoint(const struct setting *setting, const void *field, struct buf *out)
{
	if (addr_family(field))
		buf_puts(out, addr_text(field).text);
}

const struct setting_kind setting_codecs = { parse_codecs, show_codecs, NULL };
const struct setting_kind setting_mode_set = { parse_modes, show_modes, NULL };
const struct setting_kind setting_endpoint = { parse_endpoint, show_endpoint, NULL };

int voice_complete_config(struct ue_config *config, struct error *err)
{
	struct sound_spec spec = sound_spec_of(&config->sound);
	struct codec_list *list = &config->codecs;
	bool given = list->count;
	int ret = sound_spec_check(&spec, err);

	for (enum codec_id id = 0; !given && id <= CODEC_PCMA; id++)
		if (codec_is_built_in(id))
			list->choices[list->count++] = (struct codec_choice){ id, PACKING_EITHER };
	return ret;
}
