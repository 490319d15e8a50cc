// SPDX-License-Identifier: MIT
/* Two endpoints, each a compressor and a decompressor, and what can go wrong between them. */
#include <errno.h>

#include "compress/compressor.h"
#include "sigcomp_rig.h"

struct endpoint {
	struct rig rig;
	struct compressor *compressor;
};

struct packet {
	u8 bytes[COMPRESSOR_BOUND(RIG_SIP_MAX)];
	size_t len;
	char text[RIG_SIP_MAX];
	size_t text_len; /* 0 for a NACK */
	bool stream;
};

static struct endpoint ue, proxy;
static u64 seed;

static void start(struct endpoint *endpoint, struct sigcomp_params params)
{
	rig_open(&endpoint->rig, params);
	endpoint->compressor = compressor_new(&params);
	assert_non_null(endpoint->compressor);
}

static void stop(struct endpoint *endpoint)
{
	rig_close(&endpoint->rig);
	compressor_free(endpoint->compressor);
}

static int setup(void **state)
{
	seed = 1;
	start(&ue, SIGCOMP_PARAMS_SIP);
	start(&proxy, SIGCOMP_PARAMS_SIP);
	return 0;
}

static int teardown(void **state)
{
	stop(&ue);
	stop(&proxy);
	return 0;
}

static void pack(struct endpoint *from, struct packet *packet, unsigned int flags)
{
	ssize_t len = compressor_compress(from->compressor, packet->text, packet->text_len, flags,
					  packet->bytes, sizeof(packet->bytes));

	assert_true(len > 0);
	packet->len = len;
	packet->stream = flags & COMPRESSOR_STREAM;
}

static struct packet fresh(struct endpoint *from, unsigned int flags)
{
	struct packet packet;

	packet.text_len = rig_sip(&seed, packet.text);
	pack(from, &packet, flags);
	return packet;
}

static bool uses_state(struct packet packet)
{
	return packet.bytes[0] & SIGCOMP_HEADER_ID_LEN;
}

/* Returns whether the message came out, in which case it is exact. */
static bool deliver(struct endpoint *to, struct packet packet)
{
	to->rig.input.stream = packet.stream;
	rig_receive(&to->rig, packet.bytes, packet.len);
	if (to->rig.status == SIGCOMP_GOT_NACK)
		compressor_nack(to->compressor, &to->rig.result.nack);
	if (to->rig.status != SIGCOMP_OK)
		return false;
	rig_check_output(&to->rig, packet.text, packet.text_len);
	compressor_feedback(to->compressor, &to->rig.result.feedback);
	return true;
}

static void exchange(void)
{
	assert_true(deliver(&proxy, fresh(&ue, 0)));
	assert_true(deliver(&ue, fresh(&proxy, 0)));
}

static bool pass_nack_to_ue(void)
{
	assert_int_equal(proxy.rig.status, SIGCOMP_FAILED);
	return compressor_nack(ue.compressor, &proxy.rig.result.nack);
}

static void state_pays_on_either_transport(void **state)
{
	size_t plain = 0, wire = 0;

	/* More than the 128 tags. */
	for (int i = 0; i < 300; i++) {
		struct packet packet = fresh(&ue, rig_random(&seed, 2) ? COMPRESSOR_STREAM : 0);

		assert_int_equal(uses_state(packet), i > 0);
		assert_true(deliver(&proxy, packet));
		assert_true(deliver(&ue, fresh(&proxy, 0)));
		plain += packet.text_len;
		wire += packet.len;
	}
	assert_in_range(100 * wire / plain, 1, 15);
}

static void stateless_message_leaves_no_trace(void **state)
{
	struct packet packet;

	exchange();
	packet = fresh(&ue, COMPRESSOR_STATELESS);
	assert_int_equal(packet.bytes[0], SIGCOMP_HEADER_PREFIX);
	assert_true(packet.len < packet.text_len);
	proxy.rig.input.compartment = NULL;
	assert_true(deliver(&proxy, packet));
	assert_false(proxy.rig.result.creates_state);
	assert_int_equal(proxy.rig.result.feedback.flags, 0);

	proxy.rig.input.compartment = proxy.rig.compartment;
	packet = fresh(&ue, 0);
	assert_true(uses_state(packet) && deliver(&proxy, packet));
}

