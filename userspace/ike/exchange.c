// SPDX-License-Identifier: MIT
/* Requests and responses with a window of one, and their retransmission (RFC 7296 2.1 to 2.3). */
#include <errno.h>

#include "ike/state.h"

#define FIRST_TIMEOUT_MS 1000
#define TRIES_IN_DOUBT 1
/* RFC 7383 2.5: an IP packet of 1280 bytes, and then of 576, less its headers and the marker. */
#define LARGE_DATAGRAM (1280 - 40 - 8 - 4)
#define SMALL_DATAGRAM (576 - 20 - 8 - 4)
#define TRIES_OF_LARGE 3

static const struct {
	task_done_fn *done;
	enum ike_exchange exchange;
	u8 tries;
} tasks[TASK_COUNT] = {
	[TASK_INIT] = { NULL, IKE_SA_INIT, 5 },
	[TASK_AUTH] = { ike_auth_done, IKE_AUTH, 8 },
	[TASK_IKE_DELETE] = { ike_delete_done, IKE_INFORMATIONAL, 4 },
	[TASK_UPDATE_ADDRESSES] = { ike_mobike_done, IKE_INFORMATIONAL, 8 },
	[TASK_CHILD_DELETE] = { child_delete_done, IKE_INFORMATIONAL, 8 },
	[TASK_CHILD_REKEY] = { child_rekey_done, IKE_CREATE_CHILD_SA, 8 },
	[TASK_IKE_REKEY] = { ike_rekey_done, IKE_CREATE_CHILD_SA, 8 },
	[TASK_LIVENESS] = { ike_dpd_done, IKE_INFORMATIONAL, 8 },
};

static void trace(const struct ike *ike, bool sent, struct str message,
		  const struct ike_payloads *payloads)
{
	if (ike->spec.ops->trace)
		ike->spec.ops->trace(ike->spec.ctx, sent, message, payloads);
}

/* @plain is what @wire holds, or NULL. */
static void transmit(const struct ike *ike, struct str wire, struct ike_writer *plain)
{
	struct ike_payloads payloads;
	bool known = plain && ike_payloads_read(plain->first, ike_chain(plain), &payloads);

	while (wire.len) {
		struct str message = { wire.p, be_get(wire.p + IKE_HEADER_LEN - 4, 4) };

		wire = str_skip(wire, message.len);
		trace(ike, true, message, known && !wire.len ? &payloads : NULL);
		ike->spec.ops->send(ike->spec.ctx, message);
	}
}

static bool encode(struct ike_sa *sa, struct ike_header header, struct ike_writer *writer,
		   size_t largest, struct buf *out)
{
	struct str chain = ike_chain(writer);

	memcpy(header.spis, sa->spis, sizeof(header.spis));
	header.first = writer->first;
	header.flags |= sa->initiator ? IKE_FLAG_INITIATOR : 0;
	if (header.exchange == IKE_SA_INIT) {
		ike_header_write(out, &header, IKE_HEADER_LEN + chain.len);
		buf_add_str(out, chain);
	} else {
		encrypted_seal(sa, header, chain, sa->ike->fragmentation ? largest : UINT16_MAX,
			       out);
	}
	if (!writer->buf.failed && !out->failed)
		return true;
	ike_fail(sa->ike, "out of memory, or OpenSSL refuses an algorithm");
	return false;
}

static bool encode_request(struct ike_sa *sa, size_t largest)
{
	struct ike_request *request = &sa->request;
	const struct ike_header header = { .exchange = tasks[request->task].exchange,
					   .id = sa->next_id };

	buf_free(&request->wire);
	return encode(sa, header, &request->plain, largest, &request->wire);
}

static void try_again(struct ike_sa *sa)
{
	struct ike_request *request = &sa->request;
	u64 timeout_ms = FIRST_TIMEOUT_MS;

	for (unsigned int i = 0; i < request->tries; i++)
		timeout_ms += timeout_ms / 2;
	request->tries++;
	request->tries_left--;
	timer_start(&request->timer, timeout_ms);
	transmit(sa->ike, buf_str(&request->wire), &request->plain);
}

static void give_up(struct ike_sa *sa)
{
	struct ike *ike = sa->ike;

	if (sa != ike->sa) {
		ike_sa_set_state(sa, SA_DELETED);
	} else if (*ike->failure.why.text) {
		ike_finish(ike);
	} else {
		ike->failure.unreachable = true;
		ike_fail(ike, "it does not answer on UDP port %u", addr_port(&ike->path.remote));
	}
}

static void on_timeout(struct timer *timer)
{
	struct ike_sa *sa = container_of(timer, struct ike_sa, request.timer);
	struct ike_request *request = &sa->request;

	if (sa->ike->state == IKE_CLOSED)
		return;
	if (!request->tries_left)
		give_up(sa);
	else if (request->tries != TRIES_OF_LARGE || request->wire.len <= SMALL_DATAGRAM ||
		 !sa->ike->fragmentation || encode_request(sa, SMALL_DATAGRAM))
		try_again(sa);
}

