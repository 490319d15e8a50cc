// SPDX-License-Identifier: MIT
#include <stdarg.h>
#include <stdlib.h>

#include "base/random.h"
#include "sip/compose.h"
#include "sip/server.h"

/* RFC 3262 allows 2^31 - 1, but a peer with signed numbers needs room for the next ones. */
#define MAX_FIRST_RSEQ (1U << 30)

enum server_state {
	PROCEEDING,
	COMPLETED,
	ACCEPTED,
	CONFIRMED,
};

/* What tells a request from others. A finished transaction keeps this, and not the request. */
struct marks {
	struct str call_id, from_tag, to_tag, branch, host, method_name;
	enum sip_method method;
	u32 cseq;
	u16 port;
};

struct sip_server {
	struct sip_endpoint *ep;
	struct table_node node;
	struct list link;
	struct sip_server **handle;
	sip_server_fn *fn;
	void *ctx;
	struct marks marks;
	struct sip_message *request; /* NULL once nothing more can be sent */
	struct str response; /* the last one */
	struct sip_flow flow;
	struct addr source;
	enum server_state state;
	struct timer retransmit; /* G, and that of a 2xx; then it frees the request */
	struct timer deadline; /* H, I, J, L */
	u64 interval;
	u32 rseq;
	bool awaits_prack;
	char tag[SIP_TAG_SIZE];
	char text[]; /* of the marks */
};

/* A request shares this key with its copies, its CANCEL, its ACKs and its merged twins. */
static u32 hash_request(const struct sip_message *request)
{
	return table_hash(request->cseq, request->call_id.p, request->call_id.len);
}

static bool same_request(const struct marks *marks, const struct sip_message *msg)
{
	return marks->cseq == msg->cseq && str_eq(marks->call_id, msg->call_id) &&
	       str_eq(marks->from_tag, msg->from.tag);
}

/* With same_request(), this serves RFC 2543's requests too, whose branch may be absent. */
static bool same_path(const struct marks *marks, const struct sip_message *msg)
{
	return str_eq(marks->branch, msg->via.branch) && str_case_eq(marks->host, msg->via.host) &&
	       marks->port == msg->via.port;
}

const struct sip_message *sip_server_request(const struct sip_server *server)
{
	return server->request;
}

const struct sip_flow *sip_server_flow(const struct sip_server *server)
{
	return &server->flow;
}

const char *sip_server_tag(const struct sip_server *server)
{
	return server->tag;
}

void sip_server_own(struct sip_server *server, struct sip_server **handle, sip_server_fn *fn,
		    void *ctx)
{
	*handle = server;
	server->handle = handle;
	server->fn = fn;
	server->ctx = ctx;
}

static void disown(struct sip_server *server)
{
	if (server->handle)
		*server->handle = NULL;
	server->handle = NULL;
	server->fn = NULL;
}

void sip_server_release(struct sip_server **handle)
{
	if (*handle)
		disown(*handle);
}

void sip_server_discard(struct sip_server *server)
{
	disown(server);
	timer_stop(&server->retransmit);
	timer_stop(&server->deadline);
	table_del(&server->ep->server_table, &server->node);
	list_del(&server->link);
	str_release(&server->response);
	sip_message_put(server->request);
	free(server);
}

static void repeat_response(struct sip_server *server)
{
	if (!server->response.p)
		return;
	server->ep->counters->retransmitted++;
	server->ep->ops->send(server->ep, &server->flow, server->response);
}

static void on_retransmit(struct timer *timer)
{
	struct sip_server *server = container_of(timer, struct sip_server, retransmit);

	server->interval *= 2;
	if (server->state != PROCEEDING)
		server->interval = MIN(server->interval, server->ep->timing.t2);
	timer_repeat(timer, server->interval);
	repeat_response(server);
}

