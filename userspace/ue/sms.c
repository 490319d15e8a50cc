// SPDX-License-Identifier: MIT
#include <errno.h>

#include "base/random.h"
#include "base/unicode.h"
#include "sip/compose.h"
#include "ue/core.h"
#include "ue/headers.h"
#include "ue/outbox.h"
#include "ue/sms.h"
#include "ue/target.h"

#define ROOM_INTERVAL_MS (30 * MS_PER_S) /* as TRAM (TS 24.011 10) */
#define ROOM_TRIES 2

int sms_parse_target(const char *text, struct sms_address *number, struct error *err)
{
	struct buf uri = { 0 };
	bool ok = !target_parse(&uri, text, NULL, err) && sms_parse_number(buf_str(&uri), number);

	buf_free(&uri);
	if (ok)
		return 0;
	return error_set(err, EINVAL,
			 "\"%.100s\" is not a number of up to %d digits, such as +1 555 0102", text,
			 SMS_MAX_DIGITS);
}

static struct letter *relayed_letter_new(size_t count)
{
	struct letter *letter = letter_new(count);

	if (!letter)
		return NULL;
	letter->is_relayed = true;
	buf_puts(&letter->type, SMS_TYPE);
	return letter;
}

static int post_parts(struct ue *ue, struct sms_submit *submit, struct str units, u32 *id,
		      struct error *err)
{
	size_t total = sms_count_parts(submit->alphabet, units);
	const struct ue_config *config = ue->config;
	struct sms_address centre;
	struct letter *letter;

	if (total > SMS_MAX_PARTS)
		return error_set(err, EMSGSIZE, "the text needs %zu parts, and an SMS has up to %d",
				 total, SMS_MAX_PARTS);
	letter = relayed_letter_new(total);
	if (!letter)
		return error_set(err, ENOMEM, "out of memory");
	if (sms_parse_target(config->smsc, &centre, err) ||
	    target_parse(&letter->target, config->smsc_uri ? config->smsc_uri : config->smsc,
			 ue->identity->domain, err)) {
		letter_free(letter);
		return -EINVAL;
	}
	submit->part = (struct sms_part){ ue->messaging.concatenation, total, 0 };
	ue->messaging.concatenation += total > 1;
	for (size_t i = 0; i < total; i++) {
		submit->reference = ue->messaging.reference++;
		submit->part.number++;
		submit->units = sms_cut_part(submit->alphabet, &units, total);
		rp_write_submit(&letter->bodies[i], submit->reference, &centre, submit);
	}
	return outbox_post(ue, letter, id, err);
}

int ue_sms(struct ue *ue, const char *number, struct str text, u32 *id, struct error *err)
{
	struct sms_submit submit;
	struct buf units = { 0 };
	int ret = sms_parse_target(number, &submit.to, err);

	if (ret)
		return ret;
	if (!ue->config->sms)
		return error_set(err, EINVAL, "%s has sms = no", ue_name(ue));
	if (!ue->config->smsc)
		return error_set(err, EINVAL,
				 "%s has no smsc; set it to the service centre's number",
				 ue_name(ue));
	if (!utf8_valid(text))
		return error_set(err, EINVAL, "the text is not UTF-8; convert it");
	submit.alphabet = sms_encode_text(&units, text);
	if (units.failed)
		ret = error_set(err, ENOMEM, "out of memory");
	else
		ret = post_parts(ue, &submit, buf_str(&units), id, err);
	buf_free(&units);
	return ret;
}

static void on_gateway_told(struct ue *ue, bool failed)
{
	struct messaging *messaging = &ue->messaging;

	messaging->telling = false;
	if (!failed && !messaging->refused_again)
		inbox_set_gateway(messaging->inbox, STR_NONE);
	else if (messaging->refused_again || --messaging->room_tries)
		timer_start(&messaging->room, ROOM_INTERVAL_MS);
}

/* TS 24.341 5.3.2.5: the centre holds back all SMS until it has this RP-SMMA. */
static int tell_gateway(struct ue *ue)
{
	struct letter *letter = relayed_letter_new(1);
	struct error err;
	u32 id;

	if (!letter)
		return -ENOMEM;
	buf_add_str(&letter->target, inbox_gateway(ue->messaging.inbox));
	rp_write_memory_available(&letter->bodies[0], ue->messaging.reference++);
	letter->ended = on_gateway_told;
	ue->messaging.refused_again = false;
	return outbox_post(ue, letter, &id, &err);
}

static void on_probed(void *ctx, const struct inbox_result *result)
{
	struct ue *ue = ctx;

	if (!result->error && !tell_gateway(ue))
		return;
	ue->messaging.telling = false;
	timer_start(&ue->messaging.room, ROOM_INTERVAL_MS);
}

