// SPDX-License-Identifier: MIT
/* Sending requests and responses with a window of one, and repeating them (RFC 7296 2.1 to 2.3). */
#include "ike/state.h"

#define FIRST_TIMEOUT_MS 1000
#define TRIES_IN_DOUBT 1
/* RFC 7383 2.5: an IP packet of 1280 bytes, and then of 576, less its headers and the marker. */
#define LARGE_DATAGRAM (1280 - 40 - 8 - 4)
#define SMALL_DATAGRAM (576 - 20 - 8 - 4)
#define TRIES_OF_LARGE 3

static const struct {
	enum ike_exchange exchange;
	u8 tries;
} tasks[TASK_COUNT] = {
	[TASK_INIT] = { IKE_SA_INIT, 5 },
	[TASK_AUTH] = { IKE_AUTH, 8 },
	[TASK_IKE_DELETE] = { IKE_INFORMATIONAL, 4 },
	[TASK_UPDATE_ADDRESSES] = { IKE_INFORMATIONAL, 8 },
	[TASK_CHILD_DELETE] = { IKE_INFORMATIONAL, 8 },
	[TASK_CHILD_REKEY] = { IKE_CREATE_CHILD_SA, 8 },
	[TASK_IKE_REKEY] = { IKE_CREATE_CHILD_SA, 8 },
	[TASK_LIVENESS] = { IKE_INFORMATIONAL, 8 },
};

void exchange_trace(const struct ike *ike, bool sent, struct str message,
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
		exchange_trace(ike, true, message, known && !wire.len ? &payloads : NULL);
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

/* RFC 7383 2.5.1: fragments are answered with fragments. */
void exchange_respond(struct ike_sa *sa, const struct ike_header *request,
		      struct ike_writer *answer)
{
	size_t largest = request->first == PAYLOAD_SKF ? SMALL_DATAGRAM : LARGE_DATAGRAM;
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

void exchange_respond_again(const struct ike_sa *sa)
{
	transmit(sa->ike, sa->response, NULL);
}

bool exchange_awaits(const struct ike_sa *sa, const struct ike_header *header)
{
	if (header->flags & IKE_FLAG_RESPONSE)
		return sa->request.task && header->id == sa->next_id &&
		       header->exchange == tasks[sa->request.task].exchange;
	return header->id == sa->peer_id && sa->state != SA_DELETED &&
	       sa->ike->state != IKE_CONNECTING;
}
