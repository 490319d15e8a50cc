// SPDX-License-Identifier: MIT
#include <errno.h>

#include "base/addr.h"
#include "base/encoding.h"
#include "config/webhook.h"

#define SECRET_PREFIX "whsec_"

#define refuse(err, ...) error_set(err, EINVAL, __VA_ARGS__)

/* A bit for each. Messages are posted whether they are named or not. */
static const char *const event_names[] = {
	"all", "message", "registration", "call", "dtmf", "ussd", "sms_report", "message_waiting",
};

struct url {
	struct str scheme; /* with its "://" */
	struct str credentials, host_port;
	struct str rest;
};

static bool split_url(struct str text, struct url *url)
{
	const char *at;
	size_t len = 0;

	url->scheme = str_has_prefix(text, STR("https://")) ? STR("https://") : STR("http://");
	if (!text.p || !str_has_prefix(text, url->scheme))
		return false;
	text = str_skip(text, url->scheme.len);
	while (len < text.len && !strchr("/?#", text.p[len]))
		len++;
	at = memrchr(text.p, '@', len);
	url->credentials = at ? str_span(text.p, at) : STR_NONE;
	url->host_port = str_span(at ? at + 1 : text.p, text.p + len);
	url->rest = str_skip(text, len);
	return true;
}

static bool is_host(struct str host)
{
	struct addr addr;

	if (host.len > 2 && host.p[0] == '[' && host.p[host.len - 1] == ']')
		return addr_parse_ip(&addr, (struct str){ host.p + 1, host.len - 2 }) &&
		       addr_is_v6(&addr);
	for (size_t i = 0; i < host.len; i++)
		if (!ascii_is_alnum(host.p[i]) && !strchr("-._", host.p[i]))
			return false;
	return host.len;
}

static bool is_host_port(struct str text)
{
	const char *colon = memrchr(text.p, ':', text.len), *end = text.p + text.len;
	u32 port;

	if (!colon || end[-1] == ']')
		return is_host(text);
	return is_host(str_span(text.p, colon)) &&
	       str_to_u32(str_span(colon + 1, end), UINT16_MAX, &port) && port;
}

static int parse_url(const struct setting *setting, void *field, struct str value,
		     struct error *err)
{
	struct url url;

	if (!split_url(value, &url))
		return refuse(err, "must begin with http:// or https://");
	if (str_find(value, ' '))
		return refuse(err, "holds a space; write it as %%20");
	/* A password with a slash in it would be taken for the host, and shown. */
	if (str_find(url.rest, '@') || str_find(url.credentials, '@'))
		return refuse(
			err,
			"has an @ out of place; write it as %%40, and / ? # in a password as %%2F %%3F %%23");
	if (!is_host_port(url.host_port))
		return refuse(
			err,
			"needs a host and any port, as in http://[::1]:8080/sms or https://example.net/sms");
	return setting_parse_text(setting, field, value, err);
}

/* Many services have their token in the path or the query. */
static void show_url(const struct setting *setting, const void *field, struct buf *out)
{
	struct url url;

	if (split_url(str_from(*(char *const *)field), &url))
		buf_printf(out, "%.*s%s%.*s%s", STR_ARG(url.scheme),
			   url.credentials.p ? "(hidden)@" : "", STR_ARG(url.host_port),
			   url.rest.len > 1 ? "/(hidden)" : "/");
}

static void clear_url(void *field)
{
	setting_secret.clear(field);
}

static int parse_secret(const struct setting *setting, void *field, struct str value,
			struct error *err)
{
	struct webhook_secret *secret = field;
	int len = -1;

	if (str_has_prefix(value, STR(SECRET_PREFIX)))
		len = base64_decode(secret->bytes, sizeof(secret->bytes),
				    str_skip(value, strlen(SECRET_PREFIX)));
	if (len < WEBHOOK_MIN_SECRET)
		return refuse(err, "must be %s and %d to %d bytes in base64; %s", SECRET_PREFIX,
			      WEBHOOK_MIN_SECRET, WEBHOOK_MAX_SECRET, WEBHOOK_SECRET_ADVICE);
	secret->len = (u32)len;
	return 0;
}

static void show_secret(const struct setting *setting, const void *field, struct buf *out)
{
	buf_puts(out, ((const struct webhook_secret *)field)->len ? "(hidden)" : "");
}

static void clear_secret(void *field)
{
	explicit_bzero(field, sizeof(struct webhook_secret));
}

static u32 bit_of(struct str name)
{
	int index = str_index(name, event_names, ARRAY_SIZE(event_names));

	return index < 0 ? 0 : 1U << index;
}

bool webhook_wants(const struct webhook_config *config, const char *name)
{
	return config->events & (bit_of(STR("all")) | bit_of(str_from(name)));
}

static void show_events(const struct setting *setting, const void *field, struct buf *out)
{
	const char *separator = "";

	for (size_t i = 0; i < ARRAY_SIZE(event_names); i++) {
		if (*(const u32 *)field & 1U << i) {
			buf_printf(out, "%s%s", separator, event_names[i]);
			separator = ", ";
		}
	}
}

static int parse_events(const struct setting *setting, void *field, struct str value,
			struct error *err)
{
	struct buf known = { 0 };
	u32 *events = field;
	struct str item;

	while ((item = setting_take_item(&value)).len && bit_of(item))
		*events |= bit_of(item);
	if (!item.len && *events)
		return 0;
	show_events(setting, &(u32){ UINT32_MAX }, &known);
	error_format(err, "takes any of: %.*s", STR_ARG(buf_str(&known)));
	buf_free(&known);
	return -EINVAL;
}

int webhook_config_copy(struct webhook_config *copy, const struct webhook_config *config)
{
	*copy = *config;
	copy->url = config->url ? strdup(config->url) : NULL;
	copy->ca = config->ca ? strdup(config->ca) : NULL;
	if (!copy->url == !config->url && !copy->ca == !config->ca)
		return 0;
	webhook_config_clear(copy);
	return -ENOMEM;
}

void webhook_config_clear(struct webhook_config *config)
{
	clear_url(&config->url);
	setting_clear_text(&config->ca);
	explicit_bzero(config, sizeof(*config));
}

const struct setting_kind setting_webhook_url = { parse_url, show_url, clear_url };
const struct setting_kind setting_webhook_secret = { parse_secret, show_secret, clear_secret };
const struct setting_kind setting_webhook_events = { parse_events, show_events, NULL };
