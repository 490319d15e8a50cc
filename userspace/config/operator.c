// SPDX-License-Identifier: MIT
#include <errno.h>

#include "access/modem/at_parse.h"
#include "base/unicode.h"
#include "config/operator.h"
#include "sip/message.h"

#define refuse(err, ...) error_set(err, EINVAL, __VA_ARGS__)
/* So that a request stays well within what a P-CSCF takes. */
#define MAX_HEADER_BYTES 2000

/* As it is printed on a label, too. */
static int parse_imei(const struct setting *setting, void *field, struct str value,
		      struct error *err)
{
	char digits[IMEI_DIGITS];
	size_t count = 0;

	for (size_t i = 0; i < value.len; i++) {
		if (strchr(" -/", value.p[i]))
			continue;
		if (!ascii_is_digit(value.p[i]))
			return refuse(err, "must be digits alone");
		if (count < IMEI_DIGITS)
			digits[count] = value.p[i];
		count++;
	}
	if (count != IMEI_DIGITS && count != IMEI_DIGITS - 1)
		return refuse(err, "must be %d digits, or %d without the check digit, and has %zu",
			      IMEI_DIGITS, IMEI_DIGITS - 1, count);
	if (count == IMEI_DIGITS && digits[count - 1] != imei_check_digit(digits))
		return refuse(err, "has a wrong check digit; look for a mistake in copying it");
	return setting_parse_text(setting, field, (struct str){ digits, count }, err);
}

static int check_header_text(struct str value, size_t before, struct error *err)
{
	u32 point;

	if (before + value.len > MAX_HEADER_BYTES)
		return refuse(err, "comes to more than %d bytes", MAX_HEADER_BYTES);
	while (value.len) {
		if (!utf8_take(&value, &point))
			return refuse(err, "is not UTF-8");
		if (unicode_is_control(point))
			return refuse(err,
				      "holds a line break or another control character; remove it");
	}
	return 0;
}

static int parse_header_value(const struct setting *setting, void *field, struct str value,
			      struct error *err)
{
	return check_header_text(value, 0, err) ? -EINVAL :
						  setting_parse_text(setting, field, value, err);
}

/* All that the UE writes or acts on, but for lists, and the headers of supplementary services. */
static bool is_reserved(struct str name)
{
	static const char *const others[] = {
		"Authorization",	"Proxy-Require",
		"User-Agent",		"P-Access-Network-Info",
		"P-Preferred-Identity", "P-Preferred-Service",
		"Info-Package",		"Recv-Info",
		"P-Early-Media",
	};
	static const enum sip_header_id open[] = {
		SIP_H_ACCEPT,	   SIP_H_ALLOW,	    SIP_H_SUPPORTED,
		SIP_H_ALERT_INFO,  SIP_H_DIVERSION, SIP_H_HISTORY_INFO,
		SIP_H_REFERRED_BY, SIP_H_REFER_TO,  SIP_H_REPLACES,
	};
	enum sip_header_id id = sip_header_lookup(name);

	for (size_t i = 0; i < ARRAY_SIZE(open); i++)
		if (id == open[i])
			return false;
	if (id != SIP_H_OTHER)
		return true;
	return str_has_prefix(name, STR("Security-")) ||
	       str_index(name, others, ARRAY_SIZE(others)) >= 0;
}

static int parse_header_line(const struct setting *setting, void *field, struct str line,
			     struct error *err)
{
	struct str before = str_from(*(char **)field), value = line;
	struct str name = str_trim(str_cut(&value, ':'));
	char *all = NULL;

	if (check_header_text(line, before.len, err))
		return -EINVAL;
	if (!sip_is_token(name) || !str_trim(value).len)
		return refuse(err, "must be a whole header line, as Name: value");
	if (is_reserved(name))
		return refuse(
			err,
			"cannot add %.*s, which the UE decides on; remove the line, or use the key for that header",
			STR_ARG(name));
	if (str_default(&all, "%.*s%s%.*s", STR_ARG(before), before.len ? "\n" : "", STR_ARG(line)))
		return error_set(err, ENOMEM, "out of memory");
	setting_clear_text(field);
	*(char **)field = all;
	return 0;
}

static int check_tags(struct str params, struct error *err)
{
	static const char *const reserved[] = { "expires", "+sip.instance" };

	if (!sip_params_valid(params))
		return refuse(
			err,
			"must be parameters between semicolons, such as +g.3gpp.mid-call;+g.3gpp.accesstype=\"wlan\"");
	for (size_t i = 0; i < ARRAY_SIZE(reserved); i++)
		if (sip_param(params, reserved[i]).p)
			return refuse(err, "cannot have %s; set expires or imei instead",
				      reserved[i]);
	return 0;
}

static int parse_contact_tags(const struct setting *setting, void *field, struct str value,
			      struct error *err)
{
	int ret = check_header_text(value, 0, err);

	if (!ret && str_default(field, ";%.*s", STR_ARG(value)))
		ret = error_set(err, ENOMEM, "out of memory");
	return ret ? ret : check_tags(str_from(*(char **)field), err);
}

static void show_contact_tags(const struct setting *setting, const void *field, struct buf *out)
{
	const char *params = *(char *const *)field;

	buf_puts(out, params ? params + 1 : NULL);
}

const struct setting_kind setting_imei = { parse_imei, setting_show_text, setting_clear_text };
const struct setting_kind setting_header_value = { parse_header_value, setting_show_text,
						   setting_clear_text };
const struct setting_kind setting_header_line = { parse_header_line, setting_show_text,
						  setting_clear_text };
const struct setting_kind setting_contact_tags = { parse_contact_tags, show_contact_tags,
						   setting_clear_text };
