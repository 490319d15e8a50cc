// SPDX-License-Identifier: MIT
#include <errno.h>

#include "sip/body.h"
#include "sip/compose.h"
#include "sms/purpose.h"
#include "sms/status.h"
#include "ue/common/headers.h"
#include "ue/messaging/sms_receive.h"

/* The card's status words (TS 102 221 10.2.1). */
#define SW_TOOLKIT_BUSY 0x9300
#define SW1_WARNING 0x62
#define SW1_WARNING_CHANGED 0x63

static struct str gateway_of(const struct sip_message *request)
{
	struct sip_address asserted;

	sip_for_each_value(it, request, SIP_H_P_ASSERTED_IDENTITY)
		if (sip_parse_address(it.value, &asserted))
			return sip_request_uri(&asserted.uri);
	return sip_request_uri(&request->from.uri);
}

/* TS 24.341 5.3.2.3, 5.3.2.4. A report cannot wait in the outbox: the centre's timer runs. */
static void send_report(struct sms *sms, struct sip_server *server, enum rp_cause cause,
			const struct sms_deliver_report *content)
{
	const struct sip_message *request = sip_server_request(server);
	struct buf draft = { 0 }, body = { 0 };
	int ret;

	sip_server_reply(server, 200);
	if (!security_current(sms->ua->security) ||
	    !registration_is_bound(sms->outbox->registration))
		return;
	rp_write_report(&body, rp_reference(sip_body(request, SMS_TYPE)), cause, content);
	headers_begin_initial(sms->ua, &draft, SIP_MESSAGE, gateway_of(request));
	sip_write_header(&draft, "In-Reply-To", request->call_id);
	sip_write_body(&draft, SMS_TYPE, buf_str(&body));
	draft.failed |= body.failed;
	buf_free(&body);
	ret = headers_send(sms->ua, &draft, (struct sip_client_owner){ 0 });
	if (ret)
		ua_log(WARNING, sms->ua, "cannot send the report on an SMS: %s", strerror(-ret));
}

static void report(struct sms *sms, struct sip_server *server, enum rp_cause cause,
		   enum sms_failure failure)
{
	send_report(sms, server, cause, &(struct sms_deliver_report){ .failure = failure });
}

/* TS 31.111 7.1.1.1. Since Release 11 a warning is an acknowledgement too (TS 31.124 27.22.5.1). */
static enum sms_failure failure_of(const struct download_result *result)
{
	u8 sw1 = result->status >> 8;

	if (result->failure)
		return SMS_FAILURE_SIM_DOWNLOAD;
	if (result->status == SW_OK || sw1 == SW1_WARNING || sw1 == SW1_WARNING_CHANGED)
		return SMS_FAILURE_NONE;
	return result->status == SW_TOOLKIT_BUSY ? SMS_FAILURE_SIM_BUSY : SMS_FAILURE_SIM_DOWNLOAD;
}

static void on_downloaded(void *ctx, const struct download_result *result)
{
	struct sms *sms = ctx;
	struct sms_pending_download *pending = &sms->download;
	struct sms_deliver_report content = { failure_of(result), result->data, pending->protocol,
					      pending->scheme };

	if (result->failure)
		ua_log(WARNING, sms->ua, "cannot give an SMS to the SIM: %s", result->failure);
	else
		ua_log(INFO, sms->ua, "the SIM has answered an SMS for it with %04X",
		       result->status);
	if (pending->server)
		send_report(sms, pending->server,
			    content.failure ? RP_CAUSE_PROTOCOL_ERROR : RP_CAUSE_NONE, &content);
	sip_server_release(&pending->server);
}

static void download(struct sms *sms, struct sip_server *server, const struct rp_message *rp,
		     const struct sms_deliver *deliver)
{
	struct sms_download message = { rp->centre, rp->tpdu };
	struct error err;
	int ret = sms->sim->download(sms->sim, &message, on_downloaded, sms, &err);

	if (ret) {
		ua_log(WARNING, sms->ua, "cannot give an SMS to the SIM: %s", err.text);
		report(sms, server, RP_CAUSE_PROTOCOL_ERROR,
		       ret == -EBUSY ? SMS_FAILURE_SIM_BUSY : SMS_FAILURE_SIM_DOWNLOAD);
		return;
	}
	sms->download.protocol = deliver->protocol;
	sms->download.scheme = deliver->scheme;
	sip_server_own(server, &sms->download.server, NULL, NULL);
}

