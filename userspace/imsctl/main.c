// SPDX-License-Identifier: MIT
/* imsctl's command line, and its table of verbs. */
#include <getopt.h>
#include <stdlib.h>

#include "base/paths.h"
#include "base/str.h"
#include "base/version.h"
#include "imsctl/daemon.h"
#include "imsctl/doctor.h"
#include "imsctl/load.h"
#include "imsctl/messages.h"
#include "imsctl/prometheus.h"
#include "imsctl/show.h"
#include "imsctl/sigcomp.h"
#include "imsctl/status.h"
#include "imsctl/trace.h"
#include "imsctl/voice.h"

#define EXIT_MISUSE 2

enum verb_flags {
	TAKES_URI = 1 << 0,
	TAKES_CALL = 1 << 1,
	TAKES_STATUS = 1 << 2,
	TAKES_UPDATE = 1 << 3,
	TAKES_ANONYMOUS = 1 << 4,
	STREAMS = 1 << 5,
	TAKES_TEXT = 1 << 6,
	TAKES_TYPE = 1 << 7,
	TAKES_DELETE = 1 << 8,
	TAKES_SOUND = 1 << 9,
	TAKES_DIGITS = 1 << 10,
	SUMS_UP = 1 << 11,
	TAKES_PROMETHEUS = 1 << 12,
	TAKES_PCAP = 1 << 13,
	EXAMINES = 1 << 14,
	SENDS_SMS = 1 << 15,
	SENDS_USSD = 1 << 16,
	TAKES_PAIR = 1 << 17,
	MAY_TAKE_URI = 1 << 18,
};

static const struct verb {
	const char *name;
	void (*show)(json_t *reply);
	unsigned int flags;
	const char *help;
} verbs[] = {
	{ "status", show_status, SUMS_UP, "show each UE's registration and calls, or sum many up" },
	{ "register", show_registered, 0, "register, or wait for that" },
	{ "deregister", show_deregistered, 0, "hang up and deregister" },
	{ "call", show_call_placed, TAKES_URI | TAKES_ANONYMOUS | TAKES_SOUND,
	  "place a call and wait for the answer" },
	{ "answer", show_call_active, TAKES_CALL | TAKES_SOUND, "answer the ringing call" },
	{ "hangup", show_call_ended, TAKES_CALL | TAKES_STATUS, "end, cancel or refuse the call" },
	{ "hold", show_call_held, TAKES_CALL | TAKES_UPDATE, "put the call on hold" },
	{ "resume", show_call_active, TAKES_CALL | TAKES_UPDATE, "take it off hold" },
	{ "swap", show_call_active, TAKES_CALL | TAKES_PAIR, "hold one call and resume the other" },
	{ "transfer", show_call_transferred, TAKES_CALL | TAKES_PAIR | MAY_TAKE_URI,
	  "hand the call over to URI, or to the other call" },
	{ "conference", show_conference, TAKES_CALL | TAKES_PAIR | TAKES_SOUND,
	  "join two calls in the network's conference" },
	{ "dtmf", show_digits_sent, TAKES_CALL | TAKES_DIGITS,
	  "send 0-9, *, # and A-D in the call" },
	{ "options", show_response, TAKES_URI, "send OPTIONS and show the response" },
	{ "message", show_response, TAKES_URI | TAKES_TEXT | TAKES_TYPE,
	  "send a SIP MESSAGE; a TEXT of - is standard input" },
	{ "sms", show_sms_sent, TAKES_URI | TAKES_TEXT | SENDS_SMS,
	  "send an SMS; URI is a number" },
	{ "ussd", show_ussd, SENDS_USSD, "send a USSD code such as \"*100#\", or answer a menu" },
	{ "inbox", show_inbox, TAKES_DELETE, "show the messages that have come" },
	{ "monitor", show_event, STREAMS, "show events as they come" },
	{ "sa", show_sets, 0, "show the SA sets and their counters" },
	{ "stats", show_stats, TAKES_PROMETHEUS,
	  "show the counters of the datapath and the agent" },
	{ "trace", show_rung, STREAMS | TAKES_PCAP, "show SIP messages as they go, in a ladder" },
	{ "reload", show_reloaded, 0, "add, change and remove UEs as the file now says" },
	{ "doctor", show_checks, EXAMINES, "check this machine, and say what to fix" },
};

