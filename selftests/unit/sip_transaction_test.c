// SPDX-License-Identifier: MIT
#include <errno.h>

#include "fake_peer.h"
#include "sip/compose.h"
#include "sip/dialog.h"

static struct {
	struct sip_client *client;
	unsigned int calls;
	u16 status;
	int error;
} owner;

static void on_outcome(void *ctx, const struct sip_outcome *outcome)
{
	owner.calls++;
	owner.status = outcome->response ? outcome->response->status : 0;
	owner.error = outcome->error;
}

static void start(struct fake_peer *peer, enum sip_method method, struct sip_flow flow)
{
	struct buf draft = { 0 };

	memset(&owner, 0, sizeof(owner));
	sip_write_initial_head(&draft,
			       &(struct sip_request_head){ method, STR("sip:b@example"),
							   STR("<sip:p;lr>"), STR("sip:a@example"),
							   STR("sip:b@example"), STR("id"), 5 });
	sip_write_no_body(&draft);
	assert_int_equal(sip_client_start(&peer->ep, &draft, &flow,
					  (struct sip_client_owner){ .handle = &owner.client,
								     .fn = on_outcome }),
			 0);
}

static void respond(struct fake_peer *peer, u16 status, const char *tag)
{
	struct addr source = { 0 };
	struct buf text = { 0 };

	addr_parse_ip(&source, STR("2001:db8::2"));
	sip_write_response_head(&text, peer->sent[0].msg, &source, status, NULL, tag);
	sip_write_no_body(&text);
	fake_receive(peer, buf_str(&text), false);
	buf_free(&text);
}

#define assert_sent_at(peer, ...)                                                      \
	do {                                                                           \
		const u64 seconds[] = { __VA_ARGS__ };                                 \
		assert_int_equal((peer)->sent_count, ARRAY_SIZE(seconds));             \
		for (size_t i = 0; i < ARRAY_SIZE(seconds); i++)                       \
			assert_int_equal((peer)->sent[i].time, seconds[i] * MS_PER_S); \
	} while (0)

static void timers_a_and_b(void **state)
{
	struct fake_peer *peer = *state;

	start(peer, SIP_INVITE, (struct sip_flow){ 0 });
	fake_advance(peer, FAKE_TIMEOUT - 1);
	assert_int_equal(owner.calls, 0);
	fake_advance(peer, 1);
	assert_int_equal(owner.error, ETIMEDOUT);
	assert_null(owner.client);
	assert_sent_at(peer, 0, 2, 6, 14, 30, 62, 126);
}

static void timers_e_and_f(void **state)
{
	struct fake_peer *peer = *state;

	start(peer, SIP_OPTIONS, (struct sip_flow){ 0 });
	fake_advance(peer, 2 * FAKE_TIMEOUT);
	assert_int_equal(owner.error, ETIMEDOUT);
	assert_sent_at(peer, 0, 2, 6, 14, 30, 46, 62, 78, 94, 110, 126);
}

static void a_provisional_response_slows_timer_e_and_timer_k_absorbs_copies(void **state)
{
	struct fake_peer *peer = *state;

	start(peer, SIP_OPTIONS, (struct sip_flow){ 0 });
	respond(peer, 100, "t");
	fake_advance(peer, 40 * MS_PER_S);
	assert_sent_at(peer, 0, 2, 18, 34);
	respond(peer, 200, "t");
	fake_advance(peer, FAKE_T4 - 1);
	respond(peer, 200, "t");
	assert_int_equal(peer->counters.stray, 0);
	fake_advance(peer, 1);
	respond(peer, 200, "t");
	assert_int_equal(peer->counters.stray, 1);
	assert_int_equal(owner.calls, 2);
}

static void nothing_is_repeated_over_tcp(void **state)
{
	struct fake_peer *peer = *state;

	start(peer, SIP_INVITE, (struct sip_flow){ .reliable = true });
	fake_advance(peer, FAKE_TIMEOUT);
	assert_sent_at(peer, 0);
	assert_int_equal(owner.error, ETIMEDOUT);
}

static void cancel_waits_for_a_provisional_response(void **state)
{
	struct fake_peer *peer = *state;

	start(peer, SIP_INVITE, (struct sip_flow){ 0 });
	sip_client_cancel(owner.client);
	assert_int_equal(peer->sent_count, 1);
	respond(peer, 100, "t");
	assert_int_equal(fake_last(peer)->method, SIP_CANCEL);
	assert_true(str_eq(fake_last(peer)->via.text, peer->sent[0].msg->via.text));
	respond(peer, 487, "t");
	assert_int_equal(fake_last(peer)->method, SIP_ACK);
	assert_str(fake_last(peer)->to.tag, "t");
	assert_str(sip_header(fake_last(peer), SIP_H_ROUTE), "<sip:p;lr>");
	assert_int_equal(owner.status, 487);
}

