/* SPDX-License-Identifier: MIT */
/* The inside of trunk.h. Each file calls only those that are declared above it. */
#ifndef TRUNK_STATE_H
#define TRUNK_STATE_H

#include "base/listener.h"
#include "base/log.h"
#include "sip/client.h"
#include "sip/compose.h"
#include "sip/server.h"
#include "trunk/trunk.h"

#define TRUNK_MAX_CONTACTS 8
#define TRUNK_MAX_DIGITS 32
#define TRUNK_ALLOW \
	"INVITE, ACK, BYE, CANCEL, OPTIONS, PRACK, UPDATE, INFO, MESSAGE, REFER, REGISTER"
#define TRUNK_EXTENSIONS "100rel, timer"
#define TRUNK_NO_EMERGENCY "emergency numbers cannot be reached through this trunk; use a telephone"
#define UE_HEADER "X-UE"

/* A rate with a burst, as the moment until which what has passed is paid for. */
struct allowance {
	u64 paid_until_us;
};

struct used_nonce {
	u64 serial;
	u32 count;
};

struct guard {
	struct table by_address;
	struct list strangers, proved; /* sources; the one that was last heard comes last */
	struct allowance for_strangers, for_requests, for_dialogs;
	struct used_nonce *used; /* NULL until the first is */
	u64 last_serial, forgotten_serial;
	u8 secret[IMS_SHA1_SIZE];
};

struct contact {
	struct str uri; /* absent in a free slot */
	struct sip_flow flow;
	u64 expires_at;
};

/* Our registration at a PBX. */
struct binding {
	struct sip_client *client;
	struct timer timer;
	enum trunk_state state;
	u32 cseq, expires;
	unsigned int failures;
	char call_id[SIP_CALL_ID_SIZE];
};

/* The messages that wait for the trunk. One is under way at a time. */
struct sms_queue {
	struct list queue;
	struct table by_id;
	struct timer timer;
	struct sip_client *clients[TRUNK_MAX_CONTACTS];
	struct letter *sending;
	unsigned int round, failures;
	u16 status; /* the best so far, or 0 */
	bool is_large;
};

struct trunk {
	struct trunk_host *host;
	const struct trunk_config *config;
	struct sip_endpoint sip;
	struct sip_counters sip_counters;
	struct watch udp;
	struct listener listener;
	struct list connections;
	struct guard guard;
	struct contact contacts[TRUNK_MAX_CONTACTS];
	struct binding binding;
	struct list calls, submissions;
	struct table calls_by_id, legs_by_call_id;
	struct sms_queue spool;
	size_t next_ue;
	struct trunk_counters counters;
	struct error failure;
	bool stopping;

	/* The guard's way to ask of the calls, which lie above it. */
	bool (*has_dialog)(const struct trunk *trunk, const struct sip_message *request,
			   const struct addr *source);
};

static inline struct timers *trunk_timers(const struct trunk *trunk)
{
	return loop_timers(trunk->host->env->loop);
}

static inline bool trunk_has_peer(const struct trunk *trunk)
{
	return addr_family(&trunk->config->peer);
}

#define trunk_log(level, trunk, fmt, ...) \
	log_write(LOG_LEVEL_##level, "trunk %s: " fmt, (trunk)->config->name, ##__VA_ARGS__)

/* headers.c */
void trunk_write_warning(const struct trunk *trunk, struct buf *out, const char *text);
void trunk_refuse(const struct trunk *trunk, struct sip_server *server, u16 status,
		  const char *why);
void trunk_write_contact(const struct trunk *trunk, const struct sip_flow *flow, struct buf *out);

struct party {
	struct str user; /* unescaped; absent for one who is withheld */
	const char *name; /* or NULL */
};

/* Appends the unescaped user of @uri. False if it has none, or stands for nobody. */
bool trunk_user_of(struct str uri, struct buf *user);
/* Begins a request from the network. @contact is a softphone's, or absent. */
void trunk_begin_request(const struct trunk *trunk, struct buf *out, enum sip_method method,
			 struct party from, struct str to, struct str contact, const char *call_id,
			 const struct ue *ue);

/* guard.c */
void guard_init(struct guard *guard);
void guard_clear(struct guard *guard);
/* The peer, or one that has shown the password. */
bool guard_knows(struct trunk *trunk, const struct addr *source);
/* Before a message is parsed, and after. */
bool guard_admit_source(struct trunk *trunk, const struct addr *source);
bool guard_admit_message(struct trunk *trunk, const struct sip_message *msg,
			 const struct addr *source);
/* False once it has refused a request outside a dialog, whose transaction is then gone. */
bool guard_authorize(struct trunk *trunk, struct sip_server *server);

/* transport.c */
int trunk_transport_open(struct trunk *trunk, struct error *err);
void trunk_transport_close(struct trunk *trunk);
struct sip_flow trunk_flow(const struct addr *remote, bool reliable);
bool trunk_flow_is_open(struct trunk *trunk, const struct sip_flow *flow);
int trunk_send(struct sip_endpoint *ep, const struct sip_flow *flow, struct str text);

/* dial.c */
struct dialling {
	char number[TRUNK_MAX_DIGITS + 2];
	struct error why;
};

bool dial_read_number(const struct sip_uri *uri, char number[TRUNK_MAX_DIGITS + 2]);
bool dial_matches(const char *patterns, const char *number);
bool dial_is_emergency_service(const struct sip_uri *uri);
/* Both return 0, or the status that refuses it. */
u16 dial_check_number(struct trunk *trunk, const struct ue *ue, const struct sip_uri *uri,
		      struct dialling *dialling);
/* For an INVITE or a MESSAGE. It checks the number too. */
u16 dial_choose_ue(struct trunk *trunk, const struct sip_message *request, struct ue **ue,
		   struct dialling *dialling);

/* registrar.c. Fills in where what comes is to go, and returns how many places that is. */
size_t trunk_destinations(const struct trunk *trunk, struct contact out[TRUNK_MAX_CONTACTS]);
/* @flow; or, if that is a phone's connection and has closed, where the phone has registered. */
struct sip_flow registrar_follow(struct trunk *trunk, const struct sip_flow *flow);
void registrar_receive(struct trunk *trunk, struct sip_server *server);
void registrar_clear(struct trunk *trunk);

/* binding.c */
void binding_start(struct trunk *trunk);
void binding_remove(struct trunk *trunk);
bool binding_authorize(struct sip_endpoint *ep, const struct sip_message *request,
		       const struct sip_message *response, struct buf *out);

/* sms.c */
void trunk_sms_init(struct trunk *trunk);
void trunk_sms_clear(struct trunk *trunk, const struct ue *only);
void trunk_sms_submit(struct trunk *trunk, struct sip_server *server);
void trunk_sms_submitted(struct trunk *trunk, const struct ue_event *event);
void trunk_sms_queue(struct trunk *trunk, struct ue *ue, const struct message *message);
/* What waits is tried again at once. */
void trunk_sms_retry(struct trunk *trunk);

#endif