struct command {
	const char *socket;
	const char *ue;
	bool json;
	u32 call;
	u32 with;
	u32 status;
	struct sound_options sound;
	bool update;
	bool anonymous;
	const char *type;
	const char *language;
	bool report;
	bool cancel;
	const char *deletion;
	struct status_options overview;
	bool prometheus;
	const char *pcap;
	const char *config;
};

static bool pcap_takes_output(const struct command *command)
{
	return command->pcap && !strcmp(command->pcap, "-");
}

static const char *operand_names(const struct verb *verb)
{
	if (verb->flags & TAKES_TEXT)
		return " URI TEXT";
	if (verb->flags & TAKES_DIGITS)
		return " DIGITS";
	if (verb->flags & SENDS_USSD)
		return " CODE";
	if (verb->flags & MAY_TAKE_URI)
		return " [URI]";
	return verb->flags & TAKES_URI ? " URI" : "";
}

static void print_help(void)
{
	printf("Usage: imsctl [-s SOCKET] [-u UE] [--json] VERB\n\n");
	for (size_t i = 0; i < ARRAY_SIZE(verbs); i++)
		printf("  %s%-*s%s\n", verbs[i].name, 20 - (int)strlen(verbs[i].name),
		       operand_names(&verbs[i]), verbs[i].help);
	printf("  load ...            load the network with registrations, calls or SMS (see its --help)\n"
	       "  sigcomp ...         compress or decompress, with no daemon (see its --help)\n\n"
	       "  -s, --socket PATH   imsd's control socket (default " DEFAULT_CONTROL_PATH ")\n"
	       "  -u, --ue NAME       the UE, where there is more than one\n"
	       "      --call ID       the call, where there is more than one\n"
	       "      --with ID       the second call, where there are more than two\n"
	       "      --status CODE   the SIP status that refuses a ringing call (default 486)\n"
	       "      --play FILE     play a WAV file into the call\n"
	       "      --record FILE   record the other side to a WAV file\n"
	       "      --device NAME   talk and listen through an ALSA device, such as default\n"
	       "      --rtp ADDR:PORT hand the call's RTP to another program\n"
	       "      --rtp-port PORT take that program's RTP on this port\n"
	       "      --update        hold or resume by UPDATE, not by re-INVITE\n"
	       "      --anonymous     withhold our identity from the called party\n"
	       "      --type TYPE     the media type of a message (default plain text)\n"
	       "      --report        ask for status reports on an SMS, which monitor shows\n"
	       "      --language NAME let an SMS take that language's shift tables, such as turkish\n"
	       "      --cancel        end the USSD session, in place of a CODE\n"
	       "      --delete ID     delete that message from the inbox, or all\n"
	       "      --all           list every UE in the status, however many\n"
	       "      --summary       list none, however few\n"
	       "      --wait          show progress until each UE has registered or failed\n"
	       "      --version       show the version\n"
	       "      --prometheus    print the counters in Prometheus's text format\n"
	       "      --pcap FILE     also write the trace for Wireshark; - is standard output\n"
	       "  -c, --config FILE   what doctor checks (default " DEFAULT_CONFIG_PATH ")\n"
	       "      --json          print imsd's reply as it is\n\n"
	       "A verb waits for its outcome. Exit status: 0 success, 1 failure, 2 misuse.\n");
}

static _Noreturn void misuse(const char *subject, const char *problem)
{
	if (subject)
		fprintf(stderr, "imsctl: %s %s\n", subject, problem);
	fprintf(stderr, "Try \"imsctl --help\".\n");
	exit(EXIT_MISUSE);
}

static u32 number_argument(const char *option, u32 min, u32 max, const char *problem)
{
	u32 value;

	if (!str_to_u32(str_from(optarg), max, &value) || value < min)
		misuse(option, problem);
	return value;
}

