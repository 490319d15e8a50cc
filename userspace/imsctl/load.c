// SPDX-License-Identifier: MIT
#include <errno.h>
#include <getopt.h>
#include <math.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/paths.h"
#include "imsctl/daemon.h"
#include "imsctl/load.h"
#include "imsctl/load_report.h"
#include "imsctl/member.h"

#define EXIT_MISUSE 2

struct load_options {
	const char *socket, *html;
	bool json;
	json_t *request, *plan;
	double max_failed, max_p99, max_loss, min_rate; /* NAN for no threshold */
};

static const char help[] =
	"Usage: imsctl [-s SOCKET] [-u UE] [--json] load SCENARIO [OPTION]...\n\n"
	"SCENARIO is register, reauthenticate, call or sms. It runs on all UEs, or on that of -u.\n\n"
	"      --rate N[..M]        requests a second (default 10), or a ramp from N to M\n"
	"      --count N            end after so many\n"
	"      --duration SECONDS   or after so long; call and sms need one of the two\n"
	"      --to NUMBER          whom to call or text; without it the UEs call each other\n"
	"      --hold SECONDS       how long a call lasts (default 1)\n"
	"      --no-rtp             send no RTP in the calls\n"
	"      --timeout SECONDS    when a step has failed (default 32)\n"
	"      --html FILE          also write the report as a page with plots\n\n"
	"The exit status is 1 if the load is stopped or one of these is missed:\n\n"
	"      --max-failed PERCENT of the requests (default 0)\n"
	"      --max-p99 MS         the 99th percentile of the main step's latency\n"
	"      --max-loss PERCENT   of the RTP packets; a stream that receives none misses it too\n"
	"      --min-rate N         requests a second that pass the main step\n";

static const struct option options[] = {
	{ "socket", required_argument, NULL, 's' },
	{ "ue", required_argument, NULL, 'u' },
	{ "json", no_argument, NULL, 'j' },
	{ "rate", required_argument, NULL, 'r' },
	{ "count", required_argument, NULL, 'n' },
	{ "duration", required_argument, NULL, 'N' },
	{ "to", required_argument, NULL, 't' },
	{ "hold", required_argument, NULL, 'N' },
	{ "no-rtp", no_argument, NULL, 'R' },
	{ "timeout", required_argument, NULL, 'N' },
	{ "html", required_argument, NULL, 'H' },
	{ "max-failed", required_argument, NULL, 'F' },
	{ "max-p99", required_argument, NULL, 'P' },
	{ "max-loss", required_argument, NULL, 'L' },
	{ "min-rate", required_argument, NULL, 'M' },
	{ "help", no_argument, NULL, 'h' },
	{ 0 },
};

static volatile sig_atomic_t interrupted;

static _Noreturn void misuse(const char *option, const char *problem)
{
	if (problem)
		fprintf(stderr, "imsctl: %s%s %s\n", option ? "--" : "", option ? option : "load",
			problem);
	fprintf(stderr, "Try \"imsctl load --help\".\n");
	exit(EXIT_MISUSE);
}

static double parse_number(const char *option, const char *text)
{
	char *end;
	double number = strtod(text, &end);

	if (text[strspn(text, "0123456789.")] || end == text || *end || number > UINT32_MAX)
		misuse(option, "takes a plain number, such as 20 or 0.5");
	return number;
}

static void parse_rate(json_t *plan, char *text)
{
	char *dots = strstr(text, "..");

	if (dots)
		*dots = '\0';
	json_object_set_new(plan, "rate", json_real(parse_number("rate", text)));
	json_object_set_new(plan, "final_rate",
			    json_real(parse_number("rate", dots ? dots + 2 : text)));
}

static void parse_count(json_t *plan, const char *text)
{
	double count = parse_number("count", text);

	if (count < 1 || count != floor(count))
		misuse("count", "takes a whole number above 0");
	json_object_set_new(plan, "count", json_integer((json_int_t)count));
}

static void set_text(json_t *object, const char *key, const char *text)
{
	if (json_object_set_new(object, key, json_string(text)))
		misuse(NULL, "has an argument that is not UTF-8");
}

