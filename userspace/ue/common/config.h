/* SPDX-License-Identifier: MIT */
/* One UE's settings. Documentation/configuration.md describes each. */
#ifndef UE_COMMON_CONFIG_H
#define UE_COMMON_CONFIG_H

#include "access/access.h"
#include "media/format.h"
#include "media/sound.h"
#include "sim/identity.h"
#include "sim/sim.h"
#include "sip/session/negotiator.h"
#include "sms/language.h"
#include "ue/common/target.h"
#include "ue/transport/security.h"

enum card_use {
	CARD_SOFT,
	CARD_PCSC,
	CARD_MODEM,
};

enum accept_transfer {
	ACCEPT_TRANSFER_NO,
	ACCEPT_TRANSFER_TARGET, /* an INVITE with Replaces, which costs nothing */
	ACCEPT_TRANSFER_YES, /* a REFER too */
};

/* Those that the UE may use, in the order to try them. */
struct security_modes {
	enum security_mode modes[SECURITY_MODE_COUNT];
	size_t count;
};

static inline bool security_mode_allowed(const struct security_modes *allowed,
					 enum security_mode mode)
{
	for (size_t i = 0; i < allowed->count; i++)
		if (allowed->modes[i] == mode)
			return true;
	return false;
}

struct ue_config {
	char *name;
	struct identity identity;
	struct security_modes security;
	char *password;
	enum card_use card;
	char *reader;
	char *pin;
	enum sim_algorithm sim_algorithm;
	struct milenage_keys keys;
	struct access_config access;
	struct pcscf_list pcscfs;
	struct pcscf_sources discovery;
	char *interface;
	struct addr address; /* none: from the route */
	struct transport_config transport;
	enum precondition_use preconditions;
	u32 expires;
	u32 max_calls;
	char *smsc, *smsc_uri;
	enum sms_language sms_language;
	u32 inbox_limit;
	struct codec_list codecs;
	struct sound_defaults sound;
	struct sip_timing timing;
	char *imei;
	char *user_agent;
	char *extra_headers; /* with LF between them */
	char *contact_tags; /* each after its semicolon */
	char *conference_uri;
	enum number_uri number_uri;
	enum accept_transfer accept_transfer;
	bool ipsec; /* if not, AKA may do without */
	bool auto_answer;
	bool reliable_ringing;
	bool auto_register;
	bool sms;
	bool call_waiting;
	bool message_waiting;

	const char *profile, *plmns; /* the one that is applied, and its networks; or NULL */
	const struct ue_config
		*variants; /* a list of this with each profile that a card may choose */
};

/* Whether @imsi is of a network in the list @plmns. Either may be NULL. */
bool plmns_include(const char *plmns, const char *imsi);
const struct ue_config *ue_config_for_card(const struct ue_config *config, const char *imsi);

#endif
