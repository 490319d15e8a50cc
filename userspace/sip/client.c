// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "base/random.h"
#include "sip/acks.h"
#include "sip/cause.h"
#include "sip/client.h"
#include "sip/compose.h"

#define BRANCH_COOKIE "z9hG4bK"
#define BRANCH_SIZE (sizeof(BRANCH_COOKIE) + 12)
#define TIMER_D_MIN (32 * MS_PER_S)
/* Branches of one INVITE whose answers are acknowledged. */
#define MAX_ANSWERS 16

enum client_state {
	TRYING,
	PROCEEDING,
	COMPLETED,
	ACCEPTED,
};

struct sip_client {
	struct sip_endpoint *ep;
	struct table_node node;
	struct list link;
	struct sip_client_owner owner;
	struct sip_message *request; /* only an INVITE keeps it after the final response */
	enum sip_method method;
	struct sip_flow flow;
	enum client_state state;
	struct timer retransmit; /* A, E */
	struct timer deadline; /* B, F; then D, K, M */
	u64 interval;
	int error;
	bool cancelled;
	bool may_fall_back; /* from TCP to UDP */
	bool reconnected;
	struct sip_acks acks;
	char branch[BRANCH_SIZE];
};

static u32 hash_branch(struct str branch)
{
	return table_hash(0, branch.p, branch.len);
}

static void make_branch(char *branch)
{
	const size_t cookie_len = sizeof(BRANCH_COOKIE) - 1;

	memcpy(branch, BRANCH_COOKIE, cookie_len);
	random_token(branch + cookie_len, BRANCH_SIZE - cookie_len);
}

static bool is_invite(const struct sip_client *client)
{
	return client->method == SIP_INVITE;
}

static struct sip_client_owner disown(struct sip_client *client)
{
	struct sip_client_owner owner = client->owner;

	if (owner.handle)
		*owner.handle = NULL;
	client->owner = (struct sip_client_owner){ 0 };
	return owner;
}

static void destroy(struct sip_client *client)
{
	disown(client);
	timer_stop(&client->retransmit);
	timer_stop(&client->deadline);
	table_del(&client->ep->client_table, &client->node);
	list_del(&client->link);
	sip_acks_clear(&client->acks);
	sip_message_put(client->request);
	free(client);
}

/* The owner may end any transaction, this one too, so this comes last. */
static void report(struct sip_client_owner owner, struct sip_message *request,
		   struct sip_outcome outcome)
{
	if (!owner.fn)
		return;
	outcome.request = sip_message_get(request);
	owner.fn(owner.ctx, &outcome);
	sip_message_put(request);
}

static void tell_endpoint(struct sip_client *client, const struct sip_message *request,
			  struct sip_outcome outcome)
{
	outcome.request = request;
	if (client->ep->ops->outcome)
		client->ep->ops->outcome(client->ep, &outcome);
}

/* Puts our Via after the request line, in place of the one that @text may have there. */
static void insert_via(struct buf *out, struct sip_endpoint *ep, const struct sip_flow *flow,
		       const char *branch, struct str text)
{
	buf_add_str(out, str_cut(&text, '\n'));
	buf_printf(out, "\nVia: SIP/2.0/%s ", flow->reliable ? "TCP" : "UDP");
	ep->ops->write_sent_by(ep, flow, out);
	buf_printf(out, ";branch=%s\r\n", branch);
	if (str_has_prefix(text, STR("Via:")))
		str_cut(&text, '\n');
	buf_add_str(out, text);
}

/* Our own requests pass through the parser too, so that a malformed one never leaves. */
static int adopt_request(struct sip_client *client, struct buf *text)
{
	struct sip_message *request = text->failed ? NULL : sip_parse(buf_str(text));
	bool too_large = text->len > SIP_MAX_MESSAGE;

	buf_free(text);
	if (!request)
		return too_large ? -E2BIG : -ENOMEM;
	if (request->fault) {
		sip_message_put(request);
		return -EINVAL;
	}
	sip_message_put(client->request);
	client->request = request;
	client->method = request->method;
	return 0;
}

static int compose(struct sip_client *client, struct str draft)
{
	struct buf text = { 0 };

	insert_via(&text, client->ep, &client->flow, client->branch, draft);
	return adopt_request(client, &text);
}

static int transmit(struct sip_client *client)
{
	return client->ep->ops->send(client->ep, &client->flow, client->request->text);
}

static int transmit_by(struct sip_client *client, bool reliable)
{
	int ret;

	client->flow.reliable = reliable;
	client->may_fall_back = reliable;
	ret = compose(client, client->request->text);
	return ret ? ret : transmit(client);
}