static void on_deadline(struct timer *timer)
{
	struct sip_server *server = container_of(timer, struct sip_server, deadline);
	sip_server_fn *fn = server->fn;
	void *ctx = server->ctx;

	if (server->state == PROCEEDING && fn) {
		fn(ctx, SIP_SERVER_NEVER_PRACKED, NULL);
		return;
	}
	sip_server_discard(server);
	if (fn)
		fn(ctx, SIP_SERVER_NEVER_ACKED, NULL);
}

static void on_request_unused(struct timer *timer)
{
	struct sip_server *server = container_of(timer, struct sip_server, retransmit);

	sip_message_put(server->request);
	server->request = NULL;
}

/* Its user may still look at the request during the current event. */
static void stop_sending(struct sip_server *server)
{
	timer_stop(&server->retransmit);
	timer_init(&server->retransmit, server->ep->timers, on_request_unused);
	timer_start(&server->retransmit, 0);
}

static void start_retransmitting(struct sip_server *server)
{
	server->interval = server->ep->timing.t1;
	timer_start(&server->retransmit, server->interval);
}

static void await_prack(struct sip_server *server)
{
	server->awaits_prack = true;
	start_retransmitting(server);
	timer_start(&server->deadline, sip_timeout(server->ep));
}

bool sip_server_awaits_prack(const struct sip_server *server)
{
	return server->awaits_prack;
}

bool sip_server_is_answered(const struct sip_server *server)
{
	return server->state != PROCEEDING;
}

bool sip_server_take_prack(struct sip_server *server, const struct sip_message *prack)
{
	struct str rack = sip_header(prack, SIP_H_RACK);
	u32 rseq, cseq;

	if (server->state != PROCEEDING || !server->awaits_prack ||
	    !str_to_u32(sip_take_token(&rack), UINT32_MAX, &rseq) ||
	    !str_to_u32(sip_take_token(&rack), UINT32_MAX, &cseq) || rseq != server->rseq ||
	    cseq != server->request->cseq || !str_eq(str_trim(rack), server->request->method_name))
		return false;
	server->awaits_prack = false;
	timer_stop(&server->retransmit);
	timer_stop(&server->deadline);
	return true;
}

static void finish(struct sip_server *server, u16 status)
{
	bool invite = server->request->method == SIP_INVITE, reliable = server->flow.reliable;
	struct sip_endpoint *ep = server->ep;

	server->state = invite && status < 300 ? ACCEPTED : COMPLETED;
	list_del(&server->link);
	list_add_tail(&server->link, &ep->finished_servers);
	if (server->state == COMPLETED)
		disown(server);
	timer_start(&server->deadline, invite || !reliable ? sip_timeout(ep) : 0);
	/* RFC 3261 13.3.1.4: a 2xx is repeated over any transport, as later hops may lose it. */
	if (invite && (!reliable || server->state == ACCEPTED))
		start_retransmitting(server);
	else
		stop_sending(server);
	ep->ops->settled(ep);
}

static void write_response(struct buf *out, struct sip_server *server,
			   const struct sip_reply *reply)
{
	const struct sip_message *request = server->request;

	sip_write_response_head(out, request, &server->source, reply->status, reply->reason,
				server->tag);
	if (request->method == SIP_INVITE && reply->status > 100 && reply->status < 300)
		sip_copy_headers(out, request, SIP_H_RECORD_ROUTE);
	if (reply->reliable) {
		server->rseq = server->rseq ? server->rseq + 1 : random_between(1, MAX_FIRST_RSEQ);
		buf_printf(out, "Require: 100rel\r\nRSeq: %u\r\n", server->rseq);
	}
	if (reply->headers) {
		buf_add_str(out, buf_str(reply->headers));
		out->failed |= reply->headers->failed;
	}
	server->ep->ops->prepare_response(server->ep, request, &server->flow, out);
	sip_write_body(out, reply->content_type, reply->body);
}

