// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>
#include <sys/un.h>

#include "base/paths.h"
#include "config/epdg.h"
#include "config/operator.h"
#include "config/section.h"
#include "config/voice.h"
#include "media/engine.h"

#define LONGEST_KEY_NAME 24
/* RFC 4594 4.2: signalling. */
#define DSCP_CS5 40

const char *const datapath_names[] = { "auto", "kernel", "user" };
static const char *const sigcomp_names[] = { "no", "yes", "always" };
static const char *const precondition_names[] = { "no", "yes", "require" };
static const char *const card_names[] = { "soft", "pcsc", "modem" };
static const char *const sim_algorithm_names[] = { "milenage", "xor" };
static const char *const pdp_type_names[] = { "ipv4v6", "ipv4", "ipv6" };
static const char *const context_names[] = { "activate", "follow" };
static const char *const reservation_names[] = { "none", "modem" };
static const char *const number_uri_names[] = { "tel", "sip", "sip-plain" };
static const char *const accept_transfer_names[] = { "no", "target", "yes" };
static const char *const idr_names[] = { "apn", "fqdn" };
const char *const access_names[] = { "modem", "epdg" };
static const char *const transport_names[] = { "udp", "tcp" };

#define DAEMON(key, field, type) \
	.name = (key), .kind = &setting_##type, SETTING_FIELD(struct daemon_section, field)
#define UE(key, field, type) \
	.name = (key), .kind = &setting_##type, SETTING_FIELD(struct ue_section, field)
#define OPERATOR(key, field, type) UE(key, field, type), .in_profile = true
#define RANGE(low, high) .min = (low), .max = (high)

static const struct setting daemon_settings[] = {
	{ DAEMON("datapath", datapath, choice), NAMES(datapath_names) },
	{ DAEMON("control", control, text) },
	{ DAEMON("state_dir", state_dir, text) },
	{ DAEMON("log_level", log_level, choice), NAMES(log_level_names) },
	{ DAEMON("dns", dns, name_servers) },
	{ DAEMON("sigcomp_dms", sigcomp.dms, power_of_two), RANGE(8192, 65536) },
	{ DAEMON("sigcomp_sms", sigcomp.sms, power_of_two), RANGE(2048, 65536) },
	{ DAEMON("sigcomp_cpb", sigcomp.cpb, power_of_two), RANGE(16, 128) },
	{ DAEMON("register_window", pace.window, number), RANGE(1, 10000) },
	{ DAEMON("register_rate", pace.per_second, number), RANGE(0, 100000) },
	{ DAEMON("webhook", webhook.url, webhook_url) },
	{ DAEMON("webhook_secret", webhook.secret, webhook_secret) },
	{ DAEMON("webhook_events", webhook.events, webhook_events) },
	{ DAEMON("webhook_delete", webhook.deletes, flag) },
	{ DAEMON("webhook_ca", webhook.ca, text) },
	{ DAEMON("call_records", call_records, text) },
	{ DAEMON("media_workers", media_workers, number), RANGE(0, ENGINE_MAX_WORKERS) },
	{ DAEMON("clock_rate", clock_rate, number), RANGE(1, 10000) },
};

