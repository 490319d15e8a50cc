/* SPDX-License-Identifier: MIT */
#ifndef TRUNK_TRUNK_H
#define TRUNK_TRUNK_H

/*
 * A back-to-back user agent between UEs and plain SIP: a PBX, or softphones. Each side negotiates
 * by itself, and their streams are bridged. Documentation/trunk.md describes it.
 */
#include "ue/ue.h"

struct trunk;

enum trunk_dtmf {
	TRUNK_DTMF_AUTO,
	TRUNK_DTMF_INFO,
};

/* Documentation/configuration.md describes each. Lists have commas between their items. */
struct trunk_config {
	char *name;
	struct addr listen, peer;
	char *username, *password, *domain;
	char *ues; /* NULL for all */
	char *allow, *deny;
	struct codec_list codecs;
	enum transport_use transport;
	enum trunk_dtmf dtmf;
	u32 max_calls;
	bool registers;
	bool sms;
	bool transfer;
};

/* What a trunk needs of the process that runs the UEs. */
struct trunk_host {
	struct ue_env *env;
	/* Both give NULL if there is none. */
	struct ue *(*find_ue)(struct trunk_host *host, const char *name);
	struct ue *(*ue_at)(struct trunk_host *host, size_t index);
	bool keeps_messages; /* another reader needs them, so one that is delivered stays */
};

#define TRUNK_COUNTERS(X)    \
	X(calls_in)          \
	X(calls_out)         \
	X(sms_in)            \
	X(sms_out)           \
	X(refused_strangers) \
	X(auth_failures)     \
	X(replays)           \
	X(blocked)           \
	X(refused_numbers)   \
	X(refused_limit)     \
	X(rate_limited)      \
	X(malformed)

#define TRUNK_COUNTER_MEMBER(name) u64 name;

/* "In" is from the network to the trunk. */
struct trunk_counters {
	TRUNK_COUNTERS(TRUNK_COUNTER_MEMBER)
};

enum trunk_state {
	TRUNK_LISTENING,
	TRUNK_REGISTERING,
	TRUNK_REGISTERED,
	TRUNK_WAITING,
};

struct trunk_status {
	const struct trunk_config *config;
	const struct trunk_counters *counters;
	const char *reason; /* of the last failure to register or to deliver a message, or NULL */
	enum trunk_state state;
	size_t calls, contacts, waiting_messages;
};

/* The arguments must outlive it. */
struct trunk *trunk_open(struct trunk_host *host, const struct trunk_config *config,
			 struct error *err);
/* Takes nothing new, and removes its registration at a PBX. */
void trunk_stop(struct trunk *trunk);
/* Hangs up, and waits for no answer. */
void trunk_close(struct trunk *trunk);

bool trunk_config_serves(const struct trunk_config *config, const char *ue);

/* Each event of each UE. With @is_first, no earlier trunk serves the UE, so what comes is ours. */
void trunk_ue_event(struct trunk *trunk, struct ue *ue, const struct ue_event *event,
		    bool is_first);
/* Offers the trunk what the inbox of such a UE holds already. */
void trunk_take_inbox(struct trunk *trunk, struct ue *ue);

void trunk_status(const struct trunk *trunk, struct trunk_status *status);

#endif