static int transmit_first(struct sip_client *client)
{
	bool may_switch = client->flow.may_switch;
	int ret = transmit(client);

	client->flow.may_switch = false;
	client->may_fall_back = may_switch && client->flow.reliable;
	if (ret == -EMSGSIZE && may_switch && !client->flow.reliable)
		ret = transmit_by(client, true);
	return ret && client->may_fall_back ? transmit_by(client, false) : ret;
}

static void start_retransmitting(struct sip_client *client)
{
	client->interval = client->ep->timing.t1;
	if (!client->flow.reliable)
		timer_start(&client->retransmit, client->interval);
}

static void on_retransmit(struct timer *timer)
{
	struct sip_client *client = container_of(timer, struct sip_client, retransmit);
	u64 t2 = client->ep->timing.t2;

	client->interval *= 2;
	if (!is_invite(client))
		client->interval = client->state == PROCEEDING ? t2 : MIN(client->interval, t2);
	timer_repeat(timer, client->interval);
	client->ep->counters->retransmitted++;
	/* A failure here is one more lost datagram. */
	transmit(client);
}

static void on_deadline(struct timer *timer)
{
	struct sip_client *client = container_of(timer, struct sip_client, deadline);
	int timeout = timer_slept_through(timer) ? ECANCELED : ETIMEDOUT;
	struct sip_outcome outcome = { .error = client->error ? client->error : timeout };
	bool pending = client->state < COMPLETED;
	struct sip_message *request = pending ? sip_message_get(client->request) : NULL;
	struct sip_client_owner owner = disown(client);
	struct sip_endpoint *ep = client->ep;

	if (pending && !client->error)
		ep->counters->timeouts++;
	if (pending)
		tell_endpoint(client, request, outcome);
	destroy(client);
	if (pending) {
		ep->ops->settled(ep);
		report(owner, request, outcome);
	}
	sip_message_put(request);
}

static struct sip_client *create(struct sip_endpoint *ep, const struct sip_flow *flow)
{
	struct sip_client *client = calloc(1, sizeof(*client));

	if (!client)
		return NULL;
	client->ep = ep;
	client->flow = *flow;
	timer_init(&client->retransmit, ep->timers, on_retransmit);
	timer_init(&client->deadline, ep->timers, on_deadline);
	return client;
}

/* Frees @client unless its request is in place (@ret is 0) and can be sent. */
static int launch(struct sip_client *client, int ret)
{
	struct sip_endpoint *ep = client->ep;

	if (!ret)
		ret = transmit_first(client);
	if (ret) {
		sip_message_put(client->request);
		free(client);
		return ret;
	}
	ep->counters->sent++;
	table_add(&ep->client_table, &client->node, hash_branch(client->request->via.branch));
	list_add_tail(&client->link, &ep->clients);
	timer_start(&client->deadline, sip_timeout(ep));
	start_retransmitting(client);
	return 0;
}

int sip_client_start(struct sip_endpoint *ep, struct buf *draft, const struct sip_flow *flow,
		     struct sip_client_owner owner)
{
	bool full = ep->client_table.count >= SIP_MAX_TRANSACTIONS;
	struct sip_client *client = full || draft->failed ? NULL : create(ep, flow);
	int ret = full ? -EBUSY : -ENOMEM;

	if (client) {
		make_branch(client->branch);
		ret = launch(client, compose(client, buf_str(draft)));
	}
	buf_free(draft);
	if (ret)
		return ret;
	client->owner = owner;
	if (owner.handle)
		*owner.handle = client;
	return 0;
}

void sip_client_release(struct sip_client **handle)
{
	if (*handle)
		disown(*handle);
}

void sip_client_abort(struct sip_client **handle)
{
	struct sip_client *client = *handle;

	if (!client)
		return;
	client->ep->ops->settled(client->ep);
	destroy(client);
}

const struct sip_flow *sip_client_flow(const struct sip_client *client)
{
	return &client->flow;
}

struct sip_message *sip_client_request(const struct sip_client *client)
{
	return client->request;
}

void sip_client_time_out(struct sip_client **handle)
{
	if (*handle)
		tell_endpoint(*handle, (*handle)->request,
			      (struct sip_outcome){ .error = ETIMEDOUT });
	sip_client_abort(handle);
}

void sip_client_keep_cseq(struct sip_client *client, struct str to_tag, u32 cseq)
{
	if (cseq > client->request->cseq)
		sip_acks_keep_cseq(&client->acks, to_tag, cseq);
}