static const struct setting ue_settings[] = {
	{ UE("imsi", ue.identity.imsi, imsi) },
	{ UE("mnc_length", ue.identity.mnc_length, number), RANGE(2, 3) },
	{ UE("impi", ue.identity.impi, text) },
	{ UE("impu", ue.identity.impu, identity) },
	{ OPERATOR("domain", ue.identity.domain, host_name) },
	{ UE("k", ue.keys.k, key) },
	{ UE("opc", ue.keys.opc, key) },
	{ UE("op", op, key) },
	{ UE("sim_algorithm", ue.sim_algorithm, choice), NAMES(sim_algorithm_names) },
	{ UE("card", ue.card, choice), NAMES(card_names) },
	{ UE("reader", ue.reader, text) },
	{ UE("pin", ue.pin, pin) },
	{ UE("modem", ue.access.modem.device, text) },
	{ UE("modem_timeout", ue.access.modem.timeout_ms, number), RANGE(100, 600000) },
	{ OPERATOR("apn", ue.access.modem.apn, apn) },
	{ OPERATOR("pdp_type", ue.access.modem.pdp_type, choice), NAMES(pdp_type_names) },
	{ UE("context_id", ue.access.modem.context_id, number), RANGE(0, UINT8_MAX) },
	{ UE("context", ue.access.modem.context_control, choice), NAMES(context_names) },
	{ UE("modem_interface", ue.access.modem.interface, interface) },
	{ OPERATOR("signalling_flag", ue.access.modem.signalling_flag, flag) },
	{ OPERATOR("request_pcscf", ue.access.modem.request_pcscf, flag) },
	{ UE("reservation", ue.access.modem.reservation, choice), NAMES(reservation_names) },
	{ UE("epdg", ue.access.epdg.server, epdg) },
	{ UE("epdg_ca", ue.access.epdg.ca, epdg_ca) },
	{ OPERATOR("epdg_algorithms", ue.access.epdg.ike.algorithms, epdg_algorithms) },
	{ OPERATOR("epdg_idr", ue.access.epdg.idr, choice), NAMES(idr_names) },
	{ OPERATOR("epdg_mobike", ue.access.epdg.ike.mobike, flag) },
	{ OPERATOR("epdg_liveness", ue.access.epdg.ike.liveness, number), RANGE(1, 86400) },
	{ OPERATOR("epdg_ike_rekey", ue.access.epdg.ike.ike_rekey, number), RANGE(1, 604800) },
	{ OPERATOR("epdg_esp_rekey", ue.access.epdg.ike.esp_rekey, number), RANGE(1, 86400) },
	{ UE("epdg_datapath", ue.access.epdg.datapath, choice), NAMES(datapath_names) },
	{ UE("epdg_key_log", ue.access.epdg.key_log, text) },
	{ UE("prefer", ue.access.preferred, choice), NAMES(access_names) },
	{ OPERATOR("emergency_numbers", ue.access.emergency_numbers, dial_numbers) },
	{ UE("security", ue.security, security_modes) },
	{ UE("ipsec", ue.ipsec, flag) },
	{ UE("password", ue.password, secret) },
	{ OPERATOR("pcscf", ue.pcscfs, pcscfs) },
	{ OPERATOR("discovery", ue.discovery, pcscf_sources) },
	{ UE("interface", ue.interface, interface) },
	{ UE("address", ue.address, address) },
	{ UE("port", ue.transport.port, number), RANGE(1, UINT16_MAX) },
	{ OPERATOR("algorithms", ue.transport.algorithms, algorithms) },
	{ OPERATOR("null_encryption", null_encryption, flag) },
	{ UE("sigcomp", ue.transport.sigcomp, choice), NAMES(sigcomp_names) },
	{ OPERATOR("transport", ue.transport.protocol, choice), NAMES(transport_names) },
	{ OPERATOR("tcp_switch", ue.transport.tcp_switch, flag) },
	{ OPERATOR("sip_dscp", ue.transport.dscp, number), RANGE(0, 63) },
	{ OPERATOR("keep_alive", ue.transport.keep_alive, number), RANGE(0, 86400) },
	{ UE("profile", wanted_profile, text) },
	{ UE("imei", ue.imei, imei) },
	{ OPERATOR("user_agent", ue.user_agent, header_value) },
	{ OPERATOR("extra_header", ue.extra_headers, header_line), .repeats = true },
	{ OPERATOR("contact_tags", ue.contact_tags, contact_tags) },
	{ OPERATOR("number_uri", ue.number_uri, choice), NAMES(number_uri_names) },
	{ UE("auto_register", ue.auto_register, flag) },
	{ UE("auto_answer", ue.auto_answer, flag) },
	{ OPERATOR("preconditions", ue.preconditions, choice), NAMES(precondition_names) },
	{ OPERATOR("reliable_ringing", ue.reliable_ringing, flag) },
	{ UE("max_calls", ue.max_calls, number), RANGE(1, 256) },
	{ UE("call_waiting", ue.call_waiting, flag) },
	{ UE("accept_transfer", ue.accept_transfer, choice), NAMES(accept_transfer_names) },
	{ OPERATOR("conference_uri", ue.conference_uri, target) },
	{ OPERATOR("message_waiting", ue.message_waiting, flag) },
	{ OPERATOR("codecs", ue.codecs, codecs) },
	{ OPERATOR("amr_modes", ue.codecs.mode_sets[CODEC_AMR], mode_set), .min = CODEC_AMR },
	{ OPERATOR("amr_wb_modes", ue.codecs.mode_sets[CODEC_AMR_WB], mode_set),
	  .min = CODEC_AMR_WB },
	{ UE("play", ue.sound.play, text) },
	{ UE("record_dir", ue.sound.record_dir, text) },
	{ UE("audio_device", ue.sound.device, text) },
	{ UE("rtp", ue.sound.rtp, endpoint) },
	{ UE("sms", ue.sms, flag) },
	{ OPERATOR("smsc", ue.smsc, phone_number) },
	{ OPERATOR("smsc_uri", ue.smsc_uri, target) },
	{ UE("sms_language", ue.sms_language, choice), NAMES(sms_language_names) },
	{ UE("inbox_limit", ue.inbox_limit, number), RANGE(1, 10000) },
	{ OPERATOR("expires", ue.expires, number), RANGE(1, INT32_MAX) },
	{ OPERATOR("access_network_info", ue.access.network_info, text) },
	{ OPERATOR("t1", ue.timing.t1, number), RANGE(10, 60000) },
	{ OPERATOR("t2", ue.timing.t2, number), RANGE(10, 600000) },
	{ OPERATOR("t4", ue.timing.t4, number), RANGE(10, 600000) },
};

