// SPDX-License-Identifier: MIT
#include <math.h>
#include <stdlib.h>

#include "base/util.h"
#include "imsctl/load_report.h"
#include "imsctl/member.h"

#define PLOT_WIDTH 720
#define PLOT_HEIGHT 160
#define GRID_LINES 4
#define MAX_CURVES 3
/* A last sample that is shorter gives no rate worth showing. */
#define MIN_SAMPLE_MS 500

double load_percent(long long part, long long whole)
{
	return whole ? 100.0 * (double)part / (double)whole : 0;
}

double load_ms(json_t *object, const char *key)
{
	return (double)number_of(object, key) / 1000;
}

static void write_row(FILE *out, const char *name, json_t *row)
{
	fprintf(out, "%-15s %9lld %9.1f %9.1f %9.1f %9.1f\n", name, number_of(row, "count"),
		load_ms(row, "p50_us"), load_ms(row, "p90_us"), load_ms(row, "p99_us"),
		load_ms(row, "max_us"));
}

static void write_rtp(FILE *out, json_t *rtp)
{
	long long lost = number_of(rtp, "lost"), received = number_of(rtp, "received");

	write_row(out, "RTP jitter", json_object_get(rtp, "jitter"));
	fprintf(out,
		"\nRTP: %lld packets sent, %lld received, %lld lost (%.2f %%); "
		"%lld of %lld streams received nothing\n",
		number_of(rtp, "sent"), received, lost, load_percent(lost, lost + received),
		number_of(rtp, "silent"), number_of(rtp, "streams"));
}

static void write_counts(FILE *out, json_t *report)
{
	fprintf(out, "%s: %lld of %lld begun on %lld UEs in %.1f s\n", text_of(report, "scenario"),
		number_of(report, "begun"), number_of(report, "planned"), number_of(report, "ues"),
		(double)number_of(report, "elapsed_ms") / 1000);
	fprintf(out, "%lld succeeded, %lld failed, %lld unfinished; %lld authentications\n",
		number_of(report, "succeeded"), number_of(report, "failed"),
		number_of(report, "unfinished"), number_of(report, "authentications"));
	fprintf(out, "%.1f a second reached, of %.1f planned\n",
		json_number_value(json_object_get(report, "rate")),
		json_number_value(json_object_get(report, "planned_rate")));
}

void load_write_text(FILE *out, json_t *report)
{
	json_t *rtp = json_object_get(report, "rtp"), *item;
	const char *name;
	size_t i;

	write_counts(out, report);
	fprintf(out, "\n%-15s %9s %9s %9s %9s %9s\n", "ms", "count", "50 %", "90 %", "99 %", "max");
	json_object_foreach(json_object_get(report, "steps"), name, item)
		write_row(out, name, item);
	if (rtp)
		write_rtp(out, rtp);
	json_array_foreach(json_object_get(report, "failures"), i, item)
		fprintf(out, "%s%9lld  %s\n", i ? "" : "\nFailures:\n", number_of(item, "count"),
			text_of(item, "cause"));
}

static void write_escaped(FILE *out, const char *text)
{
	for (; text && *text; text++)
		if (strchr("<>&\"'", *text))
			fprintf(out, "&#%d;", *text);
		else
			fputc(*text, out);
}

enum quantity {
	GROWTH, /* of a count, a second */
	LATENCY,
	LEVEL,
};

static const struct plot {
	const char *title;
	enum quantity quantity;
	struct curve {
		const char *key, *label;
	} curves[MAX_CURVES];
} plots[] = {
	{ "Requests a second",
	  GROWTH,
	  { { "begun", "begun" }, { "established", "established" }, { "failed", "failed" } } },
	{ "Latency of the main step, in ms",
	  LATENCY,
	  { { "p50_us", "50 %" }, { "p99_us", "99 %" }, { "max_us", "max" } } },
	{ "Requests at once",
	  LEVEL,
	  { { "unfinished", "under way" }, { "waiting", "due, with no UE free" } } },
};

/* Told apart with any colour vision, and by their dashes too. */
static const char *const colours[MAX_CURVES] = { "#0072b2", "#e69f00", "#c0392b" };
static const char *const dashes[MAX_CURVES] = { "none", "6 4", "2 3" };

static long long elapsed_at(json_t *series, size_t index)
{
	return number_of(json_array_get(series, index), "elapsed_ms");
}

/* NAN where the sample has none. Before the first there is no sample, and all its counts are 0. */
static double value_at(json_t *series, size_t index, enum quantity quantity, const char *key)
{
	json_t *sample = json_array_get(series, index),
	       *latency = json_object_get(sample, "latency");
	long long ms = elapsed_at(series, index) - elapsed_at(series, index - 1);
	long long growth =
		number_of(sample, key) - number_of(json_array_get(series, index - 1), key);

	if (quantity == LATENCY)
		return number_of(latency, "count") ? load_ms(latency, key) : NAN;
	if (quantity == LEVEL)
		return (double)number_of(sample, key);
	return ms >= (index ? MIN_SAMPLE_MS : 1) ? 1000 * (double)growth / (double)ms : NAN;
}