static void further_answers_come_until_timer_m(void **state)
{
	struct fake_peer *peer = *state;

	start(peer, SIP_INVITE, (struct sip_flow){ 0 });
	respond(peer, 200, "first");
	fake_advance(peer, FAKE_TIMEOUT - 1);
	respond(peer, 200, "second");
	fake_advance(peer, 1);
	respond(peer, 200, "third");
	assert_int_equal(owner.calls, 1);
	assert_int_equal(peer->unwanted_answers, 1);
}

static void a_large_request_tries_tcp_and_falls_back(void **state)
{
	struct fake_peer *peer = *state;

	peer->largest_datagram = 100;
	start(peer, SIP_OPTIONS, (struct sip_flow){ .may_switch = true });
	assert_contains(fake_last(peer)->via.text, "SIP/2.0/TCP");
	sip_clients_flow_failed(&peer->ep, &(struct sip_flow){ .reliable = true }, ECONNREFUSED,
				false);
	assert_contains(fake_last(peer)->via.text, "SIP/2.0/UDP");
	assert_int_equal(fake_last(peer)->text.len, peer->sent[0].msg->text.len);
	fake_advance(peer, FAKE_T1);
	assert_sent_at(peer, 0, 0, 2);
}

static void a_reset_connection_is_tried_once_more(void **state)
{
	const struct sip_flow tcp = { .reliable = true };
	struct fake_peer *peer = *state;

	start(peer, SIP_OPTIONS, tcp);
	sip_clients_flow_failed(&peer->ep, &tcp, ECONNRESET, true);
	sip_clients_flow_failed(&peer->ep, &tcp, ECONNRESET, true);
	fake_advance(peer, 0);
	assert_sent_at(peer, 0, 0);
	assert_int_equal(owner.error, ECONNRESET);
}

static void request(struct fake_peer *peer, const char *method, const char *branch, struct str tag)
{
	struct buf text = { 0 };

	buf_printf(
		&text,
		"%s sip:a@example SIP/2.0\r\nv: SIP/2.0/UDP p;branch=z9hG4bK%s\r\n"
		"f: <sip:b@example>;tag=1\r\nt: <sip:a@example>%s%.*s\r\ni: c\r\nCSeq: 9 %s\r\n\r\n",
		method, branch, tag.p ? ";tag=" : "", STR_ARG(tag), method);
	fake_receive(peer, buf_str(&text), false);
	buf_free(&text);
}

static void timers_g_and_h(void **state)
{
	struct fake_peer *peer = *state;

	request(peer, "INVITE", "1", STR_NONE);
	sip_server_reply(peer->server, 486);
	fake_advance(peer, 2 * FAKE_TIMEOUT);
	assert_sent_at(peer, 0, 2, 6, 14, 30, 46, 62, 78, 94, 110, 126);
}

static void timer_i_absorbs_copies_of_the_ack(void **state)
{
	struct fake_peer *peer = *state;

	request(peer, "INVITE", "1", STR_NONE);
	sip_server_reply(peer->server, 486);
	request(peer, "ACK", "1", fake_last(peer)->to.tag);
	fake_advance(peer, FAKE_T4 - 1);
	request(peer, "ACK", "1", fake_last(peer)->to.tag);
	fake_advance(peer, 1);
	request(peer, "ACK", "1", fake_last(peer)->to.tag);
	assert_sent_at(peer, 0);
	assert_int_equal(peer->counters.stray, 1);
}

static void an_answer_is_repeated_until_its_own_ack(void **state)
{
	struct fake_peer *peer = *state;

	request(peer, "INVITE", "1", STR_NONE);
	sip_server_reply(peer->server, 200);
	request(peer, "ACK", "2", STR("another"));
	fake_advance(peer, FAKE_T1);
	request(peer, "ACK", "2", fake_last(peer)->to.tag);
	fake_advance(peer, FAKE_TIMEOUT - FAKE_T1 - 1);
	request(peer, "INVITE", "1", STR_NONE);
	assert_sent_at(peer, 0, 2);
	assert_int_equal(peer->requests, 1);
}

static void timer_j_repeats_the_response(void **state)
{
	struct fake_peer *peer = *state;

	request(peer, "OPTIONS", "1", STR_NONE);
	sip_server_reply(peer->server, 200);
	fake_advance(peer, FAKE_TIMEOUT - MS_PER_S);
	request(peer, "OPTIONS", "1", STR_NONE);
	fake_advance(peer, MS_PER_S);
	request(peer, "OPTIONS", "1", STR_NONE);
	assert_sent_at(peer, 0, 127);
	assert_int_equal(peer->requests, 2);
}

