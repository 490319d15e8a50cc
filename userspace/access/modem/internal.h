/* SPDX-License-Identifier: MIT */
/* The inside of a modem (TS 27.007). Each part keeps its own state; they share the port. */
#ifndef ACCESS_MODEM_INTERNAL_H
#define ACCESS_MODEM_INTERNAL_H

#include "access/modem/modem.h"
#include "access/modem/at.h"
#include "access/modem/netdev.h"
#include "base/thread.h"

struct modem_activation {
	/* With -EAGAIN, the context is another program's to raise. */
	void (*done)(struct modem *modem, int error, const char *why);
	struct at_command command;
	struct survey survey;
	bool with_flag;
	bool is_written; /* with that flag; not all modems list what they have stored */
};

enum context_phase {
	CONTEXT_DOWN,
	CONTEXT_ACTIVATING,
	CONTEXT_READING, /* its addresses, and the cell */
	CONTEXT_ACTIVE,
};

struct modem_context {
	enum context_phase phase;
	int state; /* as modem_bearer_state() has it: a failure stands all through the next try */
	struct error why;
	struct at_command command;
	struct timer timer; /* the next try, or the next check */
	unsigned int failures; /* since it last stayed up */
	struct context_params reading;
	struct context_params params;
	struct bearer_grant grant;
	struct pcscf_entry pcscfs[ADDR_LIST_MAX];
	struct netdev netdev;
};

/* The dedicated bearers on the IMS context. */
struct modem_media {
	bool announced[MAX_CONTEXT_ID + 1]; /* by an event */
	bool listed[MAX_CONTEXT_ID + 1]; /* by the last query */
	bool unanswered[MAX_CONTEXT_ID + 1];
	bool ready;
	unsigned int calls;
	u32 answering;
	struct at_command query, answer;
	struct timer poll;
};

struct modem_cell {
	void (*done)(struct modem *modem); /* ends each query, also one that finds no cell */
	struct at_command command;
	struct serving_network network;
	bool moved; /* since the query began */
	char info[NETWORK_INFO_SIZE]; /* empty if it is not known */
};

struct modem_imei {
	struct at_command command;
	size_t asked;
	char digits[IMEI_DIGITS + 1]; /* empty if it is not known */
};

enum modem_call_phase {
	MODEM_CALL_NONE,
	MODEM_CALL_DIALLING,
	MODEM_CALL_RINGING,
	MODEM_CALL_ACTIVE,
};

struct modem_call {
	enum modem_call_phase phase;
	bool hanging_up;
	bool end_reported; /* of some call; it need not be this one */
	struct at_command command;
	struct timer poll;
	cs_call_fn *fn;
	void *ctx;
};

struct modem {
	struct loop *loop;
	const struct modem_config *config;
	struct at_port *port;
	const struct bearer_observer *observer;
	void *observer_ctx;
	struct thread *card_thread; /* or NULL */
	bool sends_events; /* on this port; many modems send them to one port only */
	u32 cid; /* of the IMS context */
	struct modem_activation activation;
	struct modem_context context;
	struct modem_media media;
	struct modem_cell cell;
	struct modem_imei imei;
	struct modem_call call;
};

/* A card that works is seldom asked for its state, unless there is cause. */
static inline void modem_suspect_card(struct modem *modem)
{
	if (modem->card_thread)
		thread_wake(modem->card_thread);
}

/* Unless it is @afresh, a signalling flag that was given up is not stored again. */
void modem_activate(struct modem *modem, bool afresh);

void modem_context_init(struct modem *modem);
/* Something has changed that may let a failed activation succeed. */
void modem_context_retry_now(struct modem *modem);
void modem_context_lost(struct modem *modem, const char *why);
void modem_context_event(struct modem *modem, const struct packet_event *event);

void modem_media_init(struct modem *modem);
void modem_media_query(struct modem *modem);
void modem_media_clear(struct modem *modem);
void modem_media_event(struct modem *modem, const struct packet_event *event);

void modem_cell_query(struct modem *modem);

/* It takes turns with an activation, which has more commands and so ends later. */
void modem_imei_query(struct modem *modem);

void modem_call_init(struct modem *modem);
void modem_call_end_reported(struct modem *modem);
void modem_call_ended(struct modem *modem, bool broken, const char *why);

#endif