static void on_stored(void *ctx, struct sip_server *server, int error)
{
	struct sms *sms = ctx;

	if (error == -ENOSPC) {
		sms_note_memory_full(sms, gateway_of(sip_server_request(server)));
		report(sms, server, RP_CAUSE_MEMORY_EXCEEDED, SMS_FAILURE_MEMORY_EXCEEDED);
	} else if (error) {
		report(sms, server, RP_CAUSE_PROTOCOL_ERROR, SMS_FAILURE_ERROR_IN_MS);
	} else {
		report(sms, server, RP_CAUSE_NONE, SMS_FAILURE_NONE);
	}
}

static void store(struct sms *sms, struct sip_server *server, struct str tpdu)
{
	struct entry entry = { .kind = ENTRY_SMS, .body = tpdu };

	/* Only the first octet, which tells of further messages, differs in a repeat. */
	ims_sha1(&(struct ims_span){ tpdu.p + 1, tpdu.len - 1 }, 1, entry.key);
	message_store_add(sms->store, server, &entry, on_stored, sms);
}

/* Also where its text finds no room (TS 23.038 4). */
static void announce_waiting(struct sms *sms, const struct sms_deliver *deliver)
{
	for (enum sms_waiting_kind kind = 0; kind < SMS_WAITING_KIND_COUNT; kind++)
		if (deliver->waiting[kind].is_indicated)
			mailbox_indicate(sms->mailbox, kind, deliver->waiting[kind],
					 deliver->from.text);
}

static void receive_deliver(struct sms *sms, struct sip_server *server, const struct rp_message *rp,
			    const struct sms_deliver *deliver)
{
	switch (sms_purpose_of(deliver)) {
	case SMS_FOR_USER:
		announce_waiting(sms, deliver);
		store(sms, server, rp->tpdu);
		break;
	case SMS_FOR_CARD:
		download(sms, server, rp, deliver);
		break;
	case SMS_INDICATION_ONLY:
		announce_waiting(sms, deliver);
		report(sms, server, RP_CAUSE_NONE, SMS_FAILURE_NONE);
		break;
	case SMS_TO_DISCARD:
		report(sms, server, RP_CAUSE_NONE, SMS_FAILURE_NONE);
		break;
	}
}

/* It is not stored, so the log has it for a user who does not monitor. */
static void receive_status_report(struct sms *sms, struct sip_server *server,
				  const struct sms_status_report *status)
{
	struct sms_outcome outcome = sms_outcome_of(status->status);

	ua_log(INFO, sms->ua, "SMS with reference %u: %s (%s)", status->reference, outcome.state,
	       outcome.reason);
	ua_emit(sms->ua, &(struct ue_event){ .type = UE_EVENT_SMS_REPORT, .sms_report = status });
	report(sms, server, RP_CAUSE_NONE, SMS_FAILURE_NONE);
}

static void receive_data(struct sms *sms, struct sip_server *server, const struct rp_message *rp)
{
	struct sms_status_report status;
	struct sms_deliver deliver;

	if (sms_parse_deliver(rp->tpdu, &deliver))
		receive_deliver(sms, server, rp, &deliver);
	else if (sms_parse_status_report(rp->tpdu, &status))
		receive_status_report(sms, server, &status);
	else
		report(sms, server, RP_CAUSE_PROTOCOL_ERROR, SMS_FAILURE_UNSPECIFIED);
}

void sms_receive(struct sms *sms, struct sip_server *server)
{
	const struct sip_message *request = sip_server_request(server);
	struct rp_message rp;

	if (!rp_parse(sip_body(request, SMS_TYPE), &rp))
		sip_server_reply(server, 400);
	else if (rp.fault)
		report(sms, server, rp.fault, SMS_FAILURE_NONE);
	else if (rp.type == RP_DATA)
		receive_data(sms, server, &rp);
	else
		sip_server_reply(server, outbox_take_report(sms->outbox, request, &rp) ? 200 : 488);
}
