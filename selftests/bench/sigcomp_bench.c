// SPDX-License-Identifier: MIT
/*
 * One round of SigComp against zlib. Each direction of a flow has its own compartment, which a
 * pass starts empty. zlib has the dictionary and one stream for each direction, uses fixed codes,
 * which it inflates fastest, and then hashes as many bytes as SigComp saves.
 *
 *   sigcomp_bench plain FILE...            SIP, which we compress first
 *   sigcomp_bench wire DMS SMS FILE...     SigComp from any stack
 */
#define ZLIB_CONST
#include <zlib.h>

#include "compress/compressor.h"
#include "native.h"
#include "sigcomp/udvm.h"

#define STATE_HEAD 8 /* what is hashed beside a state's value */
#define RAW_DEFLATE (-MAX_WBITS)

/* One message, in each of its forms. */
struct forms {
	struct str plain, wire, deflated;
	struct sigcomp_feedback feedback;
	size_t hashed;
};

/* What the two ends of one direction keep. */
struct direction {
	struct compressor *compressor;
	struct sigcomp_compartment *compartment;
	z_stream deflater, inflater;
};

static struct sigcomp_params params;
static struct flow flow;
static struct forms *all_forms;
static struct direction directions[2];
static struct sigcomp_machine *machine, *loopless_machine;
static struct sigcomp_result result;
static u8 scratch[2 * SIGCOMP_MEMORY_MAX];

static struct forms *forms_of(const struct sample *sample)
{
	return &all_forms[sample - flow.samples];
}

static void restart_sigcomp(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(directions); i++) {
		compressor_free(directions[i].compressor);
		directions[i].compressor = must_have(compressor_new(&params));
		sigcomp_compartment_clear(directions[i].compartment);
	}
}

static struct str compress_sample(const struct sample *sample)
{
	ssize_t len = compressor_compress(directions[sample->up].compressor, sample->data.p,
					  sample->data.len, 0, scratch, sizeof(scratch));

	if (len < 0)
		errx(1, "%s: %s", sample->path, compressor_strerror(len));
	return (struct str){ (char *)scratch, len };
}

static void return_feedback(const struct sample *sample)
{
	compressor_feedback(directions[!sample->up].compressor, &forms_of(sample)->feedback);
}

/* Leaves the commit to the caller. */
static struct str decompress_sample(struct sigcomp_machine *m, const struct sample *sample)
{
	const struct sigcomp_input input = { .message = (const u8 *)forms_of(sample)->wire.p,
					     .len = forms_of(sample)->wire.len,
					     .params = params,
					     .compartment = directions[sample->up].compartment };

	if (sigcomp_decompress(m, &input, &result) != SIGCOMP_OK)
		errx(1, "message %td: %s", sample - flow.samples + 1,
		     sigcomp_reason_name(result.nack.reason));
	return (struct str){ (const char *)result.output, result.output_len };
}

static struct str run_zlib(z_stream *stream, int (*run)(z_stream *, int), struct str input)
{
	stream->next_in = (const u8 *)input.p;
	stream->avail_in = input.len;
	stream->next_out = scratch;
	stream->avail_out = sizeof(scratch);
	if (input.len && (run(stream, Z_SYNC_FLUSH) != Z_OK || stream->avail_in))
		errx(1, "zlib failed");
	return (struct str){ (char *)scratch, sizeof(scratch) - stream->avail_out };
}

static void hash_state(const struct forms *forms)
{
	const struct ims_span state = { scratch, forms->hashed };
	u8 digest[IMS_SHA1_SIZE];

	if (state.len)
		ims_sha1(&state, 1, digest);
}

/* Only the first pass of each compares the bytes, and that one is not timed. */
static bool checking;

static void expect(struct str got, struct str wanted)
{
	if (checking ? !str_eq(got, wanted) : got.len != wanted.len)
		errx(1, "a message came out wrong");
}

static void decompress_on(struct sigcomp_machine *m)
{
	for (size_t i = 0; i < ARRAY_SIZE(directions); i++)
		sigcomp_compartment_clear(directions[i].compartment);
	for_each_sample(sample, &flow) {
		expect(decompress_sample(m, sample), forms_of(sample)->plain);
		sigcomp_commit(m, directions[sample->up].compartment);
	}
}

static void pass_decompress(void)
{
	decompress_on(machine);
}

static void pass_loopless(void)
{
	decompress_on(loopless_machine);
}

static void pass_compress(void)
{
	restart_sigcomp();
	for_each_sample(sample, &flow) {
		expect(compress_sample(sample), forms_of(sample)->wire);
		return_feedback(sample);
	}
}

