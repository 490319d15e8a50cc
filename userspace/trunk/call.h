/* SPDX-License-Identifier: MIT */
#ifndef TRUNK_CALL_H
#define TRUNK_CALL_H

/*
 * A call through the trunk: one of a UE's, and a session with the PBX or with each softphone that
 * rings. Events of either side only note what has happened. A step then brings the other into line.
 */
#include "media/stream.h"
#include "sip/session/referral.h"
#include "trunk/state.h"

#define MAX_QUEUED_DIGITS 32

/* A session with one PBX or phone. */
struct trunk_leg {
	struct list link;
	struct table_node node;
	struct trunk *trunk;
	struct trunk_call *call;
	struct sip_sessions sessions;
	struct sip_session *session;
	struct sip_flow flow;
	struct str call_id, contact;
};

struct digits {
	char queue[MAX_QUEUED_DIGITS + 1];
};

enum answer_state {
	ANSWER_NONE,
	ANSWER_RINGING, /* the trunk has been told so */
	ANSWER_EARLY_MEDIA,
	ANSWER_GIVEN,
};

struct trunk_call {
	struct list link;
	struct table_node node;
	struct trunk *trunk;
	struct timer step;
	struct stream *stream;
	enum answer_state answer;

	/* The UE's side. */
	struct ue *ue; /* NULL once that has ended, or is no longer ours */
	u32 id;
	struct call_info info; /* as last heard; its strings are our own */
	struct error why; /* it has failed; or empty */
	u16 status; /* of its refusal, or 0 */
	bool holds_ue; /* as we last asked for */

	/* The trunk's side. */
	struct list legs;
	struct trunk_leg *leg; /* the one whose media counts, or NULL */
	u16 refusal; /* the most telling of theirs, or 0 */
	bool holds_trunk;
	bool started;
	bool digits_by_info;

	struct digits for_ue, for_trunk;
	struct sip_client *info_client;
	struct sip_referral *referral;
	u32 transfer_request; /* the UE's, or 0 */
};

/* transfer.c. The first is a session's event. */
void trunk_transfer_receive(void *leg, struct sip_server *server, const struct sip_uri *target);
void trunk_transfer_ended(struct trunk *trunk, const struct ue_event *event);

/* leg.c. A new leg is IDLE. */
struct trunk_leg *trunk_leg_new(struct trunk_call *call, const struct sip_flow *flow,
				struct str call_id, const struct codec_list *codecs);
void trunk_leg_free(struct trunk_leg *leg);
/* The one that a request from @source belongs to, or NULL. */
struct trunk_leg *trunk_leg_find(const struct trunk *trunk, const struct sip_message *request,
				 const struct addr *source);
void trunk_unwanted_answer(struct sip_endpoint *ep, struct sip_client *client,
			   const struct sip_message *response);

/* dtmf.c */
void digits_add(struct digits *digits, char digit);
/* 0 if it has none. */
char trunk_dtmf_digit_of(const struct sip_message *info);
void trunk_dtmf_receive_info(struct trunk_call *call, struct sip_server *server);
/* Returns whether any are left for the UE, which takes one lot at a time. */
bool trunk_dtmf_pass(struct trunk_call *call);

/* call.c */
void trunk_call_receive_invite(struct trunk *trunk, struct sip_server *server);
void trunk_call_ue_event(struct trunk *trunk, struct ue *ue, const struct ue_event *event,
			 bool is_first);
void trunk_calls_close(struct trunk *trunk);

#endif