int sip_server_send(struct sip_server *server, const struct sip_reply *reply)
{
	struct buf text = { 0 };
	int ret;

	write_response(&text, server, reply);
	ret = buf_keep(&server->response, &text);
	if (!ret) {
		server->ep->counters->sent++;
		server->ep->ops->send(server->ep, &server->flow, server->response);
	} else if (reply->status >= 200) {
		str_release(&server->response);
	}
	if (reply->status >= 200)
		finish(server, reply->status);
	else if (reply->reliable)
		await_prack(server);
	return ret;
}

int sip_server_reply(struct sip_server *server, u16 status)
{
	return sip_server_send(server, &(struct sip_reply){ .status = status });
}

int sip_server_reply_with(struct sip_server *server, u16 status, const char *fmt, ...)
{
	struct buf headers = { 0 };
	va_list args;
	int ret;

	va_start(args, fmt);
	buf_vprintf(&headers, fmt, args);
	va_end(args);
	ret = sip_server_send(server, &(struct sip_reply){ .status = status, .headers = &headers });
	buf_free(&headers);
	return ret;
}

typedef bool match_fn(const struct sip_server *server, const struct sip_message *request);

static struct sip_server *find(struct sip_endpoint *ep, const struct sip_message *request,
			       match_fn *match)
{
	table_for_each_match(node, &ep->server_table, hash_request(request)) {
		struct sip_server *server = container_of(node, struct sip_server, node);

		if (same_request(&server->marks, request) && match(server, request))
			return server;
	}
	return NULL;
}

static bool is_copy(const struct sip_server *server, const struct sip_message *request)
{
	return same_path(&server->marks, request) &&
	       str_eq(server->marks.method_name, request->method_name);
}

static bool is_twin(const struct sip_server *server, const struct sip_message *request)
{
	return !same_path(&server->marks, request) &&
	       str_eq(server->marks.method_name, request->method_name);
}

static bool is_cancelled_by(const struct sip_server *server, const struct sip_message *cancel)
{
	return same_path(&server->marks, cancel) && server->marks.method != SIP_CANCEL;
}

/* The ACK of a 2xx has a branch of its own, so the dialog identifies it. */
static bool is_acked_by(const struct sip_server *server, const struct sip_message *ack)
{
	const struct marks *marks = &server->marks;
	struct str to_tag = marks->to_tag.p ? marks->to_tag : str_from(server->tag);

	return marks->method == SIP_INVITE &&
	       (same_path(marks, ack) ||
		(server->state >= ACCEPTED && str_eq(to_tag, ack->to.tag)));
}

bool sip_server_is_merged(const struct sip_server *server)
{
	return !server->request->to.tag.p && find(server->ep, server->request, is_twin);
}

static void receive_ack(struct sip_endpoint *ep, const struct sip_message *ack)
{
	struct sip_server *server = find(ep, ack, is_acked_by);
	sip_server_fn *fn;

	if (!server) {
		ep->counters->stray++;
		return;
	}
	if (server->state != COMPLETED && server->state != ACCEPTED)
		return;
	if (server->state == COMPLETED)
		timer_start(&server->deadline, server->flow.reliable ? 0 : ep->timing.t4);
	server->state = CONFIRMED;
	stop_sending(server);
	str_release(&server->response);
	fn = server->fn;
	disown(server);
	if (fn)
		fn(server->ctx, SIP_SERVER_ACKED, ack);
}

/* RFC 3261 9.2 */
static void receive_cancel(struct sip_server *cancel)
{
	struct sip_server *target = find(cancel->ep, cancel->request, is_cancelled_by);

	if (!target) {
		sip_server_reply(cancel, 481);
		return;
	}
	memcpy(cancel->tag, target->tag, sizeof(cancel->tag));
	sip_server_reply(cancel, 200);
	if (target->state == PROCEEDING && target->fn)
		target->fn(target->ctx, SIP_SERVER_CANCELLED, cancel->request);
}