static void take_option(struct load_options *load, int option, const char *name)
{
	switch (option) {
	case 's':
		load->socket = optarg;
		break;
	case 'u':
		set_text(load->request, "ue", optarg);
		break;
	case 'j':
		load->json = true;
		break;
	case 'r':
		parse_rate(load->plan, optarg);
		break;
	case 'n':
		parse_count(load->plan, optarg);
		break;
	case 'N':
		json_object_set_new(load->plan, name, json_real(parse_number(name, optarg)));
		break;
	case 't':
		set_text(load->plan, "to", optarg);
		break;
	case 'R':
		json_object_set_new(load->plan, "rtp", json_false());
		break;
	case 'H':
		load->html = optarg;
		break;
	case 'F':
		load->max_failed = parse_number(name, optarg);
		break;
	case 'P':
		load->max_p99 = parse_number(name, optarg);
		break;
	case 'L':
		load->max_loss = parse_number(name, optarg);
		break;
	case 'M':
		load->min_rate = parse_number(name, optarg);
		break;
	case 'h':
		fputs(help, stdout);
		exit(EXIT_SUCCESS);
	default:
		misuse(NULL, NULL);
	}
}

static void parse_options(struct load_options *load, int argc, char **argv)
{
	bool calls, muted;
	int option, index = 0;

	optind = 0;
	while ((option = getopt_long(argc, argv, "s:u:h", options, &index)) != -1)
		take_option(load, option, options[index].name);
	if (optind != argc - 1)
		misuse(NULL, "takes one scenario: register, reauthenticate, call or sms");
	set_text(load->plan, "scenario", argv[optind]);
	calls = !strcmp(argv[optind], "call");
	muted = json_object_get(load->plan, "rtp");
	if (!calls && (muted || json_object_get(load->plan, "hold")))
		misuse(NULL, "takes --hold and --no-rtp only for calls");
	if (!isnan(load->max_loss) && (!calls || muted))
		misuse("max-loss", "needs calls with RTP");
}

static void show_progress(json_t *event)
{
	json_t *latency = json_object_get(event, "latency");

	fprintf(stderr, "%5.0f s: %lld of %lld begun, %lld under way, %lld waiting, %lld failed",
		(double)number_of(event, "elapsed_ms") / 1000, number_of(event, "begun"),
		number_of(event, "planned"), number_of(event, "unfinished"),
		number_of(event, "waiting"), number_of(event, "failed"));
	if (number_of(latency, "count"))
		fprintf(stderr, "; 99 %% in %.1f ms", load_ms(latency, "p99_us"));
	fputs(isatty(STDERR_FILENO) ? "\033[K\r" : "\n", stderr);
}

static void on_signal(int number)
{
	interrupted = true;
}

static void cancel(const char *socket)
{
	json_t *request = json_pack("{ss, sb}", "verb", "load", "cancel", true);

	interrupted = false;
	json_decref(daemon_call(socket, request));
	json_decref(request);
}

/* A signal is seen with the next progress, within a second. A second one kills us. */
static json_t *follow(const struct load_options *load)
{
	const struct sigaction action = { .sa_handler = on_signal,
					  .sa_flags = SA_RESTART | SA_RESETHAND };
	json_t *series = json_array(), *message;
	struct error err;
	FILE *stream;

	sigaction(SIGINT, &action, NULL);
	sigaction(SIGTERM, &action, NULL);
	stream = daemon_ask(load->socket, load->request, &err);
	while (json_object_get(message = daemon_read(stream, &err), "event")) {
		if (interrupted)
			cancel(load->socket);
		show_progress(message);
		json_object_del(message, "event");
		/* The clock stands at 0 while UEs deregister beforehand. */
		if (number_of(message, "begun"))
			json_array_append(series, message);
		json_decref(message);
	}
	if (isatty(STDERR_FILENO))
		fputs("\033[K", stderr);
	if (stream)
		fclose(stream);
	json_object_set_new(message, "series", series);
	return message;
}

