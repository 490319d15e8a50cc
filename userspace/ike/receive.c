// SPDX-License-Identifier: MIT
/* The way of what comes to the exchange that it belongs to. */
#include <errno.h>

#include "ike/state.h"

/* After a hint of trouble, which may come in floods. */
#define HINT_MS 1000

static task_done_fn *const takers[TASK_COUNT] = {
	[TASK_AUTH] = ike_auth_done,
	[TASK_IKE_DELETE] = ike_delete_done,
	[TASK_UPDATE_ADDRESSES] = ike_mobike_done,
	[TASK_CHILD_DELETE] = child_delete_done,
	[TASK_CHILD_REKEY] = child_rekey_done,
	[TASK_IKE_REKEY] = ike_rekey_done,
	[TASK_LIVENESS] = ike_dpd_done,
};

void ike_note_unreachable(struct ike *ike, int error)
{
	if (ike->sa->request.task == TASK_INIT && !*ike->failure.why.text) {
		ike->failure.unreachable = true;
		error_format(&ike->failure.why, "it is unreachable: %s", strerror(error));
		exchange_doubt(ike->sa);
	} else if (timer_running(&ike->liveness) && timer_remaining(&ike->liveness) > HINT_MS) {
		ike->inbound_count = ike_count_inbound(ike);
		timer_start(&ike->liveness, HINT_MS);
	}
}

/* No @request is one that cannot be read, which ends the SA at both ends (RFC 7296 2.21.3). */
static void answer_request(struct ike_sa *sa, const struct ike_header *header,
			   const struct ike_payloads *request, struct ike_writer *answer)
{
	if (!request || header->exchange < IKE_CREATE_CHILD_SA ||
	    header->exchange > IKE_INFORMATIONAL) {
		ike_add_notify(answer, NOTIFY_INVALID_SYNTAX, STR_NONE);
		ike_fail(sa->ike, "its request is malformed");
	} else if (request->unsupported) {
		ike_add_notify(answer, NOTIFY_UNSUPPORTED_CRITICAL_PAYLOAD,
			       str_of(&request->unsupported, 1));
	} else if (header->exchange == IKE_INFORMATIONAL) {
		informational_answer(sa, request, answer);
	} else if (proposal_protocol(ike_payload(request, PAYLOAD_SA)) == IKE_PROTOCOL_IKE) {
		ike_rekey_answer(sa, request, answer);
	} else {
		child_rekey_answer(sa, request, answer);
	}
}

static void take_response(struct ike_sa *sa, const struct ike_payloads *response)
{
	enum ike_task task = sa->request.task;

	exchange_forget(sa);
	sa->next_id++;
	if (!response)
		ike_fail(sa->ike, "its response is malformed");
	else if (response->unsupported)
		ike_fail(sa->ike, "its response has the critical payload %u, which is unknown",
			 response->unsupported);
	else
		takers[task](sa, response);
}

static void take_message(struct ike_sa *sa, const struct ike_header *header,
			 const struct ike_payloads *payloads)
{
	struct ike_writer answer = { 0 };
	struct ike *ike = sa->ike;

	if (payloads)
		ike->spec.ops->read_private(ike->spec.ctx, payloads);
	if (header->flags & IKE_FLAG_RESPONSE) {
		take_response(sa, payloads);
	} else {
		answer_request(sa, header, payloads, &answer);
		exchange_respond(sa, header, &answer);
	}
	ike_note_heard(ike);
	timer_start(&ike->step, 0);
}

/* @wire is the datagram as it came. */
static void receive_protected(struct ike_sa *sa, const struct ike_header *header, struct str wire,
			      struct ike_fragment *fragment)
{
	bool is_response = header->flags & IKE_FLAG_RESPONSE, readable;
	struct ike_payloads payloads;
	struct buf chain = { 0 };
	int ret = -EAGAIN;

	if (exchange_awaits(sa, header))
		ret = reassembly_add(&sa->reassembly[is_response], header->id, fragment, &chain);
	readable = !ret && ike_payloads_read(fragment->first, buf_str(&chain), &payloads);
	exchange_trace(sa->ike, false, wire, readable ? &payloads : NULL);
	if (ret == -EMSGSIZE)
		ike_fail(sa->ike, "its message is over the limit of %d bytes or %d fragments",
			 IKE_MAX_MESSAGE, IKE_MAX_FRAGMENTS);
	if (ret != -EAGAIN)
		take_message(sa, header, readable ? &payloads : NULL);
	else if (!is_response && header->id + 1 == sa->peer_id && fragment->number == 1)
		exchange_respond_again(sa);
	buf_free(&chain);
}

static void receive_clear(struct ike_sa *sa, const struct ike_header *header, struct str message)
{
	struct ike_payloads payloads;
	bool readable =
		message.len <= IKE_MAX_MESSAGE &&
		ike_payloads_read(header->first, str_skip(message, IKE_HEADER_LEN), &payloads);

	exchange_trace(sa->ike, false, message, readable ? &payloads : NULL);
	if (!readable)
		return;
	/* RFC 7296 2.21.4: a peer that has restarted may say so, but cannot prove it. */
	if (ike_error(&payloads) == NOTIFY_INVALID_IKE_SPI ||
	    ike_error(&payloads) == NOTIFY_INVALID_SPI)
		ike_note_unreachable(sa->ike, ECONNRESET);
	else if (sa->request.task == TASK_INIT && exchange_awaits(sa, header) &&
		 !memcmp(header->spis, sa->spis, IKE_SPI_LEN))
		ike_init_done(sa, header, message, &payloads);
}

static struct ike_sa *find_sa(const struct ike *ike, const struct ike_header *header)
{
	list_for_each_entry(struct ike_sa, sa, &ike->sas, link)
		if (sa->suite.encr && !memcmp(sa->spis, header->spis, sizeof(sa->spis)) &&
		    sa->initiator == !(header->flags & IKE_FLAG_INITIATOR))
			return sa;
	return NULL;
}

void ike_receive(struct ike *ike, struct str message)
{
	struct ike_fragment fragment;
	struct ike_header header;
	struct buf copy = { 0 };
	struct ike_sa *sa;

	if (ike->state == IKE_CLOSED || !ike_header_read(message, &header))
		return;
	if (header.first != PAYLOAD_SK && header.first != PAYLOAD_SKF) {
		receive_clear(ike->sa, &header, message);
		return;
	}
	sa = find_sa(ike, &header);
	if (sa)
		buf_add_str(&copy, message);
	if (copy.len && encrypted_open(sa, &header, (u8 *)copy.data, copy.len, &fragment))
		receive_protected(sa, &header, message, &fragment);
	else
		exchange_trace(ike, false, message, NULL);
	buf_free(&copy);
}
