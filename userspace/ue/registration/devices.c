// SPDX-License-Identifier: MIT
#include <errno.h>

#include "sim/card.h"
#include "ue/registration/devices.h"

int devices_card_changed(struct devices *devices, struct error *why)
{
	const char *numbers = card_profile(devices->card)->emergency_numbers.data;
	int ret = card_state(devices->card, why);

	access_set_card_numbers(devices->ua->access, numbers || ret == -ENOMEDIUM ? numbers : "");
	devices->identity_is_current = false;
	devices->connected = false;
	return ret;
}

static int adopt_profile(struct devices *devices, struct error *why)
{
	const char *imsi = card_profile(devices->card)->identity.imsi;
	const struct ue_config *config = ue_config_for_card(devices->config, imsi);
	struct ua *ua = devices->ua;

	if (config->transport.protocol == TRANSPORT_USE_TCP &&
	    datapath_kind(ua->env->datapath) == DATAPATH_USER)
		return error_set(
			why, EINVAL,
			"the profile %s has transport = tcp, but the user datapath is UDP only; load ims.ko, or set transport = udp",
			config->profile);
	if (config->profile && config != ua->config)
		ua_log(INFO, ua, "the profile %s applies", config->profile);
	ua->config = config;
	ua->sip.timing = config->timing;
	transport_configure(ua->transport, &config->transport);
	access_configure(ua->access, &config->access);
	return 0;
}

static int adopt_identity(struct devices *devices, struct error *why)
{
	struct ua *ua = devices->ua;
	struct identity identity;
	struct sip_uri uri;
	int ret = identity_merge(&identity, &ua->config->identity,
				 &card_profile(devices->card)->identity);

	if (ret)
		error_format(why, "out of memory");
	else if (!sip_parse_uri(str_from(identity.impu), &uri) || !uri.user.len || uri.headers.p ||
		 !sip_parse_uri(str_from(identity.registrar), &uri))
		ret = error_set(
			why, EINVAL,
			"the card's identity %s or its domain %s is malformed; set impu and domain",
			identity.impu, identity.domain);
	if (ret) {
		identity_clear(&identity);
		return ret;
	}
	ua->identities.impu = (struct sip_uri){ 0 };
	identity_clear(&devices->identity);
	devices->identity = identity;
	devices->identity_is_current = true;
	ua_log(INFO, ua, "the card is that of %s", identity.impi);
	return 0;
}

void devices_release(struct devices *devices)
{
	devices->connected = false;
	access_disconnect(devices->ua->access);
}

static void connect_access(const struct ua *ua)
{
	const struct identity *subscriber = ua->identities.subscriber;

	access_connect(ua->access, &(struct epdg_request){
					   .imsi = subscriber->has_aka ? subscriber->imsi : NULL,
					   .mnc_length = subscriber->mnc_length,
					   .imei = ua->config->imei,
					   .interface = ua->config->interface,
					   .address = ua->config->address,
				   });
}

/* The card comes first, as a modem has no service until its PIN is in. */
int devices_prepare(struct devices *devices, bool *new_subscriber, struct error *why)
{
	int ret = devices->card ? card_state(devices->card, why) : 0;

	if (!ret && devices->card && !devices->identity_is_current) {
		ret = adopt_profile(devices, why);
		if (!ret)
			ret = adopt_identity(devices, why);
		*new_subscriber = !ret;
	}
	if (ret) {
		devices_release(devices);
		return ret;
	}
	if (!devices->connected)
		connect_access(devices->ua);
	devices->connected = true;
	return access_bearer_state(devices->ua->access, why);
}

void devices_retry(struct devices *devices)
{
	devices->connected = false;
	if (devices->card)
		card_retry(devices->card);
}

struct locate_spec devices_describe(const struct devices *devices)
{
	const struct bearer_grant *grant = access_grant(devices->ua->access);
	const struct ue_config *config = devices->ua->config;
	struct locate_spec spec = {
		.configured = &config->pcscfs,
		.order = config->discovery,
		.card = devices->card ? &card_profile(devices->card)->pcscfs : NULL,
		.interface = config->interface ? config->interface : config->access.modem.interface,
		.address = config->address,
		.tcp = config->transport.protocol == TRANSPORT_USE_TCP,
	};

	if (grant) {
		spec.pco = &grant->pcscfs;
		spec.dns = grant->dns->addrs;
		spec.dns_count = grant->dns->count;
		spec.bearer = grant->local->addrs;
		spec.bearer_count = grant->local->count;
	}
	if (grant && grant->tunnel) {
		spec.interface = grant->tunnel;
		spec.address = (struct addr){ 0 };
		spec.confined = true;
	}
	return spec;
}

void devices_init(struct devices *devices, struct ua *ua, struct card *card)
{
	devices->ua = ua;
	devices->card = card;
	devices->config = ua->config;
	ua->identities.subscriber = card ? &devices->identity : &ua->config->identity;
}

void devices_clear(struct devices *devices)
{
	identity_clear(&devices->identity);
}