static void on_room_timer(struct timer *timer)
{
	struct ue *ue = container_of(timer, struct ue, messaging.room);
	struct messaging *messaging = &ue->messaging;

	if (!inbox_gateway(messaging->inbox).len)
		return;
	if (messaging->telling || ue_state(ue) != UE_REGISTERED ||
	    inbox_probe(messaging->inbox, on_probed, ue))
		timer_start(timer, ROOM_INTERVAL_MS);
	else
		messaging->telling = true;
}

void sms_look_for_room(struct ue *ue, u64 delay_ms)
{
	ue->messaging.room_tries = ROOM_TRIES;
	if (ue->config->sms && inbox_gateway(ue->messaging.inbox).len)
		timer_start(&ue->messaging.room, delay_ms);
}

void sms_init(struct ue *ue)
{
	struct messaging *messaging = &ue->messaging;

	/* Not from 0, so that those of a restarted UE are not taken for repeats. */
	random_bytes(&messaging->reference, sizeof(messaging->reference));
	random_bytes(&messaging->concatenation, sizeof(messaging->concatenation));
	timer_init(&messaging->room, ue_timers(ue), on_room_timer);
	sms_look_for_room(ue, ROOM_INTERVAL_MS);
}

static struct str gateway_of(const struct sip_message *request)
{
	struct sip_address asserted;

	sip_for_each_value(it, request, SIP_H_P_ASSERTED_IDENTITY)
		if (sip_parse_address(it.value, &asserted))
			return sip_request_uri(&asserted.uri);
	return sip_request_uri(&request->from.uri);
}

/* TS 24.341 5.3.2.3, 5.3.2.4. A report cannot wait in the outbox: the centre's timer runs. */
static void report(struct ue *ue, struct sip_server *server, enum rp_cause cause,
		   enum sms_failure failure)
{
	const struct sip_message *request = sip_server_request(server);
	struct buf draft = { 0 }, body = { 0 };
	int ret;

	sip_server_reply(server, 200);
	if (!security_current(ue) || !ue->registration.bound)
		return;
	rp_write_report(&body, rp_reference(request->body), cause, failure);
	headers_begin_initial(ue, &draft, SIP_MESSAGE, gateway_of(request));
	sip_write_header(&draft, "In-Reply-To", request->call_id);
	sip_write_body(&draft, SMS_TYPE, buf_str(&body));
	draft.failed |= body.failed;
	buf_free(&body);
	ret = headers_send(ue, &draft, (struct sip_client_owner){ 0 });
	if (ret)
		ue_log(WARNING, ue, "cannot send the report on an SMS: %s", strerror(-ret));
}

static void on_stored(struct ue *ue, struct sip_server *server, int error)
{
	if (error == -ENOSPC) {
		inbox_set_gateway(ue->messaging.inbox, gateway_of(sip_server_request(server)));
		ue->messaging.refused_again = true;
		sms_look_for_room(ue, ROOM_INTERVAL_MS);
		report(ue, server, RP_CAUSE_MEMORY_EXCEEDED, SMS_FAILURE_MEMORY_EXCEEDED);
	} else if (error) {
		report(ue, server, RP_CAUSE_PROTOCOL_ERROR, SMS_FAILURE_ERROR_IN_MS);
	} else {
		report(ue, server, RP_CAUSE_NONE, SMS_FAILURE_NONE);
	}
}

static void receive_data(struct ue *ue, struct sip_server *server, struct str tpdu)
{
	struct entry entry = { .kind = ENTRY_SMS, .body = tpdu };
	struct sms_deliver deliver;
	bool is_deliver = sms_parse_deliver(tpdu, &deliver);

	if (!is_deliver && !sms_is_status_report(tpdu)) {
		report(ue, server, RP_CAUSE_PROTOCOL_ERROR, SMS_FAILURE_UNSPECIFIED);
	} else if (!is_deliver || deliver.protocol == SMS_PROTOCOL_TYPE_0) {
		report(ue, server, RP_CAUSE_NONE, SMS_FAILURE_NONE);
	} else {
		/* Only the first octet, which tells of further messages, differs in a repeat. */
		ims_sha1(&(struct ims_span){ tpdu.p + 1, tpdu.len - 1 }, 1, entry.key);
		message_store(ue, server, &entry, on_stored);
	}
}

void sms_receive(struct ue *ue, struct sip_server *server)
{
	const struct sip_message *request = sip_server_request(server);
	struct rp_message rp;

	if (!rp_parse(request->body, &rp))
		sip_server_reply(server, 400);
	else if (rp.fault)
		report(ue, server, rp.fault, SMS_FAILURE_NONE);
	else if (rp.type == RP_DATA)
		receive_data(ue, server, rp.tpdu);
	else
		sip_server_reply(server, outbox_take_report(ue, request, &rp) ? 200 : 488);
}
