// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "sim/profile.h"

#define EF_DIR 0x2f00
#define EF_IMSI 0x6f07
#define EF_AD 0x6fad
#define EF_ECC 0x6fb7
#define EF_IMPI 0x6f02
#define EF_DOMAIN 0x6f03
#define EF_IMPU 0x6f04
#define EF_PCSCF 0x6f09
#define EF_SMSP 0x6f42
#define EF_PSISMSC 0x6fe5

struct reading {
	struct profile *profile;
	struct uicc *uicc;
	struct aid usim, isim;
};

struct file {
	u16 id;
	uicc_item_fn *take;
};

static void set_aid(struct aid *aid, struct str bytes)
{
	memcpy(aid->bytes, bytes.p, bytes.len);
	aid->len = bytes.len;
}

static int take_iccid(void *ctx, struct str file)
{
	struct reading *reading = ctx;

	decode_iccid(file, reading->uicc->iccid);
	return 0;
}

static int take_application(void *ctx, struct str record)
{
	struct reading *reading = ctx;
	struct str aid;

	if (!decode_application(record, &aid))
		return 0;
	if (!reading->usim.len && str_has_prefix(aid, AID_USIM))
		set_aid(&reading->usim, aid);
	if (!reading->isim.len && str_has_prefix(aid, AID_ISIM))
		set_aid(&reading->isim, aid);
	return 0;
}

static struct identity *identity_of(void *ctx)
{
	return &((struct reading *)ctx)->profile->identity;
}

static int take_imsi(void *ctx, struct str file)
{
	char imsi[IMSI_SIZE];

	return decode_imsi(file, imsi) ? str_assign(&identity_of(ctx)->imsi, str_from(imsi)) : 0;
}

static int take_mnc_length(void *ctx, struct str file)
{
	decode_mnc_length(file, &identity_of(ctx)->mnc_length);
	return 0;
}

/* A USIM has a record for each code; a 2G SIM has them all in a row. */
static int take_emergency_codes(void *ctx, struct str item)
{
	struct reading *reading = ctx;
	struct buf *numbers = &reading->profile->emergency_numbers;
	char code[EMERGENCY_CODE_SIZE];

	while (item.len >= EMERGENCY_CODE_BYTES) {
		if (decode_emergency_code(item, code))
			buf_printf(numbers, "%s,", code);
		item = str_skip(item, reading->uicc->is_gsm ? EMERGENCY_CODE_BYTES : item.len);
	}
	return numbers->failed ? -ENOMEM : 0;
}

static int take_text(char **slot, struct str item, struct str prefix)
{
	struct str text;

	if (*slot || !decode_text(item, &text) || !str_has_prefix(text, prefix))
		return 0;
	return str_assign(slot, text);
}

static int take_impi(void *ctx, struct str file)
{
	return take_text(&identity_of(ctx)->impi, file, STR(""));
}

static int take_domain(void *ctx, struct str file)
{
	return take_text(&identity_of(ctx)->domain, file, STR(""));
}

static int take_impu(void *ctx, struct str record)
{
	return take_text(&identity_of(ctx)->impu, record, STR("sip:"));
}

static int take_pcscf(void *ctx, struct str record)
{
	struct pcscf_list *list = &((struct reading *)ctx)->profile->pcscfs;
	struct pcscf_entry entry = { 0 };
	struct str name;

	if (list->count == MAX_PCSCFS || !decode_pcscf(record, &entry.addr, &name))
		return 0;
	if (!list->entries)
		list->entries = calloc(MAX_PCSCFS, sizeof(*list->entries));
	if (!list->entries || (name.p && str_assign(&entry.name, name)))
		return -ENOMEM;
	list->entries[list->count++] = entry;
	return 0;
}

static int take_smsc(void *ctx, struct str record)
{
	char **slot = &((struct reading *)ctx)->profile->smsc;
	char number[SMSC_SIZE];

	if (*slot || !decode_service_centre(record, number))
		return 0;
	return str_assign(slot, str_from(number));
}

static int take_smsc_uri(void *ctx, struct str record)
{
	static const char *const schemes[] = { "sip:", "sips:", "tel:" };
	char **slot = &((struct reading *)ctx)->profile->smsc_uri;
	int ret = 0;

	for (size_t i = 0; !ret && i < ARRAY_SIZE(schemes); i++)
		ret = take_text(slot, record, str_from(schemes[i]));
	return ret;
}

