// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/str.h"
#include "sim/identity.h"

#define MCC_LENGTH 3

/* Canada and the United States; elsewhere two digits are the rule. */
static u32 usual_mnc_length(const char *imsi)
{
	u32 mcc = 0;

	str_to_u32((struct str){ imsi, MCC_LENGTH }, UINT32_MAX, &mcc);
	return mcc == 302 || (mcc >= 310 && mcc <= 316) ? 3 : 2;
}

static int derive(struct identity *identity)
{
	char home[sizeof("ims.mnc000.mcc000.3gppnetwork.org")];
	const char *imsi = identity->imsi;
	u32 mnc = 0;

	if (!identity->mnc_length)
		identity->mnc_length = usual_mnc_length(imsi);
	str_to_u32((struct str){ imsi + MCC_LENGTH, identity->mnc_length }, 999, &mnc);
	snprintf(home, sizeof(home), "ims.mnc%03u.mcc%.3s.3gppnetwork.org", mnc % 1000, imsi);
	if (str_default(&identity->domain, "%s", home) ||
	    str_default(&identity->impi, "%s@%s", imsi, identity->domain) ||
	    str_default(&identity->impu, "sip:%s@%s", imsi, identity->domain))
		return -ENOMEM;
	return str_default(&identity->temporary_impu, "sip:%s@%s", imsi, home);
}

int identity_complete(struct identity *identity)
{
	if (identity->imsi && derive(identity))
		return -ENOMEM;
	if (!identity->impi || !identity->impu || !identity->domain)
		return -EINVAL;
	return str_default(&identity->registrar, "sip:%s", identity->domain);
}

static int copy_either(char **slot, const char *first, const char *second)
{
	return first || second ? str_assign(slot, str_from(first ? first : second)) : 0;
}

int identity_merge(struct identity *merged, const struct identity *given,
		   const struct identity *card)
{
	*merged = (struct identity){
		.mnc_length = given->mnc_length ? given->mnc_length : card->mnc_length,
		.has_aka = card->has_aka,
	};
	if (copy_either(&merged->imsi, given->imsi, card->imsi) ||
	    copy_either(&merged->impi, given->impi, card->impi) ||
	    copy_either(&merged->impu, given->impu, card->impu) ||
	    copy_either(&merged->domain, given->domain, card->domain))
		return -ENOMEM;
	return identity_complete(merged);
}

void identity_clear(struct identity *identity)
{
	free(identity->imsi);
	free(identity->impi);
	free(identity->impu);
	free(identity->domain);
	free(identity->registrar);
	free(identity->temporary_impu);
	*identity = (struct identity){ 0 };
}
