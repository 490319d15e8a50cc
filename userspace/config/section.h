/* SPDX-License-Identifier: MIT */
/* What each section of the configuration holds: its keys, its defaults and its rules. */
#ifndef CONFIG_SECTION_H
#define CONFIG_SECTION_H

#include "base/log.h"
#include "base/pacer.h"
#include "config/setting.h"
#include "config/webhook.h"
#include "sigcomp/sigcomp.h"
#include "ue/common/config.h"

#define SECTION_MAX_NAME 64
#define SECTION_MAX_KEYS 88

struct section;

struct section_type {
	const struct setting *settings;
	size_t count;
};

enum setting_origin {
	ORIGIN_DEFAULT,
	ORIGIN_OWN,
	ORIGIN_INHERITED, /* its memory is another section's */
};

/* The first member of both kinds. */
struct section {
	const struct section_type *type;
	const char *path; /* of the CSV file, for one of its rows; it goes with the configuration */
	unsigned int line;
	u8 origins[SECTION_MAX_KEYS]; /* an enum setting_origin for each setting */
};

struct daemon_section {
	struct section section;
	enum datapath_kind datapath;
	char *control;
	char *state_dir;
	enum log_level log_level;
	u32 clock_rate;
	u32 media_workers;
	struct pace pace;
	char *dns;
	struct sigcomp_params sigcomp;
	struct webhook_config webhook;
	char *call_records;
};

struct ue_section {
	struct section section;
	struct ue_config ue;
	u8 op[AKA_KEY_SIZE];
	bool null_encryption;
	char *wanted_profile;
	char *plmns; /* if this is a profile */
	unsigned int refs;
	struct ue_section *profile; /* that applies, or NULL */
	struct ue_section *common; /* that it inherits from, or NULL */
	u8 digest[IMS_SHA1_SIZE]; /* of all its settings, once it is sealed */
	char *names; /* once it is sealed, this holds the name and the identities */
};

extern const char *const datapath_names[DATAPATH_USER + 1];
extern const char *const access_names[ACCESS_HOST];

void daemon_section_init(struct daemon_section *daemon);
/* Checks it as a whole, and fills in the defaults. */
int daemon_section_complete(struct daemon_section *daemon, struct error *err);

struct ue_section *ue_section_new(struct str name);
/* One with no name, and the settings of @common until it is given its own. */
struct ue_section *ue_section_inherit(struct ue_section *common);
/* Gives @account each setting of @profile that it has not been given. */
void ue_section_adopt(struct ue_section *account, struct ue_section *profile);
/* A copy that @account owns, for a card that needs other settings. It must be sealed first. */
struct ue_section *ue_section_add_variant(struct ue_section *account);
/* Sets @names and @digest, after which no setting may change. */
int ue_section_seal(struct ue_section *account, struct error *err);
struct ue_section *ue_section_get(struct ue_section *account);
void ue_section_put(struct ue_section *account);

static inline bool ue_section_equal(const struct ue_section *a, const struct ue_section *b)
{
	return !memcmp(a->digest, b->digest, sizeof(a->digest));
}

void section_clear(struct section *section);

enum setting_origin section_origin(const struct section *section, const char *key);
/* As if @key had not been given. A value that it has stays. */
void section_forget(struct section *section, const char *key);
int section_set(struct section *section, struct str key, struct str value, struct error *err);
/* Each line begins with @prefix. */
void section_show(const struct section *section, const char *prefix, struct buf *out);
void section_show_given(const struct section *section, struct buf *out);

/* The first of @keys, a list that ends with NULL, that two sections show differently; or NULL. */
const char *section_difference(const struct section *a, const struct section *b,
			       const char *const *keys);
/* Whether it has a key, a password or a PIN that is not inherited. */
bool section_has_secret(const struct section *section);

bool section_is_name(struct str name);
/* NULL unless @key is one of [ue]. */
const struct setting *ue_setting(struct str key);
/* The keys of [ue], by @index from 0. NULL after the last. */
const char *ue_key_name(size_t index);

#endif