static void feedback_is_repeated_until_replaced(void **state)
{
	struct sigcomp_feedback asked = { .flags = SIGCOMP_FEEDBACK_REQUEST, .requested_len = 128 };
	const struct sigcomp_feedback *got = &proxy.rig.result.feedback;

	memset(asked.requested, 0xff, sizeof(asked.requested));
	compressor_feedback(ue.compressor, &asked);
	for (int i = 0; i < 2; i++) {
		assert_true(deliver(&proxy, fresh(&ue, 0)));
		assert_memory_equal(got->returned, asked.requested, sizeof(asked.requested));
		assert_int_equal(got->params, 0x19);
		assert_int_equal(got->version, 2);
		assert_int_equal(got->announced_len, 0);
		compressor_feedback(ue.compressor, &(struct sigcomp_feedback){ 0 });
	}
	asked.requested_len = 0;
	compressor_feedback(ue.compressor, &asked);
	assert_true(deliver(&proxy, fresh(&ue, 0)));
	assert_int_equal(got->returned_len, 0);
}

static void nack_mends_lost_state(void **state)
{
	struct sigcomp_nack forged = { .reason = SIGCOMP_STATE_NOT_FOUND };

	exchange();
	assert_false(compressor_nack(ue.compressor, &forged));
	sigcomp_compartment_clear(proxy.rig.compartment);
	assert_false(deliver(&proxy, fresh(&ue, 0)));
	assert_true(pass_nack_to_ue());
	exchange();
	assert_true(uses_state(fresh(&ue, 0)));
}

static void retransmission_mends_it_without_a_nack(void **state)
{
	struct packet packet;

	exchange();
	sigcomp_compartment_clear(proxy.rig.compartment);
	packet = fresh(&ue, 0);
	assert_false(deliver(&proxy, packet));
	pack(&ue, &packet, 0);
	assert_true(deliver(&proxy, packet));
}

static void nack_of_a_duplicate_costs_nothing(void **state)
{
	struct packet packet;

	exchange();
	packet = fresh(&ue, 0);
	assert_true(deliver(&proxy, packet));
	assert_true(deliver(&ue, fresh(&proxy, 0)));
	assert_false(deliver(&proxy, packet));
	assert_true(pass_nack_to_ue());
	packet = fresh(&ue, 0);
	assert_true(uses_state(packet) && deliver(&proxy, packet));
}

static void silent_peer_gets_a_new_start(void **state)
{
	int failures = 0, uploads = 0;

	for (int i = 0; i < 64; i++) {
		struct packet packet = fresh(&ue, 0);

		if (i == 5)
			sigcomp_compartment_clear(proxy.rig.compartment);
		uploads += !uses_state(packet);
		failures += !deliver(&proxy, packet);
	}
	assert_int_equal(failures, 16 - 5);
	assert_int_equal(uploads, 64 / 16);
}

/* RFC 4077 2.4 */
static void no_optimism_with_a_peer_that_sends_no_nacks(void **state)
{
	exchange();
	compressor_feedback(ue.compressor, &(struct sigcomp_feedback){ .version = 1 });
	assert_true(uses_state(fresh(&ue, 0)));
	assert_true(deliver(&proxy, fresh(&ue, 0)));
}

static void stream_does_not_depend_on_a_datagram(void **state)
{
	struct packet packet;

	exchange();
	fresh(&ue, 0);
	assert_true(deliver(&proxy, fresh(&ue, COMPRESSOR_STREAM)));
	packet = fresh(&ue, COMPRESSOR_STREAM);
	assert_true(uses_state(packet) && deliver(&proxy, packet));

	fresh(&ue, COMPRESSOR_STREAM);
	compressor_lost(ue.compressor);
	assert_true(deliver(&proxy, fresh(&ue, COMPRESSOR_STREAM)));
}