static const struct pcscf_sources default_sources = {
	.sources = { PCSCF_SOURCE_PCO, PCSCF_SOURCE_CARD, PCSCF_SOURCE_DHCPV6,
		     PCSCF_SOURCE_DHCPV4 },
	.count = PCSCF_SOURCE_COUNT,
};

_Static_assert(ARRAY_SIZE(ue_settings) <= SECTION_MAX_KEYS, "section.origins has a byte for each");

/* Kamailio takes the last offer, so the best that every network has comes last. */
static const struct algorithm_list default_algorithms = {
	.pairs = { { SA_ALG_HMAC_MD5_96, SA_EALG_NULL },
		   { SA_ALG_HMAC_MD5_96, SA_EALG_DES_EDE3_CBC },
		   { SA_ALG_HMAC_MD5_96, SA_EALG_AES_CBC },
		   { SA_ALG_HMAC_SHA_1_96, SA_EALG_NULL },
		   { SA_ALG_HMAC_SHA_1_96, SA_EALG_DES_EDE3_CBC },
		   { SA_ALG_HMAC_SHA_1_96, SA_EALG_AES_CBC } },
	.count = 6,
};

static int find_setting(const struct setting *settings, size_t count, struct str key)
{
	for (size_t i = 0; i < count; i++)
		if (str_is(key, settings[i].name))
			return (int)i;
	return -1;
}

const char *ue_key_name(size_t index)
{
	return index < ARRAY_SIZE(ue_settings) ? ue_settings[index].name : NULL;
}

const struct setting *ue_setting(struct str key)
{
	int index = find_setting(ue_settings, ARRAY_SIZE(ue_settings), key);

	return index < 0 ? NULL : &ue_settings[index];
}

/* For a key that there is. */
static size_t index_of(const struct section *section, const char *key)
{
	return (size_t)find_setting(section->type->settings, section->type->count, str_from(key));
}

enum setting_origin section_origin(const struct section *section, const char *key)
{
	return section->origins[index_of(section, key)];
}

void section_forget(struct section *section, const char *key)
{
	section->origins[index_of(section, key)] = ORIGIN_DEFAULT;
}

bool section_is_name(struct str name)
{
	for (size_t i = 0; i < name.len; i++)
		if (!ascii_is_alnum(name.p[i]) && !strchr("-_.+@", name.p[i]))
			return false;
	return name.len && name.len <= SECTION_MAX_NAME;
}

/* A line that lacks its '=' may have a secret where the key should be. */
static bool is_safe_to_quote(struct str key)
{
	unsigned int digits = 0;

	for (size_t i = 0; i < key.len; i++)
		digits += ascii_is_digit(key.p[i]);
	return key.len <= LONGEST_KEY_NAME && digits < 2 && sip_is_token(key);
}

