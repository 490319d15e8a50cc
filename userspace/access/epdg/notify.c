// SPDX-License-Identifier: MIT
/* The notifications that TS 24.302 8.1.2 adds to IKE, and what each failure means for the user. */
#include "access/epdg/state.h"

#define BACKOFF_TIMER 41041
#define DEVICE_IDENTITY 41101
#define P_CSCF_RESELECTION_SUPPORT 41304
#define IDENTITY_TYPE_IMEI 1

#define MINUTE_MS (60 * MS_PER_S)
#define HOUR_MS (60 * MINUTE_MS)
#define DAY_MS (24 * HOUR_MS)

struct cause {
	const char *sentence;
	u64 wait_ms;
	u32 code;
};

static const struct cause errors[] = {
	{ "it shares no algorithms with this UE; check epdg_algorithms", 0,
	  NOTIFY_NO_PROPOSAL_CHOSEN },
	{ "it refuses the SIM or the APN; check apn and epdg_idr", 0,
	  NOTIFY_AUTHENTICATION_FAILED },
	{ "it has no address to give; check pdp_type", MINUTE_MS, NOTIFY_INTERNAL_ADDRESS_FAILURE },
	{ "the network refuses a connection to this APN", MINUTE_MS, 8192 },
	{ "this subscription has as many connections as it may", MINUTE_MS, 8193 },
	{ "the network finds a traffic flow template wrong", 0, 8241 },
	{ "the network finds a traffic flow template malformed", 0, 8242 },
	{ "the network finds a packet filter wrong", 0, 8244 },
	{ "the network finds a packet filter malformed", 0, 8245 },
	{ "this subscription has no Wi-Fi calling", WAIT_FOR_EVER, 9000 },
	{ "the network does not know this SIM", WAIT_FOR_EVER, 9001 },
	{ "this subscription does not include the APN; check apn", WAIT_FOR_EVER, 9002 },
	{ "this subscription is barred from Wi-Fi calling or from the APN", WAIT_FOR_EVER, 9003 },
	{ "the network does not accept this device; check imei", WAIT_FOR_EVER, 9006 },
	{ "the network has a failure of its own", 0, 10500 },
	{ "this subscription may not use Wi-Fi as its access", WAIT_FOR_EVER, 11001 },
	{ "the network does not accept an IMEI as the identity", MINUTE_MS, 11005 },
	{ "this subscription may not use this network, or not from here", WAIT_FOR_EVER, 11011 },
	{ "the network takes no emergency call without authentication", MINUTE_MS, 11055 },
	{ 0 },
};

/* RFC 4187 10.19 */
static const struct cause eap_notifications[] = {
	{ "this subscription is denied Wi-Fi calling for now", MINUTE_MS, 1026 },
	{ "this subscription has no Wi-Fi calling", HOUR_MS, 1031 },
	{ 0 },
};

/* A GPRS timer 3 (TS 24.008 10.5.7.4a) after its length. Zero lets the UE try again at once. */
static u64 read_backoff(struct str data)
{
	static const u32 units_s[] = { 600, 3600, 36000, 2, 30, 60, 1152000 };
	u8 timer = (u8)data.p[data.len - 1];

	if (timer >> 5 == ARRAY_SIZE(units_s))
		return WAIT_FOR_EVER;
	return MAX(units_s[timer >> 5] * MS_PER_S * (timer & 0x1f), 1);
}

void notify_read(void *ctx, const struct ike_payloads *payloads)
{
	struct str backoff = ike_notify_data(payloads, BACKOFF_TIMER);
	struct swu *swu = ctx;

	swu->backoff_ms = backoff.len == 2 ? read_backoff(backoff) : 0;
	if (ike_notify_data(payloads, DEVICE_IDENTITY).p)
		swu->owes_imei = true;
}

/*
 * 8.2.9.2: a length, the type, and the digits in TBCD. We have no IMEISV to give. The end of an
 * @imei with no check digit makes the spare digit 0.
 */
static void add_device_identity(struct ike_writer *writer, const char *imei)
{
	u8 data[3 + (IMEI_DIGITS + 1) / 2] = { 0, sizeof(data) - 2, IDENTITY_TYPE_IMEI };

	for (size_t i = 0; i <= IMEI_DIGITS; i++)
		data[3 + i / 2] |= (i < IMEI_DIGITS ? imei[i] & 0xf : 0xf) << (i % 2 * 4);
	ike_add_notify(writer, DEVICE_IDENTITY, str_of(data, sizeof(data)));
}

void notify_write(void *ctx, struct ike_writer *writer)
{
	struct swu *swu = ctx;
	const struct epdg *epdg = swu->epdg;

	if (!swu->greeted)
		ike_add_notify(writer, P_CSCF_RESELECTION_SUPPORT, STR_NONE);
	swu->greeted = true;
	if (!swu->owes_imei || !ike_peer_is_authentic(swu->ike))
		return;
	swu->owes_imei = false;
	if (epdg->names.imei)
		add_device_identity(writer, epdg->names.imei);
	else
		epdg_log(WARNING, epdg, "the ePDG asks for the device's identity; set imei");
}

static const struct cause *find_cause(const struct cause *causes, u32 code)
{
	while (causes->sentence && causes->code != code)
		causes++;
	return causes->sentence ? causes : NULL;
}

void notify_judge(const struct swu *swu, const struct ike_failure *failure, struct verdict *verdict)
{
	const struct cause *cause = find_cause(errors, failure->notify);
	const char *name = ike_notify_name(failure->notify);

	*verdict = (struct verdict){ .why = failure->why, .unreachable = failure->unreachable };
	if (cause && name)
		error_format(&verdict->why, "%s (%s)", cause->sentence, name);
	else if (cause)
		error_format(&verdict->why, "%s (error %u)", cause->sentence, cause->code);
	else if (failure->notify == NOTIFY_INVALID_KE_PAYLOAD)
		error_format(&verdict->why, "%s; see epdg_algorithms", failure->why.text);
	if (!cause) {
		cause = find_cause(eap_notifications, failure->eap_notification);
		if (cause)
			error_format(&verdict->why, "%s (EAP-AKA notification %u)", cause->sentence,
				     cause->code);
	}
	verdict->least_wait_ms = swu->backoff_ms ? swu->backoff_ms : cause ? cause->wait_ms : 0;
	/* Anyone on the path can say this much, and must not silence the UE for good. */
	if (!failure->is_authentic)
		verdict->least_wait_ms = MIN(verdict->least_wait_ms,
					     ike_peer_is_authentic(swu->ike) ? DAY_MS : HOUR_MS);
}
