// SPDX-License-Identifier: MIT
#include "sip/body.h"
#include "ue/common/headers.h"
#include "ue/registration/watcher.h"

#define WANTED_EXPIRES 600000

static bool is_our_contact(void *ctx, const struct sip_uri *uri)
{
	struct ua *ua = ctx;

	return headers_is_our_contact(ua, security_current(ua->security), uri);
}

static u16 read_document(struct subscription *sub, const struct sip_message *notify, void *ctx)
{
	struct reginfo *info = ctx;
	struct sip_uri identity;
	const struct reginfo_subject subject = { &identity, is_our_contact, sub->ua };
	struct str document = sip_body(notify, REGINFO_TYPE);

	*info = (struct reginfo){ 0 };
	if (!document.len)
		return 0;
	sip_parse_uri(identities_watched(&sub->ua->identities), &identity);
	if (!reginfo_parse(document, &subject, info))
		return 400;
	if (info->version < sub->version) /* RFC 3680 5.2 */
		info->verdict = REGINFO_NO_NEWS;
	else
		sub->version = info->version;
	return 0;
}

bool watcher_receive_notify(struct subscription *sub, struct sip_server *server,
			    struct reginfo *info)
{
	return subscription_receive_notify(sub, server, read_document, info);
}

void watcher_init(struct subscription *sub, struct ua *ua)
{
	static const struct event_package package = { "reg", REGINFO_TYPE,
						      "the registration state" };

	subscription_init(sub, ua, &package, WANTED_EXPIRES);
}