void exchange_init(struct ike_sa *sa)
{
	timer_init(&sa->request.timer, sa->ike->spec.timers, on_timeout);
}

void exchange_forget(struct ike_sa *sa)
{
	struct ike_request *request = &sa->request;

	timer_stop(&request->timer);
	buf_free(&request->wire);
	buf_free(&request->plain.buf);
	reassembly_free(&sa->reassembly[1]);
	request->task = TASK_NONE;
}

void exchange_repeat(struct ike_sa *sa)
{
	if (!sa->request.task)
		return;
	sa->request.tries = 0;
	sa->request.tries_left = tasks[sa->request.task].tries;
	try_again(sa);
}

void exchange_doubt(struct ike_sa *sa)
{
	sa->request.tries_left = MIN(sa->request.tries_left, TRIES_IN_DOUBT);
}

void exchange_request(struct ike_sa *sa, enum ike_task task, struct ike_writer *writer)
{
	exchange_forget(sa);
	sa->request.task = task;
	sa->request.plain = *writer;
	if (encode_request(sa, LARGE_DATAGRAM))
		exchange_repeat(sa);
}

void exchange_last_request(struct ike_sa *sa, struct ike_writer *writer)
{
	exchange_request(sa, TASK_IKE_DELETE, writer);
	exchange_forget(sa);
}

static void respond(struct ike_sa *sa, const struct ike_header *request, struct ike_writer *answer,
		    size_t largest)
{
	const struct ike_header header = { .exchange = request->exchange,
					   .id = sa->peer_id++,
					   .flags = IKE_FLAG_RESPONSE };
	struct buf wire = { 0 };

	if (encode(sa, header, answer, largest, &wire))
		transmit(sa->ike, buf_str(&wire), answer);
	if (buf_keep(&sa->response, &wire))
		str_release(&sa->response);
	buf_free(&answer->buf);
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
		tasks[task].done(sa, response);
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
		respond(sa, header, &answer,
			header->first == PAYLOAD_SKF ? SMALL_DATAGRAM : LARGE_DATAGRAM);
	}
	ike_note_heard(ike);
	timer_start(&ike->step, 0);
}

static bool is_awaited(const struct ike_sa *sa, const struct ike_header *header)
{
	if (header->flags & IKE_FLAG_RESPONSE)
		return sa->request.task && header->id == sa->next_id &&
		       header->exchange == tasks[sa->request.task].exchange;
	return header->id == sa->peer_id && sa->state != SA_DELETED &&
	       sa->ike->state != IKE_CONNECTING;
}

/* @wire is the datagram as it came. */
static void receive_protected(struct ike_sa *sa, const struct ike_header *header, struct str wire,
			      struct ike_fragment *fragment)
{
	bool is_response = header->flags & IKE_FLAG_RESPONSE, readable;
	struct ike_payloads payloads;
	struct buf chain = { 0 };
	int ret = -EAGAIN;

	if (is_awaited(sa, header))
		ret = reassembly_add(&sa->reassembly[is_response], header->id, fragment, &chain);
	readable = !ret && ike_payloads_read(fragment->first, buf_str(&chain), &payloads);
	trace(sa->ike, false, wire, readable ? &payloads : NULL);
	if (ret == -EMSGSIZE)
		ike_fail(sa->ike, "its message is over the limit of %d bytes or %d fragments",
			 IKE_MAX_MESSAGE, IKE_MAX_FRAGMENTS);
	if (ret != -EAGAIN)
		take_message(sa, header, readable ? &payloads : NULL);
	else if (!is_response && header->id + 1 == sa->peer_id && fragment->number == 1)
		transmit(sa->ike, sa->response, NULL);
	buf_free(&chain);
}

static void receive_clear(struct ike_sa *sa, const struct ike_header *header, struct str message)
{
	struct ike_payloads payloads;
	bool readable =
		message.len <= IKE_MAX_MESSAGE &&
		ike_payloads_read(header->first, str_skip(message, IKE_HEADER_LEN), &payloads);

	trace(sa->ike, false, message, readable ? &payloads : NULL);
	if (!readable)
		return;
	/* RFC 7296 2.21.4: a peer that has restarted may say so, but cannot prove it. */
	if (ike_error(&payloads) == NOTIFY_INVALID_IKE_SPI ||
	    ike_error(&payloads) == NOTIFY_INVALID_SPI)
		ike_note_unreachable(sa->ike, ECONNRESET);
	else if (sa->request.task == TASK_INIT && is_awaited(sa, header) &&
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
		trace(ike, false, message, NULL);
	buf_free(&copy);
}