static const struct option options[] = {
	{ "socket", required_argument, NULL, 's' },
	{ "ue", required_argument, NULL, 'u' },
	{ "json", no_argument, NULL, 'j' },
	{ "call", required_argument, NULL, 'i' },
	{ "status", required_argument, NULL, 'S' },
	{ "play", required_argument, NULL, 'P' },
	{ "record", required_argument, NULL, 'R' },
	{ "device", required_argument, NULL, 'd' },
	{ "rtp", required_argument, NULL, 'r' },
	{ "rtp-port", required_argument, NULL, 'p' },
	{ "update", no_argument, NULL, 'U' },
	{ "anonymous", no_argument, NULL, 'A' },
	{ "type", required_argument, NULL, 'T' },
	{ "report", no_argument, NULL, 'O' },
	{ "language", required_argument, NULL, 'L' },
	{ "cancel", no_argument, NULL, 'C' },
	{ "delete", required_argument, NULL, 'D' },
	{ "all", no_argument, NULL, 'a' },
	{ "summary", no_argument, NULL, 'm' },
	{ "wait", no_argument, NULL, 'w' },
	{ "version", no_argument, NULL, 'V' },
	{ "prometheus", no_argument, NULL, 'M' },
	{ "pcap", required_argument, NULL, 'W' },
	{ "config", required_argument, NULL, 'c' },
	{ "help", no_argument, NULL, 'h' },
	{ "with", required_argument, NULL, 'I' },
	{ 0 },
};

static void parse_options(struct command *command, int argc, char **argv, const char *letters)
{
	int option;

	optind = 0;
	while ((option = getopt_long(argc, argv, letters, options, NULL)) != -1) {
		switch (option) {
		case 's':
			command->socket = optarg;
			break;
		case 'u':
			command->ue = optarg;
			break;
		case 'j':
			command->json = true;
			break;
		case 'c':
			command->config = optarg;
			break;
		case 'M':
			command->prometheus = true;
			break;
		case 'W':
			command->pcap = optarg;
			break;
		case 'i':
			command->call =
				number_argument("--call", 1, UINT32_MAX, "takes a call's number");
			break;
		case 'I':
			command->with =
				number_argument("--with", 1, UINT32_MAX, "takes a call's number");
			break;
		case 'S':
			command->status = number_argument("--status", 400, 699, "takes 400 to 699");
			break;
		case 'P':
			command->sound.play = optarg;
			break;
		case 'R':
			command->sound.record = optarg;
			break;
		case 'd':
			command->sound.device = optarg;
			break;
		case 'r':
			command->sound.rtp = optarg;
			break;
		case 'p':
			command->sound.rtp_port =
				number_argument("--rtp-port", 1, UINT16_MAX, "takes 1 to 65535");
			break;
		case 'U':
			command->update = true;
			break;
		case 'A':
			command->anonymous = true;
			break;
		case 'T':
			command->type = optarg;
			break;
		case 'O':
			command->report = true;
			break;
		case 'C':
			command->cancel = true;
			break;
		case 'L':
			command->language = optarg;
			break;
		case 'D':
			command->deletion = optarg;
			break;
		case 'a':
			command->overview.all = true;
			break;
		case 'm':
			command->overview.summary = true;
			break;
		case 'w':
			command->overview.wait = true;
			break;
		case 'V':
			version_exit("imsctl");
		case 'h':
			print_help();
			exit(EXIT_SUCCESS);
		default:
			misuse(NULL, NULL);
		}
	}
}

static const struct verb *find_verb(const char *name)
{
	if (!name)
		misuse("a verb", "is needed");
	for (size_t i = 0; i < ARRAY_SIZE(verbs); i++)
		if (!strcmp(name, verbs[i].name))
			return &verbs[i];
	misuse(name, "is not a verb");
}

static void add_voice_members(json_t *request, const struct verb *verb,
			      const struct command *command, const char *operand)
{
	const char *problem = voice_add_sound(request, &command->sound);

	if (sound_options_given(&command->sound) && !(verb->flags & TAKES_SOUND))
		misuse(verb->name, "takes no --play, --record, --device or --rtp");
	if (problem)
		misuse("a name", problem);
	if (verb->flags & TAKES_DIGITS &&
	    json_object_set_new(request, "digits", json_string(operand)))
		misuse("an argument", "is not UTF-8");
}