static struct str copy_to(char **room, struct str text)
{
	struct str copy = { text.p ? *room : NULL, text.len };

	if (text.p)
		*room = mempcpy(*room, text.p, text.len);
	return copy;
}

static struct sip_server *allocate_with_marks(const struct sip_message *request)
{
	struct sip_server *server =
		calloc(1, sizeof(*server) + request->call_id.len + request->from.tag.len +
				  request->to.tag.len + request->via.branch.len +
				  request->via.host.len + request->method_name.len);
	struct marks *marks;
	char *room;

	if (!server)
		return NULL;
	marks = &server->marks;
	room = server->text;
	marks->call_id = copy_to(&room, request->call_id);
	marks->from_tag = copy_to(&room, request->from.tag);
	marks->to_tag = copy_to(&room, request->to.tag);
	marks->branch = copy_to(&room, request->via.branch);
	marks->host = copy_to(&room, request->via.host);
	marks->method_name = copy_to(&room, request->method_name);
	marks->method = request->method;
	marks->cseq = request->cseq;
	marks->port = request->via.port;
	return server;
}

static struct sip_server *create(struct sip_endpoint *ep, struct sip_message *request,
				 const struct sip_flow *flow, const struct addr *source)
{
	struct sip_server *server = allocate_with_marks(request);

	if (!server)
		return NULL;
	server->ep = ep;
	server->request = sip_message_get(request);
	server->flow = *flow;
	server->source = *source;
	random_token(server->tag, sizeof(server->tag));
	timer_init(&server->retransmit, ep->timers, on_retransmit);
	timer_init(&server->deadline, ep->timers, on_deadline);
	table_add(&ep->server_table, &server->node, hash_request(request));
	list_add_tail(&server->link, &ep->servers);
	return server;
}

static bool is_one_too_many(const struct sip_server *server)
{
	const struct table *table = &server->ep->server_table;
	unsigned int twins = 0;

	table_for_each_match(node, table, server->node.hash)
		twins++;
	return table->count > SIP_MAX_TRANSACTIONS || twins > SIP_MAX_TWINS;
}

static void receive_new(struct sip_server *server)
{
	const struct sip_message *request = server->request;
	struct sip_endpoint *ep = server->ep;

	if (is_one_too_many(server)) {
		ep->counters->overloaded++;
		sip_server_reply_with(server, 503, "Retry-After: %llu\r\n",
				      sip_timeout(ep) / MS_PER_S);
		sip_server_discard(server);
	} else if (request->fault) {
		sip_server_send(server, &(struct sip_reply){ .status = request->fault,
							     .reason = request->fault_reason });
	} else if (request->method == SIP_CANCEL) {
		receive_cancel(server);
	} else {
		ep->ops->request(ep, server);
	}
}

void sip_servers_receive(struct sip_endpoint *ep, struct sip_message *request,
			 const struct sip_flow *flow, const struct addr *source)
{
	struct sip_server *server;

	if (request->method == SIP_ACK) {
		receive_ack(ep, request);
		return;
	}
	server = find(ep, request, is_copy);
	if (server) {
		/* The copy shows which path works now. */
		server->flow.channel = flow->channel;
		server->flow.accepted = flow->accepted;
		if (server->state <= COMPLETED)
			repeat_response(server);
		return;
	}
	server = create(ep, request, flow, source);
	if (server)
		receive_new(server);
}

bool sip_servers_pending(const struct sip_endpoint *ep, u32 channel)
{
	list_for_each_entry(struct sip_server, server, &ep->servers, link)
		if (server->flow.channel == channel)
			return true;
	return false;
}

void sip_servers_reset(struct sip_endpoint *ep)
{
	list_for_each_entry_safe(struct sip_server, server, &ep->servers, link)
		sip_server_discard(server);
	list_for_each_entry_safe(struct sip_server, server, &ep->finished_servers, link)
		sip_server_discard(server);
	table_free(&ep->server_table);
}
