// SPDX-License-Identifier: MIT
/*
 * The UDVM with its fast paths and cached code, held against the plain interpreter. An input is a
 * byte of parameters, then messages to one compartment, each after a byte of flags.
 */
#include "../sigcomp/hostile.h"
#include "../sigcomp/vectors.h"
#include "compress/compressor.h"
#include "fuzz.h"
#include "sigcomp/udvm.h"

/* Enough for a real message. An endless loop costs this much, so more would mean fewer runs. */
#define BUDGET 40000
#define SHORT_BUDGET 3000

enum {
	ON_STREAM = 1 << 0,
	NO_COMPARTMENT = 1 << 1,
	/* No mutation would guess the id of a state. */
	ID_IN_HEADER = 1 << 2,
	ID_AT_END = 1 << 3,
	INTERRUPTED = 1 << 4,
};

struct endpoint {
	struct sigcomp_machine *machine;
	struct sigcomp_compartment *compartment;
	struct sigcomp_result result;
};

static void open_endpoint(struct endpoint *end, const struct sigcomp_params *params)
{
	end->machine = sigcomp_machine_new(params->dms);
	end->compartment = sigcomp_compartment_new(params->sms);
	CHECK(end->machine && end->compartment);
}

static void close_endpoint(struct endpoint *end)
{
	sigcomp_machine_free(end->machine);
	sigcomp_compartment_free(end->compartment);
}

static enum sigcomp_status decompress(struct endpoint *end, struct sigcomp_input input, u8 flags,
				      u32 budget)
{
	input.compartment = flags & NO_COMPARTMENT ? NULL : end->compartment;
	input.stream = flags & ON_STREAM;
	input.budget = budget;
	return sigcomp_decompress(end->machine, &input, &end->result);
}

static void check_same_result(const struct sigcomp_result *a, const struct sigcomp_result *b)
{
	CHECK(a->cycles == b->cycles);
	CHECK(a->has_output == b->has_output && a->creates_state == b->creates_state);
	CHECK(a->output_len <= SIGCOMP_OUTPUT_MAX);
	CHECK(str_eq(fuzz_str(a->output, a->output_len), fuzz_str(b->output, b->output_len)));
	CHECK(!memcmp(&a->nack, &b->nack, sizeof(a->nack)));
	CHECK(!memcmp(&a->feedback, &b->feedback, sizeof(a->feedback)));
}

static void commit(struct endpoint *fast, struct endpoint *plain)
{
	const struct sigcomp_compartment *a = fast->compartment, *b = plain->compartment;

	sigcomp_commit(fast->machine, fast->compartment);
	sigcomp_commit(plain->machine, plain->compartment);
	CHECK(a->used <= a->sms && a->end <= a->used);
	CHECK(a->states == b->states && a->used == b->used && a->end == b->end);
}

static void name_state(u8 *message, size_t len, u8 flags, const struct sigcomp_compartment *from)
{
	const u8 *id = from->states ? from->store : sigcomp_dictionary_state.id;

	if (len <= SIGCOMP_ID_MIN)
		return;
	if (flags & ID_IN_HEADER) {
		message[0] = SIGCOMP_HEADER_PREFIX | 1;
		memcpy(message + 1, id, SIGCOMP_ID_MIN);
	}
	if (flags & ID_AT_END)
		memcpy(message + len - SIGCOMP_ID_MIN, id, SIGCOMP_ID_MIN);
}

static void receive(struct endpoint *fast, struct endpoint *plain, struct sigcomp_params params,
		    struct str message)
{
	u8 flags = fuzz_byte(&message);
	struct sigcomp_input input = { fuzz_bytes(message), message.len, .params = params };
	u32 base = params.dms / 4; /* what clearing the memory takes */
	enum sigcomp_status status;

