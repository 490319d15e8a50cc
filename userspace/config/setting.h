/* SPDX-License-Identifier: MIT */
/* The kinds of value that a configuration key can have: how each is read, shown and freed. */
#ifndef CONFIG_SETTING_H
#define CONFIG_SETTING_H

#include "base/buf.h"
#include "base/error.h"

struct setting;

struct setting_kind {
	/* The message does not name the key, and never quotes a secret. */
	int (*parse)(const struct setting *setting, void *field, struct str value,
		     struct error *err);
	/* Appends nothing for a value that is not set. */
	void (*show)(const struct setting *setting, const void *field, struct buf *out);
	void (*clear)(void *field); /* optional */
};

struct setting {
	const char *name;
	const struct setting_kind *kind;
	size_t offset, size;
	u32 min, max; /* of a number; of the index into @names */
	const char *const *names;
	bool repeats; /* each line adds a value, and each value is shown on a line */
	bool in_profile; /* it depends on the operator, and can change with the card */
};

#define SETTING_FIELD(owner, field) \
	.offset = offsetof(owner, field), .size = sizeof(((owner *)0)->field)
#define NAMES(list) .names = (list), .max = ARRAY_SIZE(list) - 1

/* For kinds that add a check to setting_text. */
int setting_parse_text(const struct setting *setting, void *field, struct str value,
		       struct error *err);
void setting_show_text(const struct setting *setting, const void *field, struct buf *out);
void setting_clear_text(void *field);

/* The next of a list, between commas or white space. Empty at the end. */
struct str setting_take_item(struct str *rest);

/* The type of the field follows each. */
extern const struct setting_kind setting_text; /* char * */
extern const struct setting_kind setting_secret; /* char * */
extern const struct setting_kind setting_security_modes; /* struct security_modes */
extern const struct setting_kind setting_number; /* u32 */
extern const struct setting_kind setting_power_of_two; /* u32 */
extern const struct setting_kind setting_flag; /* bool */
extern const struct setting_kind setting_choice; /* an enum */
extern const struct setting_kind setting_key; /* u8[AKA_KEY_SIZE] */
extern const struct setting_kind setting_pin; /* char * */
extern const struct setting_kind setting_apn; /* char * */
extern const struct setting_kind setting_dial_numbers; /* char *, with commas between them */
extern const struct setting_kind setting_imsi; /* char * */
extern const struct setting_kind setting_host_name; /* char * */
extern const struct setting_kind setting_identity; /* char *, a SIP URI */
extern const struct setting_kind setting_phone_number; /* char * */
extern const struct setting_kind setting_target; /* char *, as target_parse() takes it */
extern const struct setting_kind setting_address; /* struct addr */
extern const struct setting_kind setting_name_servers; /* char * */
extern const struct setting_kind setting_pcscfs; /* struct pcscf_list */
extern const struct setting_kind setting_pcscf_sources; /* struct pcscf_sources */
extern const struct setting_kind setting_interface; /* char * */
extern const struct setting_kind setting_algorithms; /* struct algorithm_list */

#endif