static int refuse_key(struct str key, struct error *err)
{
	if (find_setting(daemon_settings, ARRAY_SIZE(daemon_settings), key) >= 0)
		return error_set(err, EINVAL, "%.*s belongs in [daemon]; move it there",
				 STR_ARG(key));
	if (find_setting(ue_settings, ARRAY_SIZE(ue_settings), key) >= 0)
		return error_set(err, EINVAL, "%.*s belongs in a [ue NAME] section; move it there",
				 STR_ARG(key));
	if (str_is(key, "listen") || str_is(key, "peer"))
		return error_set(err, EINVAL, "%.*s belongs in a [trunk NAME] section",
				 STR_ARG(key));
	if (str_is(key, "file") || str_is(key, "ignore"))
		return error_set(err, EINVAL, "%.*s belongs in an [accounts NAME] section",
				 STR_ARG(key));
	if (!is_safe_to_quote(key))
		return error_set(err, EINVAL,
				 "this is no known key; write the line as KEY = VALUE");
	return error_set(err, EINVAL,
			 "unknown key \"%.*s\"; check its spelling, or remove the line",
			 STR_ARG(key));
}

static void drop_inherited(struct section *section, size_t index)
{
	const struct setting *setting = &section->type->settings[index];

	if (section->origins[index] != ORIGIN_INHERITED)
		return;
	if (setting->kind->clear)
		explicit_bzero((char *)section + setting->offset, setting->size);
	section->origins[index] = ORIGIN_DEFAULT;
}

int section_set(struct section *section, struct str key, struct str value, struct error *err)
{
	int index = find_setting(section->type->settings, section->type->count, key), ret;
	const struct setting *setting;

	if (index < 0)
		return refuse_key(key, err);
	setting = &section->type->settings[index];
	drop_inherited(section, (size_t)index);
	if (section->origins[index] == ORIGIN_OWN && !setting->repeats)
		ret = error_set(err, EINVAL, "is set twice in this section; keep one");
	else if (!value.len)
		ret = error_set(err, EINVAL, "has no value; give one, or remove the line");
	else
		ret = setting->kind->parse(setting, (char *)section + setting->offset, value, err);
	if (ret)
		error_prefix(err, "%s ", setting->name);
	section->origins[index] = ORIGIN_OWN;
	return ret;
}

static void show(const struct section *section, size_t index, const char *prefix, struct buf *out)
{
	const struct setting *setting = &section->type->settings[index];
	struct buf value = { 0 };

	if (setting->kind != &setting_key || section->origins[index] != ORIGIN_DEFAULT)
		setting->kind->show(setting, (const char *)section + setting->offset, &value);
	for (struct str rest = buf_str(&value); rest.len;) {
		struct str line = str_cut(&rest, '\n');

		buf_printf(out, "%s%s = %.*s\n", prefix, setting->name, STR_ARG(line));
	}
	buf_free(&value);
}

void section_show(const struct section *section, const char *prefix, struct buf *out)
{
	for (size_t i = 0; i < section->type->count; i++)
		show(section, i, prefix, out);
}

void section_show_given(const struct section *section, struct buf *out)
{
	for (size_t i = 0; i < section->type->count; i++)
		if (section->origins[i] != ORIGIN_DEFAULT)
			show(section, i, "", out);
}

const char *section_difference(const struct section *a, const struct section *b,
			       const char *const *keys)
{
	for (; *keys; keys++) {
		struct buf one = { 0 }, other = { 0 };
		bool same;

		show(a, index_of(a, *keys), "", &one);
		show(b, index_of(b, *keys), "", &other);
		same = str_eq(buf_str(&one), buf_str(&other));
		buf_free(&one);
		buf_free(&other);
		if (!same)
			break;
	}
	return *keys;
}

bool section_has_secret(const struct section *section)
{
	for (size_t i = 0; i < section->type->count; i++) {
		const struct setting_kind *kind = section->type->settings[i].kind;

		if (section->origins[i] == ORIGIN_OWN &&
		    (kind == &setting_key || kind == &setting_secret || kind == &setting_pin))
			return true;
	}
	return false;
}