	name_state((u8 *)message.p, message.len, flags, fast->compartment);
	if (flags & INTERRUPTED)
		decompress(fast, input, flags, base + SHORT_BUDGET);
	status = decompress(fast, input, flags, base + BUDGET);
	if (status == SIGCOMP_OVER_BUDGET)
		return;
	sigcomp_udvm_flush(plain->machine);
	CHECK(decompress(plain, input, flags, SIGCOMP_BUDGET_NONE) == status);
	check_same_result(&fast->result, &plain->result);
	if (status != SIGCOMP_OK)
		return;
	CHECK(fast->result.cycles <= (8 * message.len + 1000) * params.cpb);
	CHECK(!memcmp(fast->machine->memory, plain->machine->memory, fast->machine->size));
	if (!(flags & NO_COMPARTMENT))
		commit(fast, plain);
}

static void run(struct str input)
{
	struct sigcomp_params params = SIGCOMP_PARAMS_SIP;
	struct endpoint fast, plain;
	unsigned int count = 0;

	sigcomp_params_decode(fuzz_byte(&input), &params);
	open_endpoint(&fast, &params);
	open_endpoint(&plain, &params);
	plain.machine->no_steps = true;
	fuzz_for_each_part(message, input) if (count++ < 6) receive(&fast, &plain, params, message);
	close_endpoint(&fast);
	close_endpoint(&plain);
}

static void add_message(struct buf *input, u8 flags, const u8 *message, size_t len)
{
	if (input->len)
		buf_puts(input, FUZZ_CUT);
	else
		buf_add(input, "", 1);
	buf_add(input, &flags, 1);
	buf_add(input, message, len);
}

static void seed_compressed(unsigned int flags)
{
	static const char text[] = "BYE sip:b@example.net SIP/2.0\r\nCall-ID: 1x1x1x1x\r\n\r\n";
	struct compressor *compressor = compressor_new(&SIGCOMP_PARAMS_SIP);
	u8 message[COMPRESSOR_BOUND(sizeof(text))];
	struct buf input = { 0 };

	for (int i = 0; i < 2; i++) {
		ssize_t len = compressor_compress(compressor, text, strlen(text), flags, message,
						  sizeof(message));

		CHECK(len > 0);
		add_message(&input, flags & COMPRESSOR_STREAM ? ON_STREAM : 0, message, len);
	}
	add_message(&input, ID_IN_HEADER, (const u8 *)text, 20);
	fuzz_seed_buf(&input);
	compressor_free(compressor);
}

static void seed_program(const struct hostile *program)
{
	u8 message[HOSTILE_LEN] = { SIGCOMP_HEADER_PREFIX };
	struct assembly assembly = { .origin = 128, .code = message + 3, .size = HOSTILE_CODE_LEN };
	struct buf input = { 0 };

	CHECK(assemble(&assembly, program->source, program->count));
	udvm_store(message + 1, assembly.len << 4 | 1);
	add_message(&input, 0, message, 3 + assembly.len);
	buf_puts(&input, "some input");
	fuzz_seed_buf(&input);
}

/* A section of RFC 4465 builds up state, so its messages go into one input. */
static void seed_published(void)
{
	FILE *file = vectors_open();
	struct buf input = { 0 };
	char section[16] = "";
	struct vector vector;
	u8 message[2048];

	if (!file)
		return;
	while (vector_read(file, &vector)) {
		if (input.len && strcmp(section, vector.field[VECTOR_SECTION]) != 0)
			fuzz_seed_buf(&input);
		snprintf(section, sizeof(section), "%s", vector.field[VECTOR_SECTION]);
		add_message(&input, 0, message,
			    vector_bytes(vector.field[VECTOR_MESSAGE], message, sizeof(message)));
	}
	fuzz_seed_buf(&input);
	fclose(file);
}

static void seed(void)
{
	seed_compressed(0);
	seed_compressed(COMPRESSOR_STREAM);
	seed_compressed(COMPRESSOR_STATELESS);
	for (size_t i = 0; i < ARRAY_SIZE(hostiles); i++)
		seed_program(&hostiles[i]);
	seed_published();
}

FUZZER("udvm", run, seed)