static void reset_forgets_the_peer(void **state)
{
	exchange();
	compressor_reset(ue.compressor);
	assert_int_equal(fresh(&ue, 0).bytes[0], SIGCOMP_HEADER_PREFIX);
}

static void peer_too_small_for_our_bytecode(void **state)
{
	stop(&proxy);
	start(&proxy, (struct sigcomp_params){ 2048, 0, 16 });
	assert_false(deliver(&proxy, fresh(&ue, 0)));
	assert_true(pass_nack_to_ue());
	assert_true(deliver(&proxy, fresh(&ue, 0)));
	assert_memory_equal(fresh(&ue, 0).bytes,
			    "\xf8\x00\xa1\x1c\x01\x86\x09\x22\x86\x01\x16\xf9\x23", 13);
	/* Once it has announced its parameters, we compress to fit them. */
	for (int i = 0; i < 20; i++)
		exchange();
	assert_true(deliver(&proxy, fresh(&ue, 0)));
	assert_true(proxy.rig.input.len < proxy.rig.result.output_len);
}

enum content {
	SIP,
	RUN,
	NOISE,
	FEW_BYTES,
	CONTENTS
};

static void make_content(u8 *data, size_t len, enum content content)
{
	for (size_t at = 0; at < len;) {
		if (content == SIP)
			at += rig_sip(&seed, (char *)data + at);
		else
			data[at++] = rig_random(&seed, content == NOISE ? 256 :
						       content == RUN	? 1 :
									  3);
	}
}

static void round_trip(size_t len, enum content content, bool stream)
{
	static u8 data[COMPRESSOR_INPUT_MAX + RIG_SIP_MAX], out[COMPRESSOR_BOUND(sizeof(data))];
	ssize_t written;

	make_content(data, len, content);
	written = compressor_compress(ue.compressor, data, len, stream ? COMPRESSOR_STREAM : 0, out,
				      COMPRESSOR_BOUND(len));
	if (written < 0) {
		assert_int_equal(written, -EMSGSIZE);
		assert_true(!stream && len + 160 > proxy.rig.input.params.dms);
		return;
	}
	assert_in_range(written, 1, COMPRESSOR_BOUND(len));
	proxy.rig.input.stream = stream;
	assert_string_equal(rig_receive(&proxy.rig, out, written), "OK");
	rig_check_output(&proxy.rig, data, len);
}

static void any_message_to_any_peer(void **state)
{
	for (unsigned int byte = 0x08; byte < 0x100; byte += byte < 0x40 ? 1 : 29) {
		struct sigcomp_params params;

		if (!sigcomp_params_decode(byte, &params))
			continue;
		stop(&proxy);
		start(&proxy, params);
		compressor_reset(ue.compressor);
		compressor_feedback(ue.compressor, &(struct sigcomp_feedback){ .params = byte });
		for (int i = 0; i < 24; i++) {
			size_t len = rig_random(&seed, 2 << rig_random(&seed, 14));

			round_trip(len, rig_random(&seed, CONTENTS), rig_random(&seed, 2));
		}
		round_trip(COMPRESSOR_INPUT_MAX, byte % CONTENTS, false);
		round_trip(COMPRESSOR_INPUT_MAX, rig_random(&seed, CONTENTS), true);
	}
}

static void refusals_change_nothing(void **state)
{
	static u8 data[COMPRESSOR_INPUT_MAX + 1], out[COMPRESSOR_BOUND(sizeof(data))];
	struct packet packet;

	exchange();
	make_content(data, 9000, NOISE);
	assert_int_equal(compressor_compress(ue.compressor, data, 9000, 0, out, sizeof(out)),
			 -EMSGSIZE);
	assert_int_equal(compressor_compress(ue.compressor, data, sizeof(data), COMPRESSOR_STREAM,
					     out, sizeof(out)),
			 -E2BIG);
	assert_int_equal(compressor_compress(ue.compressor, data, 100, 0, out, 100), -ENOBUFS);
	packet = fresh(&ue, 0);
	assert_true(uses_state(packet) && deliver(&proxy, packet));
}

