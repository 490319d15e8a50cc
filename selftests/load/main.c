// SPDX-License-Identifier: MIT
/*
 * Usage: load-network ADDRESS CLOCK_RATE
 * It ends with its input, and answers each line of that with its counters in JSON:
 *
 *   count
 *   expires SECONDS                       what registrations are granted from now on
 *   reauthenticate                        every subscriber
 *   callees FIRST END                     the subscribers that are called from now on
 *   voice 0|1                             whether streams are active, and we never hang up
 *   call COUNT PER_SECOND [ADDRESS PORT]
 */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "network.h"
#include "sigcomp/sigcomp.h"

#define FIRST_SPI 0x10000000

static struct network network = { .expires = LONG_EXPIRES,
				  .last_spi = FIRST_SPI,
				  .traffic.end = PORTS };

static u32 take_number(struct str *words)
{
	u32 number;

	if (!str_to_u32(str_cut(words, ' '), UINT32_MAX, &number))
		die("a number is missing");
	return number;
}

static void run_call(struct str words)
{
	u32 count = take_number(&words), per_second = take_number(&words);
	struct addr port;
	bool to_port = addr_parse_ip(&port, str_cut(&words, ' '));

	if (to_port)
		port = addr_with_port(&port, (u16)take_number(&words));
	party_place_calls(&network, count, per_second, to_port ? &port : NULL);
}

static void set_callees(struct str words)
{
	network.traffic.first = take_number(&words);
	network.traffic.end = take_number(&words);
	network.traffic.next = network.traffic.first;
	if (network.traffic.first >= network.traffic.end || network.traffic.end > PORTS)
		die("there are no such callees");
}

/* Its user waits for each answer, so a read gives one line. */
static void on_line(struct watch *watch, unsigned int events)
{
	char line[256];
	ssize_t len = read(watch->fd, line, sizeof(line));
	struct str words = str_trim((struct str){ line, MAX(len, 0) }), verb = str_cut(&words, ' ');

	if (len <= 0)
		_exit(EXIT_SUCCESS);
	if (str_is(verb, "call"))
		run_call(words);
	else if (str_is(verb, "callees"))
		set_callees(words);
	else if (str_is(verb, "voice"))
		network.traffic.has_voice = take_number(&words);
	else if (str_is(verb, "expires"))
		network.expires = take_number(&words);
	else if (str_is(verb, "reauthenticate"))
		registrar_shorten_all(&network);
	else if (!str_is(verb, "count"))
		die("there is no such command");
	printf("{\"authenticated\": %u, \"notified\": %u, \"answered\": %u, \"completed\": %u, "
	       "\"failed\": %u}\n",
	       network.authenticated, network.notified, network.answered, network.traffic.completed,
	       network.traffic.failed);
	fflush(stdout);
}

int main(int argc, char **argv)
{
	static const struct sigcomp_params unused;
	struct watch input;
	struct error err;
	u32 clock_rate;

	if (argc != 3 || !addr_parse_ip(&network.address, str_from(argv[1])) ||
	    !str_to_u32(str_from(argv[2]), UINT32_MAX, &clock_rate) || !clock_rate)
		die("usage: load-network ADDRESS CLOCK_RATE");
	network.address = addr_with_port(&network.address, SIP_DEFAULT_PORT);
	network.loop = loop_new(clock_rate, &err);
	if (network.loop)
		network.datapath = datapath_open(network.loop, DATAPATH_USER, &unused, &err);
	if (!network.datapath)
		die(err.text);
	transport_open(&network);
	party_init(&network);
	if (!watch_start(&input, network.loop, STDIN_FILENO, POLLIN, on_line))
		loop_run(network.loop);
	die("the event loop has failed");
}
