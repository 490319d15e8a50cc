// SPDX-License-Identifier: MIT
/* INVITEs that we receive, first ones and later ones (TS 24.229 5.1.4). */
#include "base/random.h"
#include "ue/call.h"
#include "ue/core.h"
#include "ue/headers.h"

/* RFC 3261 14.2 */
#define MAX_RETRY_AFTER_S 10

static void on_acked(struct call *call, const struct sip_message *ack)
{
	bool agreed = !call->awaits_answer || session_check_answer(&call->session, ack->body);

	call->awaits_answer = false;
	if (call->state == CALL_ENDING)
		call_send_bye(call, NULL);
	else if (!agreed)
		call_send_bye(call, "the answer holds no audio stream that this UE can use");
	else if (call->state == CALL_ANSWERING)
		call_set_state(call, CALL_ACTIVE, 200);
}

static void on_invite_event(void *ctx, enum sip_server_event event, const struct sip_message *msg)
{
	struct call *call = ctx;

	switch (event) {
	case SIP_SERVER_CANCELLED:
		sip_server_reply(call->server, 487);
		call_end(call, false, 487, "the caller gave up");
		break;
	case SIP_SERVER_ACKED:
		on_acked(call, msg);
		break;
	case SIP_SERVER_NEVER_ACKED: /* RFC 3261 13.3.1.4 */
		call_send_bye(call, "the caller did not acknowledge the answer");
		break;
	}
}

static void send_dialog_response(struct call *call, u16 status)
{
	struct buf headers = { 0 }, body = { 0 };

	headers_write_contact(call->ue, &headers);
	buf_puts(&headers, HEADERS_CAPABILITIES);
	if (status >= 200)
		session_write(&call->session, &body);
	headers.failed |= body.failed;
	sip_server_send(call->server, &(struct sip_reply){ .status = status,
							   .headers = &headers,
							   .content_type = SDP_TYPE,
							   .body = buf_str(&body) });
	buf_free(&headers);
	buf_free(&body);
}

static void refuse_offer(const struct call *call, struct sip_server *server, unsigned int code,
			 const char *text)
{
	sip_server_reply_with(server, 488, "Warning: %u %s \"%s\"\r\n", code,
			      addr_text(&call->session.ports.local).text, text);
}

/* Prepares our description for the 2xx. Returns false once it has refused the INVITE. */
static bool negotiate(struct call *call, struct sip_server *server)
{
	const struct sip_message *invite = sip_server_request(server);
	bool has_offer = sip_content_type_is(invite, SDP_TYPE);
	enum offer_verdict verdict;

	if (has_offer)
		verdict = session_answer(&call->session, invite->body);
	else
		verdict = session_make_offer(&call->session) ? OFFER_NO_MEMORY : OFFER_ACCEPTED;
	switch (verdict) {
	case OFFER_ACCEPTED:
		call->awaits_answer = !has_offer;
		return true;
	case OFFER_MALFORMED:
		sip_server_send(server, &(struct sip_reply){ .status = 400, .reason = "Bad SDP" });
		break;
	case OFFER_WRONG_FAMILY:
		refuse_offer(call, server, 301, "Incompatible network address format");
		break;
	case OFFER_NO_CODEC:
		refuse_offer(call, server, 305, "Incompatible media format");
		break;
	case OFFER_NO_MEMORY:
		sip_server_reply(server, 500);
		break;
	}
	return false;
}

static void answer(struct call *call)
{
	send_dialog_response(call, 200);
	call_set_state(call, CALL_ANSWERING, 0);
}

static void ring(struct call *call, struct sip_server *server)
{
	u32 seconds;

	call->ue->env->counters.calls_received++;
	sip_server_own(server, &call->server, on_invite_event, call);
	if (sip_header_seconds(sip_server_request(server), SIP_H_EXPIRES, &seconds) &&
	    seconds < RING_TIMEOUT_S)
		timer_start(&call->ring, seconds * MS_PER_S);
	send_dialog_response(call, 180);
	ue_log(INFO, call->ue, "call %u from %s is ringing", call->id, call->remote);
	call_set_state(call, CALL_RINGING, 0);
	if (call->ue->config->auto_answer)
		answer(call);
}

void callee_receive_invite(struct ue *ue, struct sip_server *server)
{
	const struct sip_message *invite = sip_server_request(server);
	struct call *call;

	if (ue->registration.leaving) {
		sip_server_reply(server, 480);
	} else if (calls_busy(ue)) {
		sip_server_reply(server, 486);
	} else if (call_new(ue, invite->from.uri.text, true, &call)) {
		sip_server_reply(server, 500);
	} else if (sip_dialog_from_request(&call->dialog, invite, sip_server_tag(server))) {
		sip_server_send(server,
				&(struct sip_reply){ .status = 400, .reason = "Bad Record-Route" });
		call_free(call);
	} else if (negotiate(call, server)) {
		ring(call, server);
	} else {
		call_free(call);
	}
}

void callee_receive_reinvite(struct call *call, struct sip_server *server)
{
	if (call->state == CALL_ENDING) {
		sip_server_reply(server, 481);
	} else if (call->server) {
		sip_server_reply_with(server, 500, "Retry-After: %u\r\n",
				      random_between(0, MAX_RETRY_AFTER_S));
	} else if (negotiate(call, server)) {
		sip_dialog_retarget(&call->dialog, sip_server_request(server));
		sip_server_own(server, &call->server, on_invite_event, call);
		send_dialog_response(call, 200);
	}
}

int ue_answer(struct ue *ue, u32 *id, struct error *err)
{
	struct call *call;
	int ret = call_choose(ue, id, true, &call, err);

	if (!ret)
		answer(call);
	return ret;
}