/* A comparison with NAN is false, so a threshold that was not given is never missed. */
static json_t *judge(const struct load_options *load, json_t *report)
{
	json_t *rtp = json_object_get(report, "rtp"), *missed = json_array();
	json_t *step =
		json_object_get(json_object_get(report, "steps"), text_of(report, "main_step"));
	long long lost = number_of(rtp, "lost"), silent = number_of(rtp, "silent");
	double failed = load_percent(number_of(report, "failed"), number_of(report, "begun"));
	double loss = load_percent(lost, lost + number_of(rtp, "received"));
	double rate = json_number_value(json_object_get(report, "rate"));
	double p99 = load_ms(step, "p99_us");

	if (json_is_true(json_object_get(report, "stopped")))
		json_array_append_new(missed, json_string("the load was stopped before its end"));
	if (failed > load->max_failed)
		json_array_append_new(missed, json_sprintf("%.3g %% failed, above --max-failed %g",
							   failed, load->max_failed));
	if (p99 > load->max_p99)
		json_array_append_new(missed,
				      json_sprintf("99 %% took up to %g ms, above --max-p99 %g",
						   p99, load->max_p99));
	if (!step && !isnan(load->max_p99))
		json_array_append_new(missed, json_string("no latency was measured for --max-p99"));
	if (loss > load->max_loss)
		json_array_append_new(missed,
				      json_sprintf("%.3g %% of RTP was lost, above --max-loss %g",
						   loss, load->max_loss));
	if (silent && !isnan(load->max_loss))
		json_array_append_new(missed, json_sprintf("%lld streams received no RTP", silent));
	if (rate < load->min_rate)
		json_array_append_new(missed, json_sprintf("%.4g a second, below --min-rate %g",
							   rate, load->min_rate));
	return missed;
}

static bool write_page(const char *path, json_t *report)
{
	FILE *page = fopen(path, "we");
	bool written = page;

	if (page) {
		if (report)
			load_write_page(page, report);
		written = !ferror(page) & !fclose(page);
	}
	if (!written)
		fprintf(stderr, "imsctl: cannot write %s: %m\n", path);
	return written;
}

/* Before the load, which may take hours, and without emptying an earlier report. */
static bool can_write(const char *path)
{
	if (!access(path, W_OK))
		return true;
	return write_page(path, NULL) && !unlink(path);
}

static bool present(const struct load_options *load, json_t *report)
{
	bool ran = json_is_true(json_object_get(report, "ok")), ok = ran;
	json_t *item;
	size_t i;

	if (ran)
		json_object_set_new(report, "missed", judge(load, report));
	if (load->json) {
		json_dumpf(report, stdout,
			   JSON_COMPACT | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(7));
		putchar('\n');
	} else if (ran) {
		load_write_text(stdout, report);
	}
	if (fflush(stdout) || ferror(stdout)) {
		fprintf(stderr, "imsctl: cannot write the output: %m\n");
		ok = false;
	}
	if (!ran)
		fprintf(stderr, "imsctl: %s\n", text_of(report, "error"));
	if (ran && load->html)
		ok &= write_page(load->html, report);
	json_array_foreach(json_object_get(report, "missed"), i, item) {
		fprintf(stderr, "imsctl: %s\n", json_string_value(item));
		ok = false;
	}
	return ok;
}

int load_command(int argc, char **argv, const char *socket, const char *ue, bool json)
{
	/* Static, since misuse() exits with the request half made. */
	static struct load_options load = { .max_p99 = NAN, .max_loss = NAN, .min_rate = NAN };
	json_t *report;
	bool ok;

	load.socket = socket ? socket : DEFAULT_CONTROL_PATH;
	load.json = json;
	load.plan = json_object();
	load.request = json_pack("{ss, so}", "verb", "load", "plan", load.plan);
	if (ue)
		set_text(load.request, "ue", ue);
	parse_options(&load, argc, argv);
	if (load.html && !can_write(load.html))
		return EXIT_FAILURE;
	report = follow(&load);
	ok = present(&load, report);
	json_decref(report);
	return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}