u32 sip_client_last_cseq(const struct sip_client *client, struct str to_tag)
{
	return MAX(client->request->cseq, sip_acks_cseq(&client->acks, to_tag));
}

void sip_describe_outcome(struct error *text, const struct sip_outcome *outcome)
{
	const struct sip_message *response = outcome->response;
	struct error refusal;
	u32 seconds;

	if (!response) {
		error_format(text, "no answer to %.*s: %s", STR_ARG(outcome->request->method_name),
			     strerror(outcome->error));
		return;
	}
	sip_describe_response(&refusal, response);
	if (sip_header_seconds(response, SIP_H_RETRY_AFTER, &seconds))
		error_format(text, "%s; try again in %u s", refusal.text, seconds);
	else
		*text = refusal;
}

static void send_cancel(struct sip_client *invite)
{
	struct sip_client *cancel = create(invite->ep, &invite->flow);
	struct buf text = { 0 };

	timer_start(&invite->deadline, sip_timeout(invite->ep));
	if (!cancel)
		return;
	memcpy(cancel->branch, invite->branch, sizeof(cancel->branch));
	sip_write_companion(&text, invite->request, "CANCEL", invite->request->to.text);
	launch(cancel, adopt_request(cancel, &text));
}

void sip_client_cancel(struct sip_client *client)
{
	if (client->cancelled)
		return;
	client->cancelled = true;
	if (client->state == PROCEEDING)
		send_cancel(client);
}

int sip_client_ack(struct sip_client *client, const struct sip_message *response, struct buf *draft,
		   const struct sip_flow *flow)
{
	struct buf text = { .failed = draft->failed };
	char branch[BRANCH_SIZE];

	make_branch(branch);
	insert_via(&text, client->ep, flow, branch, buf_str(draft));
	buf_free(draft);
	return sip_acks_send(&client->acks, client->ep, response, &text, flow);
}

static void on_provisional(struct sip_client *client, struct sip_message *response)
{
	struct sip_outcome outcome = { .response = response };

	if (is_invite(client)) {
		outcome.client = client;
		timer_stop(&client->retransmit);
		if (client->state == TRYING && client->cancelled)
			send_cancel(client);
		/* Only a first INVITE rings, and has somebody who gives up on it. */
		else if (client->state == TRYING && !client->request->to.tag.p)
			timer_stop(&client->deadline);
	}
	client->state = PROCEEDING;
	report(client->owner, client->request, outcome);
}

static u64 linger_time(const struct sip_client *client)
{
	if (client->state == ACCEPTED)
		return sip_timeout(client->ep);
	if (client->flow.reliable)
		return 0;
	return is_invite(client) ? MAX(sip_timeout(client->ep), TIMER_D_MIN) :
				   client->ep->timing.t4;
}

static void acknowledge_failure(struct sip_client *client, const struct sip_message *response)
{
	struct buf text = { 0 };

	sip_write_companion(&text, client->request, "ACK", response->to.text);
	sip_acks_send(&client->acks, client->ep, response, &text, &client->flow);
}

/* RFC 3261 22.2, 22.3: the same request with the next number. It takes the owner along. */
static bool send_with_credentials(struct sip_client *client, const struct sip_message *request,
				  const struct sip_message *response, struct sip_client_owner owner)
{
	struct str number = sip_header(request, SIP_H_CSEQ);
	const char *end = request->text.p + request->text.len;
	struct sip_endpoint *ep = client->ep;
	struct buf draft = { 0 };

	if ((response->status != 401 && response->status != 407) || !ep->ops->authorize ||
	    client->cancelled ||
	    sip_header(request,
		       response->status == 401 ? SIP_H_AUTHORIZATION : SIP_H_PROXY_AUTHORIZATION)
		    .p)
		return false;
	buf_add_str(&draft, str_span(request->text.p, number.p));
	buf_printf(&draft, "%u %.*s\r\n", owner.cseq ? *owner.cseq + 1 : request->cseq + 1,
		   STR_ARG(request->method_name));
	if (!ep->ops->authorize(ep, request, response, &draft)) {
		buf_free(&draft);
		return false;
	}
	buf_add_str(&draft, str_span(number.p + number.len + strlen("\r\n"), end));
	if (owner.cseq)
		++*owner.cseq;
	return !sip_client_start(ep, &draft, &client->flow, owner);
}

