// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "fake_peer.h"
#include "sip/screen.h"

static struct fake_peer *peer_of(struct sip_endpoint *ep)
{
	return container_of(ep, struct fake_peer, ep);
}

static int record(struct sip_endpoint *ep, const struct sip_flow *flow, struct str text)
{
	struct fake_peer *peer = peer_of(ep);

	if (flow->may_switch && text.len > peer->largest_datagram)
		return -EMSGSIZE;
	assert_true(peer->sent_count < ARRAY_SIZE(peer->sent));
	peer->sent[peer->sent_count++] =
		(struct fake_sent){ sip_parse(text), peer->timers.now, flow->reliable };
	return 0;
}

static void write_sent_by(struct sip_endpoint *ep, const struct sip_flow *flow, struct buf *out)
{
	buf_puts(out, "[2001:db8::2]:5062");
}

static bool admit(struct sip_endpoint *ep, const struct sip_message *response,
		  const struct sip_flow *flow, const struct sip_flow *sent)
{
	return true;
}

static bool is_ours(void *ctx, const struct sip_uri *uri)
{
	return !str_is(uri->user, "nobody");
}

static void on_request(struct sip_endpoint *ep, struct sip_server *server)
{
	static const struct sip_profile profile = {
		.allow = "INVITE, ACK, CANCEL, BYE, OPTIONS, MESSAGE, REGISTER",
		.extensions = "path",
		.body_types = { [SIP_INVITE] = "application/sdp" },
		.is_ours = is_ours,
	};

	if (!sip_screen(server, &profile, NULL))
		return;
	peer_of(ep)->server = server;
	peer_of(ep)->requests++;
}

static void prepare_response(struct sip_endpoint *ep, const struct sip_message *request,
			     struct sip_flow *flow, struct buf *out)
{
}

static void on_unwanted_answer(struct sip_endpoint *ep, struct sip_client *client,
			       const struct sip_message *response)
{
	peer_of(ep)->unwanted_answers++;
}

static void on_settled(struct sip_endpoint *ep)
{
}

int fake_peer_setup(void **state)
{
	static const struct sip_endpoint_ops ops = {
		.send = record,
		.write_sent_by = write_sent_by,
		.admit = admit,
		.request = on_request,
		.prepare_response = prepare_response,
		.unwanted_answer = on_unwanted_answer,
		.settled = on_settled,
	};
	struct fake_peer *peer = calloc(1, sizeof(*peer));

	*state = peer;
	if (!peer)
		return -1;
	sip_endpoint_init(&peer->ep, &ops, &peer->timers, &peer->counters,
			  (struct sip_timing){ FAKE_T1, FAKE_T2, FAKE_T4 });
	return 0;
}

void fake_reset(struct fake_peer *peer)
{
	sip_endpoint_reset(&peer->ep);
	while (peer->sent_count)
		sip_message_put(peer->sent[--peer->sent_count].msg);
	peer->counters = (struct sip_counters){ 0 };
	peer->server = NULL;
	peer->requests = 0;
}

int fake_peer_teardown(void **state)
{
	fake_reset(*state);
	free(*state);
	return 0;
}

void fake_advance(struct fake_peer *peer, u64 ms)
{
	u64 end = peer->timers.now + ms;

	while (peer->timers.root && peer->timers.root->due <= end) {
		peer->timers.now = peer->timers.root->due;
		timers_run(&peer->timers);
	}
	peer->timers.now = end;
}

bool fake_receive(struct fake_peer *peer, struct str text, bool reliable)
{
	struct sip_message *msg = sip_parse(text);
	struct addr source;

	if (!msg)
		return false;
	assert_true(addr_parse_ip(&source, STR("2001:db8::1")));
	source = addr_with_port(&source, 5070);
	sip_endpoint_receive(&peer->ep, msg, &(struct sip_flow){ .reliable = reliable }, &source);
	sip_message_put(msg);
	return true;
}

struct sip_message *fake_last(struct fake_peer *peer)
{
	assert_true(peer->sent_count);
	return peer->sent[peer->sent_count - 1].msg;
}