static void add_message_members(json_t *request, const struct verb *verb,
				const struct command *command, const char *text)
{
	const char *problem;
	u32 id;

	if (command->type && !(verb->flags & TAKES_TYPE))
		misuse(verb->name, "takes no --type");
	if (command->deletion && !(verb->flags & TAKES_DELETE))
		misuse(verb->name, "takes no --delete");
	if (command->type && json_object_set_new(request, "type", json_string(command->type)))
		misuse("--type", "is not UTF-8");
	if (str_to_u32(str_from(command->deletion), UINT32_MAX, &id))
		json_object_set_new(request, "delete", json_integer(id));
	else if (str_is(str_from(command->deletion), "all"))
		json_object_set_new(request, "delete", json_string("all"));
	else if (command->deletion)
		misuse("--delete", "takes a message's number, or all");
	problem = text ? messages_add_body(request, text) : NULL;
	if (problem)
		misuse("the text", problem);
}

static void add_sms_members(json_t *request, const struct verb *verb, const struct command *command)
{
	if ((command->report || command->language) && !(verb->flags & SENDS_SMS))
		misuse(verb->name, "takes no --report or --language");
	if (command->report)
		json_object_set_new(request, "report", json_true());
	if (command->language &&
	    json_object_set_new(request, "language", json_string(command->language)))
		misuse("--language", "is not UTF-8");
}

static void add_ussd_members(json_t *request, const struct verb *verb,
			     const struct command *command, int count, const char *code)
{
	if (!(verb->flags & SENDS_USSD)) {
		if (command->cancel)
			misuse(verb->name, "takes no --cancel");
		return;
	}
	if (count != !command->cancel)
		misuse(verb->name, "takes one CODE, in quotes, or --cancel");
	if (json_object_set_new(request, code ? "text" : "cancel",
				code ? json_string(code) : json_true()))
		misuse("an argument", "is not UTF-8");
}

static void check_status_options(const struct verb *verb, const struct status_options *given)
{
	if ((given->all || given->summary || given->wait) && !(verb->flags & SUMS_UP))
		misuse(verb->name, "takes no --all, --summary or --wait");
	if (given->all && (given->summary || given->wait))
		misuse("--all", "goes with neither --summary nor --wait");
}

static void check_output_options(const struct verb *verb, const struct command *command)
{
	if (command->prometheus && !(verb->flags & TAKES_PROMETHEUS))
		misuse(verb->name, "takes no --prometheus");
	if (command->pcap && !(verb->flags & TAKES_PCAP))
		misuse(verb->name, "takes no --pcap");
	if (command->config && !(verb->flags & EXAMINES))
		misuse(verb->name, "takes no --config");
	if (command->json && (command->prometheus || pcap_takes_output(command)))
		misuse("--json", "goes with neither --prometheus nor --pcap -");
}

static json_t *make_request(const struct verb *verb, const struct command *command, int count,
			    char **operands)
{
	bool takes_uri = verb->flags & TAKES_URI || (verb->flags & MAY_TAKE_URI && count);
	bool takes_text = verb->flags & TAKES_TEXT;
	json_t *request;

	if (takes_text && count != 2)
		misuse(verb->name,
		       "takes a URI or number and one TEXT; put a text with spaces in quotes");
	if (verb->flags & TAKES_DIGITS && count != 1)
		misuse(verb->name, "takes the digits as one word; put # and * in quotes");
	if (!(verb->flags & (TAKES_DIGITS | TAKES_TEXT | SENDS_USSD)) && count != takes_uri)
		misuse(verb->name, takes_uri ? "takes one URI" : "takes no operand");
	if (command->call && !(verb->flags & TAKES_CALL))
		misuse(verb->name, "takes no --call");
	if (command->with && !(verb->flags & TAKES_PAIR))
		misuse(verb->name, "takes no --with");
	if (command->status && !(verb->flags & TAKES_STATUS))
		misuse(verb->name, "takes no --status");
	if (command->update && !(verb->flags & TAKES_UPDATE))
		misuse(verb->name, "takes no --update");
	if (command->anonymous && !(verb->flags & TAKES_ANONYMOUS))
		misuse(verb->name, "takes no --anonymous");
	check_status_options(verb, &command->overview);
	check_output_options(verb, command);
	request = json_pack("{ss}", "verb", verb->name);
	if ((command->ue && json_object_set_new(request, "ue", json_string(command->ue))) ||
	    (takes_uri && json_object_set_new(request, "uri", json_string(operands[0]))))
		misuse("an argument", "is not UTF-8");
	if (command->call)
		json_object_set_new(request, "call", json_integer(command->call));
	if (command->with)
		json_object_set_new(request, "with", json_integer(command->with));
	if (command->status)
		json_object_set_new(request, "status", json_integer(command->status));
	if (command->update)
		json_object_set_new(request, "update", json_true());
	if (command->anonymous)
		json_object_set_new(request, "anonymous", json_true());
	if (verb->flags & TAKES_PCAP)
		json_object_set_new(request, "ike", json_true());
	add_voice_members(request, verb, command, operands[0]);
	add_sms_members(request, verb, command);
	add_ussd_members(request, verb, command, count, operands[0]);
	add_message_members(request, verb, command, takes_text ? operands[1] : NULL);
	return request;
}