static void on_final(struct sip_client *client, struct sip_message *response)
{
	bool answered = is_invite(client) && response->status < 300;
	struct sip_outcome outcome = {
		.client = is_invite(client) ? client : NULL,
		.response = response,
		.flow = client->flow,
	};
	struct sip_client_owner owner = disown(client);
	struct sip_message *request = client->request;
	struct sip_endpoint *ep = client->ep;

	client->request = is_invite(client) ? sip_message_get(request) : NULL;
	client->state = answered ? ACCEPTED : COMPLETED;
	list_del(&client->link);
	list_add_tail(&client->link, &ep->finished_clients);
	timer_stop(&client->retransmit);
	timer_start(&client->deadline, linger_time(client));
	if (is_invite(client) && !answered)
		acknowledge_failure(client, response);
	ep->ops->settled(ep);
	tell_endpoint(client, request, outcome);
	if (answered && !owner.fn)
		ep->ops->unwanted_answer(ep, client, response);
	else if (!send_with_credentials(client, request, response, owner))
		report(owner, request, outcome);
	sip_message_put(request);
}

static void on_late_response(struct sip_client *client, const struct sip_message *response)
{
	if (!is_invite(client) || response->status < 200 ||
	    sip_acks_repeat(&client->acks, client->ep, response) ||
	    client->acks.count >= MAX_ANSWERS)
		return;
	if (response->status < 300)
		client->ep->ops->unwanted_answer(client->ep, client, response);
	else if (client->state == COMPLETED)
		acknowledge_failure(client, response);
}

/* RFC 3261 8.1.3.3 and 18.1.2: a response for us has our Via, and no other. */
static bool has_our_via_only(const struct sip_message *response, const struct sip_via *ours)
{
	struct sip_cursor vias = { .msg = response, .id = SIP_H_VIA };
	struct addr sent_by;

	if (!str_case_eq(response->via.host, ours->host) &&
	    !(addr_parse_ip(&sent_by, ours->host) && sip_host_is(response->via.host, &sent_by)))
		return false;
	sip_next_value(&vias);
	return !sip_next_value(&vias);
}

static bool answers(const struct sip_message *response, const struct sip_client *client)
{
	const struct sip_message *request = client->request;

	if (!str_eq(str_from(client->branch), response->via.branch) ||
	    client->method != response->method)
		return false;
	return !request ||
	       (request->cseq == response->cseq && str_eq(request->call_id, response->call_id) &&
		has_our_via_only(response, &request->via));
}

static struct sip_client *find(struct sip_endpoint *ep, const struct sip_message *response)
{
	table_for_each_match(node, &ep->client_table, hash_branch(response->via.branch)) {
		struct sip_client *client = container_of(node, struct sip_client, node);

		if (answers(response, client))
			return client;
	}
	return NULL;
}

/* What waited in the socket meanwhile may be hours old. */
static bool ended_in_sleep(const struct sip_client *client)
{
	return timer_running(&client->deadline) && timer_slept_through(&client->deadline);
}

void sip_clients_receive(struct sip_endpoint *ep, struct sip_message *response,
			 const struct sip_flow *flow)
{
	struct sip_client *client = find(ep, response);

	if (!client || client->error || ended_in_sleep(client))
		ep->counters->stray++;
	else if (!ep->ops->admit(ep, response, flow, &client->flow))
		ep->counters->inadmissible++;
	else if (client->state >= COMPLETED)
		on_late_response(client, response);
	else if (response->status < 200)
		on_provisional(client, response);
	else
		on_final(client, response);
}

static bool send_another_way(struct sip_client *client, bool established)
{
	if (client->flow.reliable && established && !client->reconnected) {
		client->reconnected = true;
		if (!transmit(client))
			return true;
	}
	if (!client->may_fall_back || transmit_by(client, false))
		return false;
	start_retransmitting(client);
	return true;
}

void sip_clients_flow_failed(struct sip_endpoint *ep, const struct sip_flow *flow, int error,
			     bool established)
{
	list_for_each_entry(struct sip_client, client, &ep->clients, link) {
		if (client->state != TRYING || client->error ||
		    client->flow.channel != flow->channel ||
		    client->flow.reliable != flow->reliable ||
		    send_another_way(client, established))
			continue;
		client->error = error;
		timer_stop(&client->retransmit);
		timer_start(&client->deadline, 0);
	}
}

bool sip_clients_pending(const struct sip_endpoint *ep, u32 channel)
{
	list_for_each_entry(struct sip_client, client, &ep->clients, link)
		if (client->flow.channel == channel)
			return true;
	return false;
}

void sip_clients_reset(struct sip_endpoint *ep)
{
	list_for_each_entry_safe(struct sip_client, client, &ep->clients, link)
		destroy(client);
	list_for_each_entry_safe(struct sip_client, client, &ep->finished_clients, link)
		destroy(client);
	table_free(&ep->client_table);
}