void section_clear(struct section *section)
{
	for (size_t i = 0; i < section->type->count; i++) {
		const struct setting *setting = &section->type->settings[i];

		drop_inherited(section, i);
		if (setting->kind->clear)
			setting->kind->clear((char *)section + setting->offset);
	}
}

int daemon_section_complete(struct daemon_section *daemon, struct error *err)
{
	struct sockaddr_un address;

	if (str_default(&daemon->control, DEFAULT_CONTROL_PATH) ||
	    str_default(&daemon->state_dir, DEFAULT_STATE_DIR))
		return error_set(err, ENOMEM, "out of memory");
	if (strlen(daemon->control) >= sizeof(address.sun_path))
		return error_set(err, EINVAL, "needs a control path of at most %zu bytes",
				 sizeof(address.sun_path) - 1);
	if (daemon->webhook.url && !daemon->webhook.secret.len)
		return error_set(err, EINVAL, "needs a webhook_secret; " WEBHOOK_SECRET_ADVICE);
	return 0;
}

static void clear_names(struct ue_section *account)
{
	static const char *const keys[] = { "imsi", "impi", "impu", "domain" };
	struct section *section = &account->section;

	for (size_t i = 0; i < ARRAY_SIZE(keys); i++)
		drop_inherited(section, index_of(section, keys[i]));
	if (account->names) {
		account->ue.identity = (struct identity){ 0 };
		free(account->names);
	} else {
		identity_clear(&account->ue.identity);
		free(account->ue.name);
	}
}

/* Most of a UE's names are the tail of another, so one block holds all in a third of the room. */
static int pack_names(struct ue_section *account, struct error *err)
{
	struct identity identity = account->ue.identity;
	char *name = account->ue.name, *block;
	char **slots[] = {
		&identity.impu,	  &identity.temporary_impu, &identity.impi, &identity.registrar,
		&identity.domain, &identity.imsi,	    &name
	};
	size_t offsets[ARRAY_SIZE(slots)] = { 0 };
	struct buf all = { 0 };

	for (size_t i = 0; i < ARRAY_SIZE(slots); i++) {
		size_t size = *slots[i] ? strlen(*slots[i]) + 1 : 0;
		char *same = size && all.len ? memmem(all.data, all.len, *slots[i], size) : NULL;

		offsets[i] = same ? (size_t)(same - all.data) : all.len;
		buf_add(&all, *slots[i], same ? 0 : size);
	}
	block = all.failed ? NULL : str_dup(buf_str(&all));
	buf_free(&all);
	if (!block)
		return error_set(err, ENOMEM, "out of memory");
	for (size_t i = 0; i < ARRAY_SIZE(slots); i++)
		*slots[i] = *slots[i] ? block + offsets[i] : NULL;
	clear_names(account);
	account->names = block;
	account->ue.identity = identity;
	account->ue.name = name;
	return 0;
}

static struct ims_span span_of(const char *text)
{
	return text ? (struct ims_span){ text, strlen(text) + 1 } : (struct ims_span){ "", 1 };
}

static struct ue_section *first_variant(const struct ue_section *account)
{
	return account->ue.variants ? container_of(account->ue.variants, struct ue_section, ue) :
				      NULL;
}

static int make_digest(struct ue_section *account, struct error *err)
{
	const struct section *section = &account->section;
	const struct ue_config *ue = &account->ue;
	struct buf shown = { 0 };
	bool failed;

	for (size_t i = 0; i < section->type->count; i++) {
		const struct setting *setting = &section->type->settings[i];

		if (setting->kind != &setting_key)
			setting->kind->show(setting, (const char *)section + setting->offset,
					    &shown);
		buf_puts(&shown, "\n");
	}
	buf_printf(&shown, "%s\n%s\n", ue->profile ? ue->profile : "", ue->plmns ? ue->plmns : "");
	if (ue->variants)
		buf_add(&shown, first_variant(account)->digest, sizeof(account->digest));
	ims_sha1((struct ims_span[]){ { shown.data, shown.len },
				      span_of(ue->password),
				      span_of(ue->pin),
				      { &ue->keys, sizeof(ue->keys) } },
		 4, account->digest);
	failed = shown.failed;
	buf_free(&shown);
	return failed ? error_set(err, ENOMEM, "out of memory") : 0;
}