static void pass_inflate(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(directions); i++) {
		inflateReset(&directions[i].inflater);
		inflateSetDictionary(&directions[i].inflater, sigcomp_dictionary,
				     SIGCOMP_DICTIONARY_STRINGS);
	}
	for_each_sample(sample, &flow) {
		const struct forms *forms = forms_of(sample);

		expect(run_zlib(&directions[sample->up].inflater, inflate, forms->deflated),
		       forms->plain);
		hash_state(forms);
	}
}

static void pass_deflate(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(directions); i++) {
		deflateReset(&directions[i].deflater);
		deflateSetDictionary(&directions[i].deflater, sigcomp_dictionary,
				     SIGCOMP_DICTIONARY_STRINGS);
	}
	for_each_sample(sample, &flow) {
		struct forms *forms = forms_of(sample);
		struct str deflated =
			run_zlib(&directions[sample->up].deflater, deflate, forms->plain);

		if (!forms->deflated.p)
			forms->deflated = copy_of(deflated.p, deflated.len);
		expect(deflated, forms->deflated);
		hash_state(forms);
	}
}

static size_t bytes_to_hash(void)
{
	size_t len = 0;

	for (u32 i = 0; i < machine->requests_used; i++)
		if (machine->requests[i].create)
			len += STATE_HEAD + MIN(machine->requests[i].state.length,
						params.sms - SIGCOMP_STATE_OVERHEAD);
	return len;
}

/* Plays the flow between two endpoints, each of which hears the other's feedback. */
static void make_forms(bool is_plain)
{
	size_t plain_bytes[2] = { 0 }, wire_bytes[2] = { 0 };

	restart_sigcomp();
	for_each_sample(sample, &flow) {
		struct str wire = is_plain ? compress_sample(sample) : sample->data, output;
		struct forms *forms = forms_of(sample);

		forms->wire = copy_of(wire.p, wire.len);
		output = decompress_sample(machine, sample);
		forms->plain = is_plain ? sample->data : copy_of(output.p, output.len);
		forms->feedback = result.feedback;
		forms->hashed = bytes_to_hash();
		sigcomp_commit(machine, directions[sample->up].compartment);
		return_feedback(sample);
		plain_bytes[sample->up] += forms->plain.len;
		wire_bytes[sample->up] += wire.len;
	}
	printf("plain_down %zu\nplain_up %zu\nwire_down %zu\nwire_up %zu\n", plain_bytes[0],
	       plain_bytes[1], wire_bytes[0], wire_bytes[1]);
}

static void set_up(char **paths, size_t count)
{
	flow = flow_read(paths, count);
	all_forms = must_have(calloc(count, sizeof(*all_forms)));
	machine = must_have(sigcomp_machine_new(params.dms));
	loopless_machine = must_have(sigcomp_machine_new(params.dms));
	loopless_machine->no_loops = true;
	for (size_t i = 0; i < ARRAY_SIZE(directions); i++) {
		directions[i].compartment = must_have(sigcomp_compartment_new(params.sms));
		if (inflateInit2(&directions[i].inflater, RAW_DEFLATE) != Z_OK ||
		    deflateInit2(&directions[i].deflater, Z_DEFAULT_COMPRESSION, Z_DEFLATED,
				 RAW_DEFLATE, 8, Z_FIXED) != Z_OK)
			errx(1, "zlib failed");
	}
}

int main(int argc, char **argv)
{
	static const struct contender contenders[] = {
		{ "deflate", pass_deflate },	   { "inflate", pass_inflate },
		{ "decompress", pass_decompress }, { "loopless", pass_loopless },
		{ "compress", pass_compress },
	};
	bool is_plain = argc > 2 && !strcmp(argv[1], "plain");
	size_t count = ARRAY_SIZE(contenders) - !is_plain;
	int first = is_plain ? 2 : 4;

	params = SIGCOMP_PARAMS_SIP;
	if (!is_plain && (argc <= first || strcmp(argv[1], "wire") != 0 ||
			  !str_to_u32(str_from(argv[2]), UINT32_MAX, &params.dms) ||
			  !str_to_u32(str_from(argv[3]), UINT32_MAX, &params.sms) ||
			  !sigcomp_params_valid(&params)))
		errx(2, "the arguments are \"plain FILE...\" or \"wire DMS SMS FILE...\"");
	set_up(argv + first, argc - first);
	make_forms(is_plain);
	checking = true;
	for (size_t i = 0; i < count; i++)
		contenders[i].pass();
	checking = false;
	race(contenders, count, flow.count);
	return 0;
}
