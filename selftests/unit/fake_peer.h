/* SPDX-License-Identifier: MIT */
/* A SIP endpoint on a clock that the test turns, with a transport that only records. */
#ifndef UNIT_FAKE_PEER_H
#define UNIT_FAKE_PEER_H

#include "sip/client.h"
#include "sip/server.h"
#include "unit.h"

#define FAKE_T1 2000
#define FAKE_T2 16000
#define FAKE_T4 17000
#define FAKE_TIMEOUT (64 * FAKE_T1)

struct fake_sent {
	struct sip_message *msg;
	u64 time;
	bool reliable;
};

struct fake_peer {
	struct sip_endpoint ep;
	struct timers timers;
	struct sip_counters counters;
	struct fake_sent sent[64];
	unsigned int sent_count;
	size_t largest_datagram; /* where the flow may switch */
	struct sip_server *server; /* of the last request that passed the screen */
	unsigned int requests;
	unsigned int unwanted_answers;
};

/* For cmocka: the state is a struct fake_peer. */
int fake_peer_setup(void **state);
int fake_peer_teardown(void **state);
#define fake_peer_test(fn) cmocka_unit_test_setup_teardown(fn, fake_peer_setup, fake_peer_teardown)

/* Forgets all transactions and all that was sent. */
void fake_reset(struct fake_peer *peer);
void fake_advance(struct fake_peer *peer, u64 ms);

/* False if the text is not SIP at all. */
bool fake_receive(struct fake_peer *peer, struct str text, bool reliable);

/* The last message that the endpoint sent. */
struct sip_message *fake_last(struct fake_peer *peer);

#endif