/* One direction of a path that loses, duplicates and holds back a fifth of its packets each. */
struct path {
	struct endpoint *to;
	struct path *back;
	struct packet queue[32];
	size_t queued;
	const char *awaited;
	bool arrived;
};

static bool one_in_five(void)
{
	return !rig_random(&seed, 5);
}

static void path_send(struct path *path, const struct packet *packet)
{
	for (int copies = one_in_five() ? 0 : 1 + one_in_five(); copies; copies--) {
		assert_true(path->queued < ARRAY_SIZE(path->queue));
		path->queue[path->queued++] = *packet;
	}
}

/* A packet that is held back comes after those sent next. */
static void path_run(struct path *path)
{
	for (size_t i = path->queued; i--;) {
		struct packet packet = path->queue[i], nack = { 0 };

		if (one_in_five())
			continue;
		path->queue[i] = path->queue[--path->queued];
		if (deliver(path->to, packet)) {
			path->arrived |= path->awaited && !strcmp(packet.text, path->awaited);
		} else if (path->to->rig.status == SIGCOMP_FAILED) {
			assert_int_equal(path->to->rig.result.nack.reason, SIGCOMP_STATE_NOT_FOUND);
			nack.len = sigcomp_nack_build(&path->to->rig.result.nack, nack.bytes);
			path_send(path->back, &nack);
		}
	}
}

/* Retransmits as SIP does, until the message is through. Returns how many times it was sent. */
static int path_transact(struct path *path)
{
	struct packet packet;
	int tries;

	packet.text_len = rig_sip(&seed, packet.text);
	path->awaited = packet.text;
	path->arrived = false;
	for (tries = 0; !path->arrived; tries++) {
		assert_in_range(tries, 0, 10);
		pack(path->back->to, &packet, 0);
		path_send(path, &packet);
		path_run(path);
		path_run(path->back);
	}
	path->awaited = NULL;
	return tries;
}

static void bad_path_and_forgetful_peer(void **state)
{
	static struct path paths[2] = { { .to = &proxy, .back = &paths[1] },
					{ .to = &ue, .back = &paths[0] } };
	const int messages = 4000;
	int sent = 0;

	for (int i = 0; i < messages; i++) {
		struct path *path = &paths[rig_random(&seed, 2)];

		if (!rig_random(&seed, 100))
			sigcomp_compartment_clear(path->to->rig.compartment);
		sent += path_transact(path);
	}
	/* Stateless messages, which never fail, are sent 1.43 times each on this path. */
	assert_in_range(100 * sent / messages, 130, 150);

	/* On a good path again, one failure at most leads back to the use of state. */
	if (!deliver(&proxy, fresh(&ue, 0)))
		assert_true(pass_nack_to_ue());
	for (int i = 0; i < 12; i++) {
		struct packet packet = fresh(&ue, 0);

		assert_true(deliver(&proxy, packet));
		assert_true(i < 10 || uses_state(packet));
	}
}

int main(void)
{
#define TEST(name) cmocka_unit_test_setup_teardown(name, setup, teardown)
	const struct CMUnitTest tests[] = {
		TEST(state_pays_on_either_transport),
		TEST(stateless_message_leaves_no_trace),
		TEST(feedback_is_repeated_until_replaced),
		TEST(nack_mends_lost_state),
		TEST(retransmission_mends_it_without_a_nack),
		TEST(nack_of_a_duplicate_costs_nothing),
		TEST(silent_peer_gets_a_new_start),
		TEST(no_optimism_with_a_peer_that_sends_no_nacks),
		TEST(stream_does_not_depend_on_a_datagram),
		TEST(reset_forgets_the_peer),
		TEST(peer_too_small_for_our_bytecode),
		TEST(any_message_to_any_peer),
		TEST(refusals_change_nothing),
		TEST(bad_path_and_forgetful_peer),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