static u16 status_for(struct fake_peer *peer, unsigned int call, unsigned int branch)
{
	unsigned int requests = peer->requests;
	struct buf text = { 0 };
	u16 status;

	buf_printf(
		&text,
		"OPTIONS sip:a@example SIP/2.0\r\nv: SIP/2.0/UDP p;branch=z9hG4bK%u\r\n"
		"f: <sip:b@example>;tag=1\r\nt: <sip:a@example>\r\ni: %u\r\nCSeq: 9 OPTIONS\r\n\r\n",
		branch, call);
	fake_receive(peer, buf_str(&text), false);
	buf_free(&text);
	if (peer->requests > requests)
		sip_server_reply(peer->server, 200);
	status = fake_last(peer)->status;
	assert_int_equal(status == 503, !!sip_header(fake_last(peer), SIP_H_RETRY_AFTER).p);
	sip_message_put(peer->sent[--peer->sent_count].msg);
	return status;
}

static void too_many_requests_get_503_until_others_end(void **state)
{
	struct fake_peer *peer = *state;

	for (unsigned int i = 0; i <= SIP_MAX_TRANSACTIONS; i++)
		assert_int_equal(status_for(peer, i, i), i < SIP_MAX_TRANSACTIONS ? 200 : 503);
	assert_int_equal(status_for(peer, 0, 0), 200);
	assert_false(sip_endpoint_pending(&peer->ep, 0));
	fake_advance(peer, FAKE_TIMEOUT);
	assert_int_equal(status_for(peer, 0, 0), 200);
	for (unsigned int i = 1; i <= SIP_MAX_TWINS; i++)
		assert_int_equal(status_for(peer, 0, i), i < SIP_MAX_TWINS ? 482 : 503);
}

static void too_many_requests_of_ours_are_not_sent(void **state)
{
	struct fake_peer *peer = *state;
	struct buf draft = { 0 };

	for (unsigned int i = 0; i < SIP_MAX_TRANSACTIONS; i++) {
		start(peer, SIP_OPTIONS, (struct sip_flow){ 0 });
		sip_message_put(peer->sent[--peer->sent_count].msg);
	}
	assert_true(sip_endpoint_pending(&peer->ep, 0));
	assert_int_equal(sip_client_start(&peer->ep, &draft, &(struct sip_flow){ 0 },
					  (struct sip_client_owner){ 0 }),
			 -EBUSY);
}

static struct sip_message *next_in_dialog(const char *record_route)
{
	struct buf text = { 0 }, out = { 0 };
	struct sip_dialog dialog = { 0 };
	struct sip_message *msg, invite;

	buf_printf(
		&text,
		"SIP/2.0 200 OK\r\nv: SIP/2.0/UDP p\r\nf: <sip:a@x>;tag=1\r\nt: <sip:b@x>;tag=2\r\n"
		"i: c\r\nCSeq: 9 INVITE\r\nm: <sip:b@far?h=v>\r\nRecord-Route: %s\r\n\r\n",
		record_route);
	msg = sip_parse(buf_str(&text));
	invite = *msg;
	invite.to.tag = STR_NONE;
	assert_int_equal(sip_dialog_from_response(&dialog, &invite, msg), 0);
	sip_message_put(msg);
	sip_dialog_write_head(&dialog, &out, SIP_BYE);
	msg = sip_parse(buf_str(&out));
	sip_dialog_clear(&dialog);
	buf_free(&text);
	buf_free(&out);
	return msg;
}

static void a_dialog_follows_loose_and_strict_routes(void **state)
{
	struct sip_message *loose = next_in_dialog("<sip:two;lr>, <sip:one;lr>");
	struct sip_message *strict = next_in_dialog("<sip:two;lr>, <sip:one>");

	assert_int_equal(loose->cseq, 10);
	assert_str(loose->uri.text, "sip:b@far");
	assert_str(sip_header(loose, SIP_H_ROUTE), "<sip:one;lr>, <sip:two;lr>");
	assert_str(strict->uri.text, "sip:one");
	assert_str(sip_header(strict, SIP_H_ROUTE), "<sip:two;lr>, <sip:b@far>");
	sip_message_put(loose);
	sip_message_put(strict);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		fake_peer_test(timers_a_and_b),
		fake_peer_test(timers_e_and_f),
		fake_peer_test(a_provisional_response_slows_timer_e_and_timer_k_absorbs_copies),
		fake_peer_test(nothing_is_repeated_over_tcp),
		fake_peer_test(cancel_waits_for_a_provisional_response),
		fake_peer_test(further_answers_come_until_timer_m),
		fake_peer_test(a_large_request_tries_tcp_and_falls_back),
		fake_peer_test(a_reset_connection_is_tried_once_more),
		fake_peer_test(timers_g_and_h),
		fake_peer_test(timer_i_absorbs_copies_of_the_ack),
		fake_peer_test(an_answer_is_repeated_until_its_own_ack),
		fake_peer_test(timer_j_repeats_the_response),
		fake_peer_test(too_many_requests_get_503_until_others_end),
		fake_peer_test(too_many_requests_of_ours_are_not_sent),
		cmocka_unit_test(a_dialog_follows_loose_and_strict_routes),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