/* The least of 1, 2 and 5 times a power of ten, of which the grid's lines hold @max. */
static double grid_step(double max)
{
	static const double factors[] = { 1, 2, 5, 10 };
	double wanted = MAX(max, 1) / GRID_LINES, power = pow(10, floor(log10(wanted)));
	size_t i = 0;

	while (i < ARRAY_SIZE(factors) - 1 && factors[i] * power < wanted)
		i++;
	return factors[i] * power;
}

static void write_grid(FILE *out, double seconds, double y_step)
{
	double x_step = grid_step(seconds / 2);

	for (int i = 0; i <= GRID_LINES; i++) {
		int y = PLOT_HEIGHT - i * PLOT_HEIGHT / GRID_LINES;

		fprintf(out, "<path d='M0 %dH%d' stroke='#8884'/>", y, PLOT_WIDTH);
		fprintf(out, "<text x='-8' y='%d' text-anchor='end'>%g</text>\n", y + 4,
			i * y_step);
	}
	for (int i = 0; i * x_step <= seconds; i++)
		fprintf(out, "<text x='%.0f' y='%d' text-anchor='middle'>%g s</text>\n",
			i * x_step / seconds * PLOT_WIDTH, PLOT_HEIGHT + 20, i * x_step);
}

static void write_curve(FILE *out, json_t *series, const struct plot *plot, int curve,
			double seconds, double top)
{
	bool joined = false;

	fprintf(out, "<path class='curve' stroke='%s' stroke-dasharray='%s' d='", colours[curve],
		dashes[curve]);
	for (size_t i = 0; i < json_array_size(series); i++) {
		double value = value_at(series, i, plot->quantity, plot->curves[curve].key);

		/* A line of no length shows a point that has no neighbour. */
		if (!isnan(value))
			fprintf(out, joined ? "L%.1f %.1f" : "M%.1f %.1fh0",
				(double)elapsed_at(series, i) / 1000 / seconds * PLOT_WIDTH,
				PLOT_HEIGHT * (1 - value / top));
		joined = !isnan(value);
	}
	fputs("'/>\n", out);
}

static void write_plot(FILE *out, json_t *series, const struct plot *plot)
{
	double seconds = (double)MAX(elapsed_at(series, json_array_size(series) - 1), 1) / 1000;
	double max = 0;
	int count = 0;

	fprintf(out, "<h2>%s</h2>\n<p>", plot->title);
	for (; count < MAX_CURVES && plot->curves[count].key; count++) {
		fprintf(out, "<b style='color:%s'>&#9632;</b> %s &emsp;", colours[count],
			plot->curves[count].label);
		for (size_t i = 0; i < json_array_size(series); i++)
			max = fmax(max,
				   value_at(series, i, plot->quantity, plot->curves[count].key));
	}
	fprintf(out, "</p>\n<svg viewBox='-60 -10 %d %d' role='img' aria-label='%s'>\n",
		PLOT_WIDTH + 90, PLOT_HEIGHT + 40, plot->title);
	write_grid(out, seconds, grid_step(max));
	for (int curve = 0; curve < count; curve++)
		write_curve(out, series, plot, curve, seconds, GRID_LINES * grid_step(max));
	fputs("</svg>\n", out);
}

static void write_summary(FILE *out, json_t *report)
{
	char *text = NULL;
	size_t size;
	FILE *memory = open_memstream(&text, &size);

	if (memory) {
		load_write_text(memory, report);
		fclose(memory);
	}
	fputs("<pre>", out);
	write_escaped(out, text ? text : "out of memory");
	fputs("</pre>\n", out);
	free(text);
}

void load_write_page(FILE *out, json_t *report)
{
	json_t *missed = json_object_get(report, "missed"), *item;
	size_t i;

	fputs("<!DOCTYPE html>\n<html lang='en'>\n<meta charset='utf-8'>\n"
	      "<meta name='viewport' content='width=device-width'>\n<title>IMS load test</title>\n"
	      "<style>:root{color-scheme:light dark}"
	      "body{font:16px sans-serif;max-width:52em;margin:2em auto;padding:0 1em}"
	      "h2{font-size:1.1em;margin:1.5em 0 0}pre{overflow-x:auto}"
	      "text{font-size:12px;fill:currentColor}"
	      ".curve{fill:none;stroke-width:2.5;stroke-linecap:round}</style>\n",
	      out);
	fprintf(out, "<h1>IMS load test: %s</h1>\n", json_array_size(missed) ? "failed" : "passed");
	json_array_foreach(missed, i, item) {
		fputs("<p><b>Missed:</b> ", out);
		write_escaped(out, json_string_value(item));
		fputs("</p>\n", out);
	}
	write_summary(out, report);
	for (i = 0; i < ARRAY_SIZE(plots); i++)
		write_plot(out, json_object_get(report, "series"), &plots[i]);
	fputs("</html>\n", out);
}
