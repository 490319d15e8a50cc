// SPDX-License-Identifier: MIT
#include <errno.h>

#include "config/ue_rules.h"
#include "config/voice.h"

static bool is_given(const struct section *section, const char *key)
{
	return section_origin(section, key) != ORIGIN_DEFAULT;
}

static int complete_identities(struct ue_section *account, struct error *err)
{
	struct ue_config *ue = &account->ue;
	int ret = identity_complete(&ue->identity);

	if (ret == -EINVAL)
		return error_set(err, EINVAL,
				 "has no identity; set imsi, or impi, impu and domain, or card");
	if (ret)
		return error_set(err, ENOMEM, "out of memory");
	if (security_mode_allowed(&ue->security, SECURITY_EARLY) && !ue->identity.imsi)
		return error_set(err, EINVAL, "needs an imsi for security = early");
	return 0;
}

/* A row's own op or opc replaces both of its section's. */
static void prefer_own(struct section *section, const char *key, const char *other)
{
	if (section_origin(section, key) == ORIGIN_OWN &&
	    section_origin(section, other) == ORIGIN_INHERITED)
		section_forget(section, other);
}

static int complete_opc(struct ue_section *account, struct error *err)
{
	struct section *section = &account->section;
	struct milenage_keys keys;
	int ret = 0;

	prefer_own(section, "op", "opc");
	prefer_own(section, "opc", "op");
	if (!is_given(section, "op"))
		return is_given(section, "opc") ? 0 : error_set(err, EINVAL, "needs opc or op");
	keys = account->ue.keys;
	if (!milenage_derive_opc(&account->ue.keys, account->op))
		ret = error_set(err, EIO,
				"needs AES, which OpenSSL refuses; check its configuration");
	else if (is_given(section, "opc") &&
		 memcmp(keys.opc, account->ue.keys.opc, sizeof(keys.opc)))
		ret = error_set(err, EINVAL,
				"has an opc that its op and k do not give; set one, and not both");
	explicit_bzero(&keys, sizeof(keys));
	return ret;
}

static int complete_keys(struct ue_section *account, struct error *err)
{
	if (!security_mode_allowed(&account->ue.security, SECURITY_AKA) &&
	    !account->ue.access.epdg.server)
		return 0;
	if (!is_given(&account->section, "k"))
		return error_set(err, EINVAL, "has no k; add the subscriber's key");
	return account->ue.sim_algorithm == SIM_ALGORITHM_XOR ? 0 : complete_opc(account, err);
}

static int refuse_given(const struct section *section, const char *const *keys, const char *why,
			struct error *err)
{
	for (; *keys; keys++)
		if (is_given(section, *keys))
			return error_set(err, EINVAL, "has %s, %s", *keys, why);
	return 0;
}

static int complete_sim(struct ue_section *account, struct error *err)
{
	static const char *const soft_keys[] = { "imsi", "k", "op", "opc", "sim_algorithm", NULL };
	const struct ue_config *ue = &account->ue;

	if (security_mode_allowed(&ue->security, SECURITY_DIGEST) && !ue->password)
		return error_set(err, EINVAL, "needs a password for security = digest");
	if (ue->reader && ue->card != CARD_PCSC)
		return error_set(err, EINVAL, "has a reader, which needs card = pcsc");
	if (ue->card != CARD_SOFT)
		return refuse_given(&account->section, soft_keys,
				    "which is for a soft SIM and not for a card; remove it", err);
	if (ue->pin)
		return error_set(err, EINVAL, "has a pin, which needs card = pcsc or card = modem");
	return complete_identities(account, err) ? -EINVAL : complete_keys(account, err);
}

static bool would_use_pco(const struct ue_config *ue)
{
	for (size_t i = 0; i < ue->discovery.count; i++)
		if (ue->discovery.sources[i] == PCSCF_SOURCE_PCO)
			return !ue->pcscfs.count;
	return false;
}

static int complete_modem(struct ue_section *account, struct error *err)
{
	struct modem_config *modem = &account->ue.access.modem;

	if (!modem->device &&
	    (account->ue.card == CARD_MODEM || modem->reservation == RESERVATION_MODEM))
		return error_set(err, EINVAL,
				 "needs a modem for %s = modem; set modem to its serial device",
				 account->ue.card == CARD_MODEM ? "card" : "reservation");
	if (modem->interface && !modem->device)
		return error_set(
			err, EINVAL,
			"needs a modem for modem_interface; set modem to its serial device");
	if (modem->interface && account->ue.interface &&
	    strcmp(modem->interface, account->ue.interface))
		return error_set(
			err, EINVAL,
			"has an interface that is not its modem_interface; remove interface");
	if (!is_given(&account->section, "request_pcscf"))
		modem->request_pcscf = would_use_pco(&account->ue);
	if ((modem->device || account->ue.access.epdg.server) && str_default(&modem->apn, "ims"))
		return error_set(err, ENOMEM, "out of memory");
	return 0;
}

static int complete_epdg(const struct ue_section *account, struct error *err)
{
	static const char *const keys[] = { "epdg_ca", "epdg_datapath", "epdg_key_log", "prefer",
					    NULL };
	const struct ue_config *ue = &account->ue;

	if (!ue->access.epdg.server)
		return refuse_given(&account->section, keys, "which needs epdg; set epdg = auto",
				    err);
	if (ue->card == CARD_SOFT && !ue->identity.imsi)
		return error_set(err, EINVAL, "needs an imsi or a card for epdg");
	return 0;
}

static int complete_algorithms(struct ue_section *account, struct error *err)
{
	struct algorithm_list *list = &account->ue.transport.algorithms;
	size_t kept = 0;

	for (size_t i = 0; i < list->count; i++)
		if (account->null_encryption || list->pairs[i].ealg != SA_EALG_NULL)
			list->pairs[kept++] = list->pairs[i];
	list->count = kept;
	if (!kept)
		return error_set(
			err, EINVAL,
			"has null_encryption = no, and no pair in algorithms that encrypts");
	return 0;
}

int ue_rules_apply(struct ue_section *account, struct error *err)
{
	if (complete_sim(account, err) || complete_modem(account, err) ||
	    complete_epdg(account, err) || complete_algorithms(account, err))
		return -EINVAL;
	if (account->ue.timing.t2 < account->ue.timing.t1)
		return error_set(err, EINVAL, "needs a t2 of at least t1");
	return voice_complete_config(&account->ue, err) ? -EINVAL : ue_section_seal(account, err);
}
