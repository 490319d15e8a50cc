// SPDX-License-Identifier: MIT
#include "imsctl/sigcomp.h"

#include <ctype.h>
#include <err.h>
#include <errno.h>
#include <getopt.h>
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/encoding.h"
#include "compress/compressor.h"
#include "compress/record.h"

#define EXIT_MISUSE 2
#define COMPRESSED_MAX COMPRESSOR_BOUND(COMPRESSOR_INPUT_MAX)

static const char usage[] =
	"usage: imsctl [--json] sigcomp compress [OPTION...] FILE...\n"
	"       imsctl [--json] sigcomp decompress [OPTION...] < HEX-LINES\n"
	"  --dms N      the receiver's decompression memory (default 8192)\n"
	"  --sms N      its state memory (default 2048)\n"
	"  --cpb N      its cycles per bit (default 16)\n"
	"  --stream     the messages are on TCP, with record marking\n"
	"  --stateless  they are outside a security association: no state is saved\n";

/* The receiving end: the verb decompress is one, and compress sends to one. */
struct session {
	struct sigcomp_params params;
	unsigned int flags; /* enum compressor_flags */
	bool json;
	bool help;
	struct sigcomp_machine *machine;
	struct sigcomp_compartment *compartment;
	struct sigcomp_result result;
	struct record_reader reader;
};

#define fail(status, ...) (warnx(__VA_ARGS__), status)

static const char *hex(const u8 *data, size_t len)
{
	static char text[2 * RECORD_BOUND(COMPRESSED_MAX) + 1];

	hex_encode(text, data, len);
	return text;
}

static void print_json(json_t *object)
{
	json_dumpf(object, stdout, JSON_COMPACT);
	putchar('\n');
	json_decref(object);
}

static enum sigcomp_status receive(struct session *session, const u8 *message, size_t len)
{
	const struct sigcomp_input input = {
		.message = message,
		.len = len,
		.params = session->params,
		.compartment = session->compartment,
		.stream = session->flags & COMPRESSOR_STREAM,
	};
	enum sigcomp_status status = sigcomp_decompress(session->machine, &input, &session->result);

	if (!(session->flags & COMPRESSOR_STATELESS))
		sigcomp_commit(session->machine, session->compartment);
	return status;
}

static void print_failure(const struct session *session, bool is_nack, unsigned int reason)
{
	const char *name = sigcomp_reason_name(reason);

	if (session->json)
		print_json(json_pack("{sbss}", "ok", false, is_nack ? "nack" : "reason", name));
	else
		printf("%s %s\n", is_nack ? "NACK" : "FAIL", name);
}

/* Returns whether the message gave its output. */
static bool decompress_message(struct session *session, const u8 *message, size_t len)
{
	enum sigcomp_status status = receive(session, message, len);
	const struct sigcomp_result *result = &session->result;

	if (status != SIGCOMP_OK)
		print_failure(session, status == SIGCOMP_GOT_NACK, result->nack.reason);
	else if (session->json)
		print_json(json_pack("{sbsIss}", "ok", true, "cycles", (json_int_t)result->cycles,
				     "output", hex(result->output, result->output_len)));
	else
		printf("OK %u %s\n", result->cycles, hex(result->output, result->output_len));
	return status == SIGCOMP_OK;
}

/* Returns false if the stream cannot go on. */
static bool decompress_stream(struct session *session, const u8 *data, size_t len, bool *all_ok)
{
	struct record_reader *reader = &session->reader;
	enum record_status status;

	while ((status = record_read(reader, &data, &len)) == RECORD_MESSAGE)
		*all_ok &= decompress_message(session, reader->message, reader->len);
	if (status == RECORD_FRAMING_ERROR)
		print_failure(session, false, SIGCOMP_FRAMING_ERROR);
	else if (status == RECORD_TOO_LONG)
		warnx("a message is longer than %d bytes", RECORD_MAX);
	else if (status == RECORD_NO_MEMORY)
		warnx("out of memory");
	return status == RECORD_MORE;
}

/* Turns a line into bytes, in place, ignoring white space. Returns their number, or -1. */
static ssize_t parse_hex(char *line, size_t len)
{
	size_t digits = 0;
	int high = 0;

	for (size_t i = 0; i < len; i++) {
		int digit = hex_digit(line[i]);

		if (isspace((unsigned char)line[i]))
			continue;
		if (digit < 0)
			return -1;
		if (digits++ % 2)
			line[digits / 2 - 1] = high << 4 | digit;
		high = digit;
	}
	return digits % 2 ? -1 : (ssize_t)digits / 2;
}

static int decompress(struct session *session)
{
	bool all_ok = true, go_on = true;
	char *line = NULL;
	size_t size = 0;
	ssize_t len;

	for (size_t number = 1; go_on && (len = getline(&line, &size, stdin)) >= 0; number++) {
		len = parse_hex(line, len);
		if (len < 0)
			go_on = fail(false, "line %zu is not pairs of hexadecimal digits", number);
		else if (session->flags & COMPRESSOR_STREAM)
			go_on = decompress_stream(session, (u8 *)line, len, &all_ok);
		else if (len)
			all_ok &= decompress_message(session, (u8 *)line, len);
		fflush(stdout);
	}
	free(line);
	if (ferror(stdin))
		return fail(EXIT_FAILURE, "standard input: %s", strerror(errno));
	if (go_on && (session->reader.len || session->reader.escape))
		return fail(EXIT_FAILURE, "the stream ends within a message");
	return go_on && all_ok ? EXIT_SUCCESS : EXIT_FAILURE;
}

