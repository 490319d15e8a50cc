// SPDX-License-Identifier: MIT
/* What a modem sends. Each part of an input is one read from its port, and meets every parser. */
#include <sys/socket.h>
#include <unistd.h>

#include "access/modem/at.h"
#include "access/modem/at_context.h"
#include "access/modem/survey.h"
#include "fuzz.h"

#define CONTEXT_ID 2
#define MAX_READS 16

static struct {
	struct loop *loop;
	struct at_port *port;
	struct at_command command;
	unsigned int sent;
	int fds[2];
} line;

/* The linker puts this in the place of serial_open(). */
int open_socket(const char *path, struct error *err) __asm__("__wrap_serial_open");

int open_socket(const char *path, struct error *err)
{
	return line.fds[0];
}

static void parse_cell(struct str values, const struct serving_network *network)
{
	char info[NETWORK_INFO_SIZE];

	CHECK(at_cell_command(network));
	if (!at_describe_cell(values, network, info))
		return;
	/* It becomes the value of a header. */
	for (const char *c = info; *c; c++)
		CHECK(ascii_is_alnum(*c) || strchr("-;= ", *c));
}

static void parse_contexts(struct str lines, u32 named)
{
	struct survey survey = { .apn = "ims", .type = "IP", .named = named };
	struct context_params params;
	struct error err;

	at_parse_context(lines, CONTEXT_ID, &params);
	at_parse_own_addresses(lines, CONTEXT_ID, &params.local);
	CHECK(params.local.count <= ADDR_LIST_MAX && params.pcscfs.count <= ADDR_LIST_MAX);
	at_context_is_active(lines, CONTEXT_ID);
	survey_definitions(&survey, lines);
	survey_states(&survey, lines);
	survey_connections(&survey, lines);
	CHECK(survey_choose(&survey, &err) <= MAX_CONTEXT_ID);
}

static bool has_only(const char *text, const char *alphabet)
{
	return !text[strspn(text, alphabet)];
}

/* These go into headers and commands as they are. */
static void parse_numbers(struct str values)
{
	char text[32];

	if (at_parse_imei(values, text))
		CHECK(strlen(text) == IMEI_DIGITS && has_only(text, "0123456789"));
	if (at_parse_service_centre(values, text, sizeof(text)))
		CHECK(has_only(text + (text[0] == '+'), "0123456789"));
	if (at_parse_session(values, text))
		CHECK(has_only(text, "0123456789abcdefABCDEF"));
	at_parse_pin_tries(values, "SC");
	at_is_registered(values);
}

static void parse_values(struct str view, struct serving_network *network)
{
	struct str values = fuzz_copy(view);
	struct serving_network told;
	struct packet_event event;
	u8 apdu[16];

	parse_contexts(values, values.len % 2 ? CONTEXT_ID : ANY_CONTEXT_ID);
	parse_numbers(values);
	at_parse_call_state(values);
	if (at_parse_packet_event(values, &event))
		CHECK(event.type <= PACKET_MODIFIED);
	CHECK(at_parse_apdu(values, apdu, sizeof(apdu)) <= (int)sizeof(apdu));
	parse_cell(values, network);
	if (at_parse_operator(values, &told))
		*network = told;
	str_release(&values);
}

static void send_next(void);

static void on_done(struct at_command *command, const struct at_reply *reply)
{
	CHECK(fuzz_within(reply->last, reply->lines) && !str_find(reply->lines, '\r'));
	CHECK(!reply->error || *reply->why.text);
	send_next();
}

static void send_next(void)
{
	static const char *const commands[] = { "+CGCONTRDP=2", "+CCHO=1", "D112;", "+CGSN",
						"$QC?" };

	if (line.sent < ARRAY_SIZE(commands))
		at_send(line.port, &line.command, AT_URGENT, on_done, "%s", commands[line.sent++]);
}

static void on_opened(void *ctx)
{
}

static void on_closed(void *ctx, const char *why)
{
	loop_stop(line.loop);
}

static void on_unsolicited(void *ctx, struct str text)
{
	CHECK(text.len && !str_find(text, '\n') && !str_find(text, '\0'));
}

static void read_port(void)
{
	static const struct at_port_ops ops = { on_opened, on_closed, on_unsolicited };
	struct error err;

	line.loop = loop_new(1, &err);
	CHECK(line.loop);
	line.port = at_port_new(line.loop, "modem", 10000, &ops, NULL);
	CHECK(line.port);
	line.sent = 0;
	send_next();
	CHECK(!loop_run(line.loop));
	at_cancel(line.port, &line.command);
	at_port_free(line.port);
	loop_free(line.loop);
}

static void feed_port(struct str input)
{
	unsigned int reads = 0;

	CHECK(!socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, line.fds));
	fuzz_for_each_part(part, input) if (reads++ < MAX_READS)
		CHECK(write(line.fds[1], part.p, part.len) == (ssize_t)part.len);
	shutdown(line.fds[1], SHUT_WR);
	read_port();
	close(line.fds[1]);
}

static void run(struct str input)
{
	struct serving_network network = { "00101", 7 };

	/* The port costs system calls, so only what begins as a modem's line does goes there. */
	if (str_has_prefix(input, STR("\r\n")))
		feed_port(input);
	fuzz_for_each_part(part, input) parse_values(part, &network);
}

static void seed(void)
{
	static const char *const seeds[] = {
		"\r\n+CMEE: 1\r\nOK\r\n" FUZZ_CUT "RING\r" FUZZ_CUT
		"+CGCONTRDP: 2\r\nOK\r\n" FUZZ_CUT "RING\r" FUZZ_CUT
		"1\r\n+CME ERROR: 14\r\n" FUZZ_CUT "RING\r" FUZZ_CUT "BUSY\r\n",
		"2,5,\"ims\",\"192.0.2.1.255.255.255.0\",\"\",\"192.0.2.53\",,\"192.0.2.5\",,1\n"
		"2,5,ims,\"2001:db8::1/64\",,,,\"32.1.13.184.0.0.0.0.0.0.0.0.0.0.0.5\"\n",
		"0,2,\"001001\",11" FUZZ_CUT "2,1,\"00ab\",\"01a2b3c4\",7",
		"NW ACT 2,3,1" FUZZ_CUT "ME PDN DEACT 2" FUZZ_CUT "NW DEACT \"IP\",\"192.0.2.1\",2",
		"2,6,ims,10.0.0.1,fd00::1,fe80::1,\"10.0.0.53\" \"fd00::53\",,10.0.0.5,fd00::5,1\n"
		"2,6,ims,10.0.0.1,255.0.0.0,,10.0.0.53,,,0.0.0.0\n2,6,ims,10.0.0.53,,,,0\n",
		"2,\"IP\",\"ims.mnc001\",\"\",0,0,0,0,1,1\n3,\"IP\",\"web\"\n2,1\n",
		"IMEI: 001010123456715" FUZZ_CUT "\"002B00310035\",145" FUZZ_CUT "\"SC\",3" FUZZ_CUT
		"c0ffee",
		"NW MODIFY 2,1,0" FUZZ_CUT "ME DETACH",
		"1,0,3,0,0,\"112\",129\n2,1\n" FUZZ_CUT "8,\"01029000\"",
	};

	for (size_t i = 0; i < ARRAY_SIZE(seeds); i++)
		fuzz_seed(str_from(seeds[i]));
}

FUZZER("at", run, seed)
