// SPDX-License-Identifier: MIT
/*
 * Installation, removal, expiry and unloading, racing with traffic on two CPUs. The verdict is
 * mostly the kernel's, so this is for "make test-debug", where it runs for longer.
 */
#include <pthread.h>
#include <stdatomic.h>

#include "lib/async.h"
#include "lib/bytecode.h"
#include "lib/client.h"
#include "lib/system.h"
#include "lib/variants.h"

#define DEFAULT_SECONDS 2
#define ROUNDS 12

struct race {
	struct ue *ue;
	struct sa_set_spec forged, genuine;
	pthread_mutex_t sender_lock; /* guards the next */
	int sender; /* a socket on a protected port, or -1 */
	atomic_bool over;
};

/* ESP on the forger's SA, with each way through the module, and on XFRM's. */
static void *flood_in(void *arg)
{
	const struct bytes messages[] = {
		echo_saving_state("a"),
		echo_from_state("b"),
		{ 1, "c" },
		echo_slowly("d"),
		echo("e"),
	};
	struct race *race = arg;
	const struct net *net = &race->ue->net;
	int raw = socket_in(net, net->peer_ns, SOCK_RAW, IPPROTO_ESP);
	int udp = bound_in(net, net->peer_ns, SOCK_DGRAM, race->genuine.pcscf.port_c);
	static struct forgery packet;

	for (u32 i = 1; !race->over; i++) {
		const struct bytes *message = &messages[i % ARRAY_SIZE(messages)];

		if (i % 64 == 1)
			stay_on_cpu(i / 64);
		forge_datagram(&packet, &race->forged, i, message->data, message->len);
		send_to(raw, &net->ue, 0, packet.bytes, packet.len);
		send_to(udp, &net->ue, race->genuine.ue.port_s, message->data, message->len);
		/* With 3DES, this one waits for the worker. */
		if (i % 16 == 0)
			send_to(udp, &net->ue, race->genuine.ue.port_s, pattern(5000, 0), 5000);
		usleep(500);
	}
	return NULL;
}

static void *flood_out(void *arg)
{
	struct race *race = arg;

	stay_on_cpu(1);
	while (!race->over) {
		pthread_mutex_lock(&race->sender_lock);
		if (race->sender >= 0)
			send_to(race->sender, &race->genuine.remote, race->genuine.pcscf.port_s,
				pattern(2000, 0), 2000);
		pthread_mutex_unlock(&race->sender_lock);
		usleep(500);
	}
	return NULL;
}

static void set_sender(struct race *race, int fd)
{
	pthread_mutex_lock(&race->sender_lock);
	if (race->sender >= 0)
		close(race->sender);
	race->sender = fd;
	pthread_mutex_unlock(&race->sender_lock);
}

static void one_round(struct race *race, unsigned int round)
{
	struct bytes message = echo_saving_state("stream");
	struct ue *ue = race->ue;
	struct datagram out;
	struct error error;
	u32 sets[2];

	race->forged.compartment = ue_compartment(ue);
	race->genuine.compartment = race->forged.compartment;
	sets[0] = ue_install(ue, &race->forged);
	must(!datapath_set_add(ue->dp, &race->genuine, &sets[1], &error));
	must(ue_eventually(ue, ue_counter(ue, sets[0], "esp_in_packets") > 2 &&
				       ue_counter(ue, sets[1], "esp_in_packets") &&
				       ue_counter(ue, sets[1], "esp_out_packets")));
	must(!datapath_decompress(ue->dp, race->forged.compartment, message.data, message.len,
				  &out));
	must(module_unload() == -EWOULDBLOCK);

	/* Each thing goes first in some round. In the last, all is left to the netlink socket. */
	if (round % 4 == 0)
		ue_close(ue, race->forged.ue.port_s);
	if (round % 4 == 1)
		datapath_compartment_delete(ue->dp, race->forged.compartment);
	if (round == ROUNDS - 1)
		return;
	for (int i = 0; i < 2; i++) {
		if (round % 3)
			datapath_set_lifetime(ue->dp, sets[i], 0);
		if (round % 3 == 2)
			ue_run(ue);
		datapath_set_delete(ue->dp, sets[i]);
	}
	datapath_compartment_delete(ue->dp, race->forged.compartment);
}

/* From loading the module to unloading it. */
static void one_life(struct race *race)
{
	struct ue *ue = race->ue;
	static struct client client;

	ue_start(ue, DATAPATH_KERNEL, SIGCOMP_PARAMS_SIP);
	client_open(&client);
	set_sender(race, client_protect(&client, &ue->net, race->genuine.ue.port_c));
	client_close(&client);
	for (unsigned int round = 0; round < ROUNDS; round++)
		one_round(race, round);
	ue_stop(ue);
	set_sender(race, -1);
	must(eventually(!module_unload()));
	module_load();
}

FIXTURE(race)
{
	struct ue ue;
};

VARIANTS_OF(race);
VARIANT(race, ipv6, DATAPATH_KERNEL, AF_INET6, SHA1_AES);
VARIANT(race, ipv4_asynchronous, DATAPATH_KERNEL, AF_INET, MD5_3DES);

FIXTURE_SETUP(race)
{
	net_create(&self->ue.net, variant->family);
}

FIXTURE_TEARDOWN(race)
{
	if (variant->suite == MD5_3DES)
		async_driver_prefer(false);
	module_load();
}

CASE(race, traffic_against_every_change)
{
	u64 end = now_ms() + MS_PER_S * setting("IMS_RACE_SECONDS", DEFAULT_SECONDS);
	struct net *net = &self->ue.net;
	struct race race = {
		.ue = &self->ue,
		.forged = agreement(net, SHA1_NULL, 0),
		.genuine = agreement(net, variant->suite, 1),
		.sender_lock = PTHREAD_MUTEX_INITIALIZER,
		.sender = -1,
	};
	pthread_t in, out;

	peer_protect(net, &race.genuine);
	if (variant->suite == MD5_3DES)
		async_driver_prefer(true);
	ASSERT_EQ(0, pthread_create(&in, NULL, flood_in, &race));
	ASSERT_EQ(0, pthread_create(&out, NULL, flood_out, &race));
	stay_on_cpu(0);
	do {
		one_life(&race);
		EXPECT_EQ(0, tap_tally(net).clear);
	} while (now_ms() < end);
	race.over = true;
	pthread_join(in, NULL);
	pthread_join(out, NULL);
}

TEST_HARNESS_MAIN