static ssize_t read_file(const char *path, u8 *data, size_t size)
{
	FILE *file = fopen(path, "rb");
	ssize_t len;

	if (!file)
		return -errno;
	len = fread(data, 1, size, file);
	if (ferror(file))
		len = -errno;
	fclose(file);
	return len;
}

/* Gives the compressor what a peer would answer: its parameters, and the feedback asked for. */
static void answer(const struct session *session, struct compressor *compressor)
{
	const struct sigcomp_feedback *asked = &session->result.feedback;
	struct sigcomp_feedback feedback = { .params = sigcomp_params_encode(&session->params),
					     .returned_len = asked->requested_len };

	memcpy(feedback.returned, asked->requested, asked->requested_len);
	compressor_feedback(compressor, &feedback);
}

static int compress_file(struct session *session, struct compressor *compressor, const char *path)
{
	static u8 plain[COMPRESSOR_INPUT_MAX + 1], packed[COMPRESSED_MAX];
	static u8 marked[RECORD_BOUND(COMPRESSED_MAX)];
	ssize_t plain_len = read_file(path, plain, sizeof(plain));
	const u8 *wire = packed;
	ssize_t len;

	if (plain_len < 0)
		return fail(EXIT_FAILURE, "%s: %s", path, strerror(-plain_len));
	answer(session, compressor);
	len = compressor_compress(compressor, plain, plain_len, session->flags, packed,
				  sizeof(packed));
	if (len < 0)
		return fail(EXIT_FAILURE, "%s: %s", path, compressor_strerror(len));
	if (receive(session, packed, len) != SIGCOMP_OK)
		return fail(EXIT_FAILURE, "%s: the result does not decompress: %s", path,
			    sigcomp_reason_name(session->result.nack.reason));
	if (session->flags & COMPRESSOR_STREAM) {
		len = record_mark(packed, len, marked);
		wire = marked;
	}
	if (session->json)
		print_json(json_pack("{sbsIsIss}", "ok", true, "plain_size", (json_int_t)plain_len,
				     "size", (json_int_t)len, "message", hex(wire, len)));
	else
		puts(hex(wire, len));
	return EXIT_SUCCESS;
}

static int compress(struct session *session, char **paths, int count)
{
	struct compressor *compressor = compressor_new(&session->params);
	int status = compressor ? EXIT_SUCCESS : fail(EXIT_FAILURE, "out of memory");

	for (int i = 0; i < count && !status; i++)
		status = compress_file(session, compressor, paths[i]);
	compressor_free(compressor);
	return status;
}

static int set_parameter(struct session *session, u32 *parameter, const char *rule)
{
	if (!str_to_u32(str_from(optarg), UINT32_MAX, parameter) ||
	    !sigcomp_params_valid(&session->params))
		return fail(EXIT_MISUSE, "%s, not '%s'", rule, optarg);
	return 0;
}

static int take_option(struct session *session, int option, const char *word)
{
	switch (option) {
	case 'd':
		return set_parameter(session, &session->params.dms,
				     "--dms takes a power of two from 2048 to 131072");
	case 's':
		return set_parameter(session, &session->params.sms,
				     "--sms takes 0 or a power of two from 2048 to 131072");
	case 'c':
		return set_parameter(session, &session->params.cpb,
				     "--cpb takes 16, 32, 64 or 128");
	case 't':
		session->flags |= COMPRESSOR_STREAM;
		return 0;
	case 'n':
		session->flags |= COMPRESSOR_STATELESS;
		return 0;
	case 'j':
		session->json = true;
		return 0;
	case 'h':
		session->help = true;
		return 0;
	case ':':
		return fail(EXIT_MISUSE, "%s needs a value", word);
	default:
		return fail(EXIT_MISUSE, "unknown option; see 'imsctl sigcomp --help'");
	}
}

/* Leaves optind at the verb. */
static int parse_options(struct session *session, int argc, char **argv)
{
	static const struct option options[] = {
		{ "dms", required_argument, NULL, 'd' }, { "sms", required_argument, NULL, 's' },
		{ "cpb", required_argument, NULL, 'c' }, { "stream", no_argument, NULL, 't' },
		{ "stateless", no_argument, NULL, 'n' }, { "json", no_argument, NULL, 'j' },
		{ "help", no_argument, NULL, 'h' },	 { 0 },
	};
	int option, status = 0;

	optind = 0;
	while (!status && (option = getopt_long(argc, argv, ":h", options, NULL)) != -1)
		status = take_option(session, option, argv[optind - 1]);
	return status;
}

static int run_verb(struct session *session, int argc, char **argv)
{
	if (session->help) {
		fputs(usage, stdout);
		return EXIT_SUCCESS;
	}
	if (argc > 1 && !strcmp(argv[0], "compress"))
		return compress(session, argv + 1, argc - 1);
	if (argc == 1 && !strcmp(argv[0], "decompress"))
		return decompress(session);
	fputs(usage, stderr);
	return EXIT_MISUSE;
}

int sigcomp_command(int argc, char **argv, bool json)
{
	struct session session = { .params = SIGCOMP_PARAMS_SIP, .json = json };
	int status = parse_options(&session, argc, argv);

	if (status)
		return status;
	session.machine = sigcomp_machine_new(session.params.dms);
	session.compartment = sigcomp_compartment_new(session.params.sms);
	if (session.machine && session.compartment)
		status = run_verb(&session, argc - optind, argv + optind);
	else
		status = fail(EXIT_FAILURE, "out of memory");
	if (fflush(stdout) || ferror(stdout))
		status = fail(EXIT_FAILURE, "standard output: %s", strerror(errno));
	record_reader_release(&session.reader);
	sigcomp_compartment_free(session.compartment);
	sigcomp_machine_free(session.machine);
	return status;
}