int ue_section_seal(struct ue_section *account, struct error *err)
{
	return pack_names(account, err) ? -ENOMEM : make_digest(account, err);
}

void daemon_section_init(struct daemon_section *daemon)
{
	static const struct section_type type = { daemon_settings, ARRAY_SIZE(daemon_settings) };

	*daemon = (struct daemon_section){
		.section.type = &type,
		.log_level = LOG_LEVEL_INFO,
		.clock_rate = 1,
		.pace.window = 32,
		.sigcomp = SIGCOMP_PARAMS_SIP,
	};
}

struct ue_section *ue_section_new(struct str name)
{
	static const struct section_type type = { ue_settings, ARRAY_SIZE(ue_settings) };
	struct ue_section *account = malloc(sizeof(*account));

	if (!account)
		return NULL;
	*account = (struct ue_section){ .section.type = &type, .null_encryption = true, .refs = 1 };
	account->ue = (struct ue_config){
		.name = str_dup(name),
		.discovery = default_sources,
		.transport = { .algorithms = default_algorithms,
			       .tcp_switch = true,
			       .dscp = DSCP_CS5 },
		.identity.has_aka = true,
		.ipsec = true,
		.access.modem = { .timeout_ms = 10000,
				  .context_id = ANY_CONTEXT_ID,
				  .signalling_flag = true },
		.access.epdg.ike = { .liveness = 60, .ike_rekey = 14400, .esp_rekey = 3600 },
		.security = { { SECURITY_AKA }, 1 },
		.preconditions = PRECONDITIONS_YES,
		.auto_register = true,
		.expires = 600000, /* TS 24.229 5.1.1.2.1 */
		.max_calls = 1,
		.sms = true,
		.inbox_limit = 1000,
		.timing = { .t1 = 2000, .t2 = 16000, .t4 = 17000 }, /* TS 24.229 7.7 */
	};
	ike_algorithms_complete(&account->ue.access.epdg.ike.algorithms);
	if (account->ue.name)
		return account;
	free(account);
	return NULL;
}

static struct ue_section *borrow(const struct ue_section *lender)
{
	struct ue_section *account = malloc(sizeof(*account));

	if (!account)
		return NULL;
	*account = *lender;
	for (size_t i = 0; i < ARRAY_SIZE(ue_settings); i++)
		if (account->section.origins[i] == ORIGIN_OWN)
			account->section.origins[i] = ORIGIN_INHERITED;
	account->ue.name = NULL;
	account->refs = 1;
	account->common = NULL;
	return account;
}

struct ue_section *ue_section_inherit(struct ue_section *common)
{
	struct ue_section *account = borrow(common);

	if (account)
		account->common = ue_section_get(common);
	return account;
}

struct ue_section *ue_section_add_variant(struct ue_section *account)
{
	struct ue_section *variant = borrow(account);

	if (!variant)
		return NULL;
	account->ue.variants = &variant->ue;
	variant->ue.name = str_dup(str_from(account->ue.name));
	return variant->ue.name ? variant : NULL;
}

void ue_section_adopt(struct ue_section *account, struct ue_section *profile)
{
	for (size_t i = 0; i < ARRAY_SIZE(ue_settings); i++) {
		const struct setting *setting = &ue_settings[i];

		if (profile->section.origins[i] == ORIGIN_DEFAULT ||
		    account->section.origins[i] != ORIGIN_DEFAULT)
			continue;
		memcpy((char *)account + setting->offset, (char *)profile + setting->offset,
		       setting->size);
		account->section.origins[i] = ORIGIN_INHERITED;
	}
	account->profile = ue_section_get(profile);
	account->ue.profile = profile->ue.name;
	account->ue.plmns = profile->plmns;
}

struct ue_section *ue_section_get(struct ue_section *account)
{
	account->refs++;
	return account;
}

/* NOLINTNEXTLINE(misc-no-recursion): as deep as there are profiles */
void ue_section_put(struct ue_section *account)
{
	if (!account || --account->refs)
		return;
	ue_section_put(first_variant(account));
	clear_names(account);
	section_clear(&account->section);
	ue_section_put(account->common);
	ue_section_put(account->profile);
	free(account->plmns);
	free(account);
}
