// SPDX-License-Identifier: MIT
/*
 * SigComp's framing: record marking, the header, NACKs, and feedback on its way to the compressor.
 * The parts of an input are what TCP delivers, one read after another.
 */
#include "compress/compressor.h"
#include "compress/record.h"
#include "fuzz.h"

/* The bytecode is udvm_fuzz.c's business. */
#define BUDGET 6000
#define MAX_MESSAGES 8

struct connection {
	struct record_reader reader;
	struct sigcomp_machine *machine;
	struct compressor *compressor;
	unsigned int messages;
};

static void check_marking(struct str message)
{
	u8 *marked = malloc(RECORD_BOUND(message.len));
	size_t len = record_mark(fuzz_bytes(message), message.len, marked);
	struct record_reader reader = { 0 };
	const u8 *rest = marked;

	CHECK(record_read(&reader, &rest, &len) == RECORD_MESSAGE && !len);
	CHECK(str_eq(fuzz_str(reader.message, reader.len), message));
	record_reader_release(&reader);
	free(marked);
}

static void check_nack(const struct sigcomp_nack *nack)
{
	u8 message[SIGCOMP_NACK_MAX];
	struct sigcomp_nack again;

	CHECK(sigcomp_nack_parse(message, sigcomp_nack_build(nack, message), &again));
	CHECK(!memcmp(&again, nack, sizeof(again)) && *sigcomp_reason_name(nack->reason));
}

/* Whatever the peer has announced, what we send next returns the item that it asked for. */
static void reply(struct connection *conn, const struct sigcomp_feedback *feedback)
{
	static const char text[] = "SIP/2.0 200 OK\r\n\r\n";
	u8 message[COMPRESSOR_BOUND(sizeof(text))];

	compressor_feedback(conn->compressor, feedback);
	CHECK(compressor_compress(conn->compressor, text, strlen(text), COMPRESSOR_STREAM, message,
				  sizeof(message)) > feedback->requested_len);
	CHECK(!memcmp(message + 1, feedback->requested, feedback->requested_len));
}

static void receive(struct connection *conn, struct str record)
{
	struct str message = fuzz_copy(record);
	const struct sigcomp_input input = { fuzz_bytes(message), message.len, SIGCOMP_PARAMS_SIP,
					     .stream = true, .budget = BUDGET };
	struct sigcomp_result result;
	enum sigcomp_status status = sigcomp_decompress(conn->machine, &input, &result);

	check_marking(message);
	if (status == SIGCOMP_FAILED || status == SIGCOMP_GOT_NACK)
		check_nack(&result.nack);
	if (status == SIGCOMP_GOT_NACK)
		compressor_nack(conn->compressor, &result.nack);
	CHECK(result.feedback.returned_len <= SIGCOMP_FEEDBACK_MAX);
	CHECK(result.feedback.requested_len <= SIGCOMP_FEEDBACK_MAX);
	CHECK(result.feedback.announced_len <= SIGCOMP_ANNOUNCED_MAX);
	if (status == SIGCOMP_OK)
		reply(conn, &result.feedback);
	str_release(&message);
}

static bool read_segment(struct connection *conn, struct str segment)
{
	const u8 *data = fuzz_bytes(segment);
	enum record_status status;

	while ((status = record_read(&conn->reader, &data, &segment.len)) == RECORD_MESSAGE)
		if (conn->messages++ < MAX_MESSAGES)
			receive(conn, fuzz_str(conn->reader.message, conn->reader.len));
	CHECK(status != RECORD_MORE || !segment.len);
	return status == RECORD_MORE;
}

static void run(struct str input)
{
	struct connection conn = { .machine = sigcomp_machine_new(SIGCOMP_PARAMS_SIP.dms),
				   .compressor = compressor_new(&SIGCOMP_PARAMS_SIP) };
	bool open = true;

	CHECK(conn.machine && conn.compressor);
	fuzz_for_each_part(segment, input) open = open && read_segment(&conn, segment);
	record_reader_release(&conn.reader);
	compressor_free(conn.compressor);
	sigcomp_machine_free(conn.machine);
}

static void seed(void)
{
	/* END-MESSAGE, with a requested item at 138 and parameters at 142. */
	fuzz_seed(STR("\xfc\x82ok\x01\x91\x23\xa0\x8a\xa0\x8e\x00\x00\x00\x00\x00\x04\x82hi"
		      "\x19\x02\x06\xfb\xe5\x07\xdf\xe5\xe6\x00\x00\xff\xff"));
	fuzz_seed(STR("\xfc\x01\x00\x01\x01\x1f\x00\x80twenty bytes of hashstatid\xff\xff"));
	fuzz_seed(STR("\xf9\xfb\xe5\x07\xdf\xe5\xe6\xff\x02\xff" FUZZ_CUT "\xff\xff" FUZZ_CUT
		      "\xff\xfb\xff\x80"));
}

FUZZER("sigcomp", run, seed)