/* Returns false for a failure. */
static bool present(const struct verb *verb, const struct command *command, json_t *message)
{
	const char *error = json_string_value(json_object_get(message, "error"));
	bool failed = !message || json_is_false(json_object_get(message, "ok"));
	bool written;

	if (command->json) {
		json_dumpf(message, stdout, JSON_COMPACT | JSON_ENSURE_ASCII);
		putchar('\n');
	} else if (!pcap_takes_output(command) &&
		   (!failed || verb->flags & EXAMINES || json_object_get(message, "summary"))) {
		(command->prometheus ? show_prometheus : verb->show)(message);
	}
	written = !fflush(stdout) && !ferror(stdout);
	if (!written)
		fprintf(stderr, "imsctl: cannot write the output: %m\n");
	if (failed)
		fprintf(stderr, "imsctl: %s\n", error ? error : "the request has failed");
	json_decref(message);
	return written && !failed;
}

/* The file is made once imsd has agreed, so that a mistake does not empty an old one. */
static json_t *capture(const char *path, FILE **pcap, json_t *message)
{
	struct error err;

	if (json_is_false(json_object_get(message, "ok")))
		return message;
	if (!*pcap)
		*pcap = pcap_create(path, &err);
	if (*pcap && !pcap_add(*pcap, message, &err))
		return message;
	json_decref(message);
	return daemon_read(NULL, &err);
}

static bool converse(const struct verb *verb, const struct command *command, const json_t *request)
{
	struct error err;
	FILE *stream = daemon_ask(command->socket, request, &err), *pcap = NULL;
	bool ok;

	do {
		json_t *message = daemon_read(stream, &err);

		if (command->pcap)
			message = capture(command->pcap, &pcap, message);
		ok = present(verb, command, message);
	} while (ok && verb->flags & STREAMS);
	if (pcap)
		fclose(pcap);
	if (stream)
		fclose(stream);
	return ok;
}

int main(int argc, char **argv)
{
	struct command command = { 0 };
	const struct verb *verb;
	json_t *request;
	bool ok;

	/* The first pass stops at the verb, since "sigcomp" and "load" have options of their own. */
	parse_options(&command, argc, argv, "+s:u:c:h");
	if (optind < argc && !strcmp(argv[optind], "sigcomp"))
		return sigcomp_command(argc - optind, argv + optind, command.json);
	if (optind < argc && !strcmp(argv[optind], "load"))
		return load_command(argc - optind, argv + optind, command.socket, command.ue,
				    command.json);
	parse_options(&command, argc, argv, "s:u:c:h");
	verb = find_verb(argv[optind]);
	request = make_request(verb, &command, argc - optind - 1, argv + optind + 1);
	if (!command.socket && !(verb->flags & EXAMINES))
		command.socket = DEFAULT_CONTROL_PATH;
	if (verb->flags & EXAMINES)
		ok = present(verb, &command,
			     doctor_examine(command.config ? command.config : DEFAULT_CONFIG_PATH,
					    command.socket, command.ue));
	else if (verb->flags & SUMS_UP)
		ok = present(verb, &command,
			     status_ask(command.socket, request, &command.overview, command.json));
	else
		ok = converse(verb, &command, request);
	json_decref(request);
	return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}