/* Each list ends with a zero. What is missing shows when all has been read. */
static const struct file master_files[] = { { EF_ICCID, take_iccid }, { 0 } };
static const struct file directory_files[] = { { EF_DIR, take_application }, { 0 } };
static const struct file usim_files[] = {
	{ EF_ECC, take_emergency_codes }, /* first, as it needs no PIN */
	{ EF_IMSI, take_imsi },
	{ EF_AD, take_mnc_length },
	{ 0 },
};
static const struct file isim_files[] = {
	{ EF_IMPI, take_impi },
	{ EF_DOMAIN, take_domain },
	{ EF_IMPU, take_impu },
	{ EF_PCSCF, take_pcscf },
	{ 0 },
};

static int read_files(struct reading *reading, const struct file *file)
{
	for (; file->id; file++) {
		int ret = uicc_read(reading->uicc, file->id, file->take, reading);

		if (ret && ret != -ENOENT)
			return ret;
	}
	return 0;
}

/* A card that withholds something for SMS can still register. */
static int unless_withheld(int ret)
{
	return ret == -ENOENT || ret == -EIO || ret == -EPROTO ? 0 : ret;
}

/* Cards have either file in the USIM, in the ISIM or in DF_TELECOM. The first counts. */
static int read_sms_files(struct reading *reading)
{
	int ret = 0;

	reading->uicc->withholds_pin = true;
	if (!reading->profile->smsc)
		ret = unless_withheld(uicc_read(reading->uicc, EF_SMSP, take_smsc, reading));
	if (!ret && !reading->profile->smsc_uri)
		ret = unless_withheld(uicc_read(reading->uicc, EF_PSISMSC, take_smsc_uri, reading));
	reading->uicc->withholds_pin = false;
	return ret;
}

static int read_service_centre(struct reading *reading)
{
	struct reader *reader = reading->uicc->reader;
	int ret = uicc_select_telecom_directory(reading->uicc);
	char number[SMSC_SIZE];

	ret = ret ? unless_withheld(ret) : read_sms_files(reading);
	if (!ret && !reading->profile->smsc && reader->ops->service_centre &&
	    reader->ops->service_centre(reader, number))
		ret = str_assign(&reading->profile->smsc, str_from(number));
	return ret;
}

/* Without an entry in EF_DIR, the start of the AID may still select it. */
static int read_application(struct reading *reading, struct aid *aid, struct str prefix,
			    const struct file *files)
{
	bool listed = aid->len;
	int ret;

	if (!listed)
		set_aid(aid, prefix);
	ret = uicc_select_application(reading->uicc, aid);
	if (ret == -ENOENT || (ret == -EIO && !listed && reading->uicc->reply.status))
		return 0;
	if (!ret)
		ret = read_files(reading, files);
	return ret ? ret : read_sms_files(reading);
}

static void clear_names(struct identity *identity)
{
	struct identity kept = { .imsi = identity->imsi, .mnc_length = identity->mnc_length };

	identity->imsi = NULL;
	identity_clear(identity);
	*identity = kept;
}

/* An ISIM that the issuer has left blank counts as none. */
static int read_uicc(struct reading *reading)
{
	struct identity *identity = &reading->profile->identity;
	int ret = read_files(reading, directory_files);

	if (!ret)
		ret = read_application(reading, &reading->usim, AID_USIM, usim_files);
	if (!ret)
		ret = read_application(reading, &reading->isim, AID_ISIM, isim_files);
	if (!identity->impi || !identity->impu || !identity->domain)
		clear_names(identity);
	reading->uicc->usim = reading->usim;
	reading->uicc->ims_application = identity->impi ? reading->isim : reading->usim;
	identity->has_aka = true;
	return ret;
}

static int read_gsm(struct reading *reading)
{
	int ret = uicc_select_gsm_directory(reading->uicc);

	return ret ? ret : read_files(reading, usim_files);
}

int profile_read(struct profile *profile, struct uicc *uicc)
{
	struct reading reading = { .profile = profile, .uicc = uicc };
	int ret = uicc_select_master_file(uicc);

	if (!ret)
		ret = read_files(&reading, master_files);
	if (!ret)
		ret = uicc->is_gsm ? read_gsm(&reading) : read_uicc(&reading);
	if (!ret)
		ret = read_service_centre(&reading);
	if (ret == -ENOMEM)
		return error_set(&uicc->err, ENOMEM, "out of memory");
	if (!ret && !profile->identity.imsi && !profile->identity.impi)
		return error_set(
			&uicc->err, ENODATA,
			"the card holds neither an IMSI nor an ISIM's identities; check that it is a programmed SIM");
	return ret;
}

void profile_clear(struct profile *profile)
{
	identity_clear(&profile->identity);
	for (size_t i = 0; i < profile->pcscfs.count; i++)
		free(profile->pcscfs.entries[i].name);
	free(profile->pcscfs.entries);
	free(profile->smsc);
	free(profile->smsc_uri);
	buf_free(&profile->emergency_numbers);
	*profile = (struct profile){ 0 };
}
