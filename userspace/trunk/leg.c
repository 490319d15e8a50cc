// SPDX-License-Identifier: MIT
/* The trunk's side of a call: a session that has one next hop. */
#include <stdlib.h>

#include "sip/compose.h"
#include "trunk/call.h"

static struct trunk_leg *leg_of(struct sip_sessions *sessions)
{
	return container_of(sessions, struct trunk_leg, sessions);
}

static struct sip_flow flow(struct sip_sessions *sessions)
{
	return registrar_follow(leg_of(sessions)->trunk, &leg_of(sessions)->flow);
}

static void write_nothing(struct sip_sessions *sessions, struct buf *out)
{
}

static void write_contact_and_allow(struct sip_sessions *sessions, struct buf *out)
{
	trunk_write_contact(leg_of(sessions)->trunk, &leg_of(sessions)->flow, out);
	buf_puts(out, "Allow: " TRUNK_ALLOW "\r\n");
}

static void write_supported(struct sip_sessions *sessions, struct buf *out)
{
	buf_puts(out, "Supported: " TRUNK_EXTENSIONS "\r\n");
}

static const struct sip_sessions_ops sessions_ops = { flow, write_nothing, write_contact_and_allow,
						      write_supported };

void trunk_unwanted_answer(struct sip_endpoint *ep, struct sip_client *client,
			   const struct sip_message *response)
{
	struct trunk_leg leg = { .trunk = container_of(ep, struct trunk, sip),
				 .flow = *sip_client_flow(client) };

	sip_sessions_init(&leg.sessions, ep, &sessions_ops);
	sip_sessions_unwanted_answer(&leg.sessions, client, response);
}

static void write_invite(void *ctx, struct buf *out, const struct sip_message *previous)
{
	const struct trunk_leg *leg = ctx;
	const struct trunk_call *call = leg->call;
	struct buf caller = { 0 }, called = { 0 };
	struct party from = { .name = call->info.name };

	if (previous) {
		sip_write_repeated_head(out, previous);
		sip_write_header(out, UE_HEADER, sip_header_named(previous, UE_HEADER));
		sip_copy_headers(out, previous, SIP_H_PRIVACY);
		return;
	}
	if (trunk_user_of(str_from(call->info.remote), &caller))
		from.user = buf_str(&caller);
	trunk_user_of(str_from(call->info.called), &called);
	trunk_begin_request(leg->trunk, out, SIP_INVITE, from, buf_str(&called), leg->contact,
			    leg->call_id.p, call->ue);
	out->failed |= caller.failed || called.failed;
	buf_free(&caller);
	buf_free(&called);
}

static void review(struct trunk_leg *leg)
{
	timer_start(&leg->call->step, 0);
}

static void on_change(void *leg, u16 status)
{
	review(leg);
}

static void on_ending(void *leg)
{
	review(leg);
}

/* The other side stays as it is. Media still follows each side's own agreement. */
static void on_hold_refused(void *leg, const struct sip_outcome *outcome)
{
}

/* A refusal for all phones tells the most (RFC 3261 16.7), and then one that a user has given. */
static unsigned int weight_of(u16 status)
{
	if (status >= 600 || status == 486)
		return status;
	return status && status != 408 && status != 487;
}

static void on_ended(void *ctx, const struct sip_session_end *end)
{
	struct trunk_leg *leg = ctx;
	struct trunk_call *call = leg->call;

	if (end->refusal && weight_of(end->status) > weight_of(call->refusal))
		call->refusal = end->status;
	if (end->failed)
		trunk_log(INFO, leg->trunk, "call %u with %s: %s", call->id,
			  addr_text(&leg->flow.remote).text, end->reason);
	review(leg);
	trunk_leg_free(leg);
}

static u32 hash_of(struct str call_id)
{
	return table_hash(0, call_id.p, call_id.len);
}

struct trunk_leg *trunk_leg_new(struct trunk_call *call, const struct sip_flow *flow,
				struct str call_id, const struct codec_list *list)
{
	static const struct sip_session_events events = {
		.write_invite = write_invite,
		.progress = on_change,
		.media_changed = on_change,
		.confirmed = on_change,
		.hold_refused = on_hold_refused,
		.referred = trunk_transfer_receive,
		.ending = on_ending,
		.ended = on_ended,
	};
	struct trunk_leg *leg = calloc(1, sizeof(*leg));
	struct trunk *trunk = call->trunk;

	if (!leg)
		return NULL;
	*leg = (struct trunk_leg){ .trunk = trunk, .call = call, .flow = *flow };
	list_add_tail(&leg->link, &call->legs);
	table_add(&trunk->legs_by_call_id, &leg->node, hash_of(call_id));
	sip_sessions_init(&leg->sessions, &trunk->sip, &sessions_ops);
	leg->session =
		sip_session_new(&leg->sessions, &(struct sip_session_spec){
							.media_address = stream_local(call->stream),
							.codecs = list,
							.ready = true,
							.events = &events,
							.ctx = leg,
						});
	if (leg->session && !str_keep(&leg->call_id, call_id))
		return leg;
	trunk_leg_free(leg);
	return NULL;
}

void trunk_leg_free(struct trunk_leg *leg)
{
	if (leg->call->leg == leg) {
		sip_client_release(&leg->call->info_client);
		leg->call->leg = NULL;
	}
	sip_session_free(leg->session);
	sip_sessions_abort(&leg->sessions);
	table_del(&leg->trunk->legs_by_call_id, &leg->node);
	list_del(&leg->link);
	str_release(&leg->call_id);
	str_release(&leg->contact);
	free(leg);
}

/* A PBX may send a call straight back to us, and keep its Call-ID. The tags then tell them apart. */
struct trunk_leg *trunk_leg_find(const struct trunk *trunk, const struct sip_message *request,
				 const struct addr *source)
{
	table_for_each_match(node, &trunk->legs_by_call_id, hash_of(request->call_id)) {
		struct trunk_leg *leg = container_of(node, struct trunk_leg, node);

		if (str_eq(leg->call_id, request->call_id) &&
		    addr_same_ip(&leg->flow.remote, source) &&
		    (!request->to.tag.p || sip_sessions_have_dialog(&leg->sessions, request)))
			return leg;
	}
	return NULL;
}
