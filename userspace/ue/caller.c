// SPDX-License-Identifier: MIT
/* Calls that we place (TS 24.229 5.1.3). */
#include <errno.h>

#include "ue/call.h"
#include "ue/core.h"
#include "ue/headers.h"

static int confirm_dialog(struct ue *ue, struct sip_dialog *dialog, struct sip_client *client,
			  const struct sip_message *response)
{
	struct sip_flow flow = link_flow(ue, security_current(ue));
	int ret = sip_dialog_from_response(dialog, sip_client_request(client), response);
	struct buf draft = { 0 };

	if (ret)
		return ret;
	headers_begin_in_dialog(ue, &draft, SIP_ACK, dialog);
	sip_write_no_body(&draft);
	/* If it does not leave now, the 2xx comes again. */
	sip_client_ack(client, response, &draft, &flow);
	return 0;
}

/* TS 24.229 5.1.3.1: the first answer wins, and each further one gets an ACK and a BYE. */
void caller_unwanted_answer(struct sip_endpoint *ep, struct sip_client *client,
			    const struct sip_message *response)
{
	struct sip_dialog dialog = { 0 };
	struct ue *ue = ue_of(ep);

	if (security_current(ue) && !confirm_dialog(ue, &dialog, client, response))
		call_start_bye(ue, &dialog, (struct sip_client_owner){ 0 });
	sip_dialog_clear(&dialog);
}

static void take_answer(struct call *call, const struct sip_message *response)
{
	if (response->body.len && sip_content_type_is(response, SDP_TYPE))
		call->awaits_answer = !session_check_answer(&call->session, response->body);
}

static void on_answered(struct call *call, const struct sip_outcome *outcome)
{
	take_answer(call, outcome->response);
	if (confirm_dialog(call->ue, &call->dialog, outcome->client, outcome->response))
		call_end(call, true, outcome->response->status, "the answer's route is unusable");
	else if (call->state == CALL_ENDING)
		call_send_bye(call, NULL);
	else if (call->awaits_answer)
		call_send_bye(call, "the answer holds no audio stream that this UE can use");
	else
		call_set_state(call, CALL_ACTIVE, outcome->response->status);
}

static void on_outcome(void *ctx, const struct sip_outcome *outcome)
{
	u16 status = outcome->response ? outcome->response->status : 0;
	struct call *call = ctx;
	struct error text;

	if (status && status < 200) {
		take_answer(call, outcome->response);
		if (status == 180 && call->state == CALL_CALLING)
			call_set_state(call, CALL_RINGING, status);
	} else if (status && status < 300) {
		on_answered(call, outcome);
	} else if (status && call->state == CALL_ENDING) {
		call_end(call, call->fault, status, call->fault ? call->fault : "cancelled");
	} else {
		describe_outcome(&text, outcome);
		call_end(call, true, status, text.text);
	}
}

static int send_invite(struct call *call)
{
	struct buf draft = { 0 }, offer = { 0 };
	struct ue *ue = call->ue;

	if (session_make_offer(&call->session))
		return -ENOMEM;
	call->awaits_answer = true;
	session_write(&call->session, &offer);
	headers_begin_initial(ue, &draft, SIP_INVITE, str_from(call->remote));
	headers_write_contact(ue, &draft);
	buf_puts(&draft, HEADERS_CAPABILITIES "Accept: " SDP_TYPE ", application/3gpp-ims+xml\r\n");
	sip_write_body(&draft, SDP_TYPE, buf_str(&offer));
	draft.failed |= offer.failed;
	buf_free(&offer);
	return headers_send(ue, &draft,
			    (struct sip_client_owner){ &call->client, on_outcome, call, NULL });
}

int ue_call(struct ue *ue, const char *uri, u32 *id, struct error *err)
{
	int ret = check_target(uri, err);
	struct call *call;

	if (!ret)
		ret = registration_require(ue, err);
	if (ret)
		return ret;
	if (calls_busy(ue))
		return error_set(err, EBUSY, "%s is in a call; hang up first, or raise max_calls",
				 ue_name(ue));
	ret = call_new(ue, str_from(uri), false, &call);
	if (ret)
		return error_set(err, -ret, "cannot open the call's media ports: %s",
				 strerror(-ret));
	ret = send_invite(call);
	if (ret) {
		call_free(call);
		return error_set(err, -ret, "cannot send INVITE: %s", strerror(-ret));
	}
	ue->env->counters.calls_placed++;
	*id = call->id;
	call_set_state(call, CALL_CALLING, 0);
	return 0;
}
