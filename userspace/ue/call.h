/* SPDX-License-Identifier: MIT */
/* Calls. call.c holds what both directions share; caller.c and callee.c hold the two sides. */
#ifndef UE_CALL_H
#define UE_CALL_H

#include "sip/client.h"
#include "sip/dialog.h"
#include "sip/server.h"
#include "ue/offer.h"
#include "ue/ue.h"

/* How long a call rings before it is given up, in either direction. */
#define RING_TIMEOUT_S 300

struct call {
	struct list link;
	struct ue *ue;
	u32 id;
	bool incoming;
	enum call_state state;
	char *remote;
	struct sip_dialog dialog;
	struct session session;
	struct sip_client *client; /* our INVITE, then our BYE */
	struct sip_server *server; /* the peer's INVITE, until it is settled */
	struct timer ring;
	bool awaits_answer; /* our offer is out */
	const char *fault; /* why we are ending it, if not at the user's wish */
};

/* For the rest of the UE. */
bool calls_busy(const struct ue *ue);
void calls_hang_up(struct ue *ue);
void calls_drop(struct ue *ue, const char *why);
struct call *call_find_dialog(struct ue *ue, const struct sip_message *request);
void call_receive_bye(struct call *call, struct sip_server *server);
void callee_receive_invite(struct ue *ue, struct sip_server *server);
void callee_receive_reinvite(struct call *call, struct sip_server *server);
void caller_unwanted_answer(struct sip_endpoint *ep, struct sip_client *client,
			    const struct sip_message *response);

/* Among the three. A new call is announced by its first call_set_state(). */
int call_new(struct ue *ue, struct str remote, bool incoming, struct call **call);
void call_free(struct call *call);
void call_set_state(struct call *call, enum call_state state, u16 status);
void call_end(struct call *call, bool failed, u16 status, const char *reason);
void call_send_bye(struct call *call, const char *fault);
int call_start_bye(struct ue *ue, struct sip_dialog *dialog, struct sip_client_owner owner);
int call_choose(struct ue *ue, u32 *id, bool ringing_only, struct call **call, struct error *err);

#endif
