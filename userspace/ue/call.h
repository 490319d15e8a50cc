/* SPDX-License-Identifier: MIT */
/*
 * Calls. call.c holds a call's life; caller.c and callee.c set one up from either side;
 * emergency.c takes it to the CS domain; leg.c handles all that happens within a dialog;
 * voice.c ties it to its stream.
 */
#ifndef UE_CALL_H
#define UE_CALL_H

#include "media/stream.h"
#include "sip/client.h"
#include "sip/dialog.h"
#include "sip/server.h"
#include "ue/offer.h"
#include "ue/session_timer.h"
#include "ue/ue.h"

/* How long a call may take to be answered, in either direction. */
#define RING_TIMEOUT_S 300
#define NO_USABLE_ANSWER "the answer holds no audio stream that this UE can use"

/* One dialog of a call. A call that we place has one for each fork that speaks up. */
struct leg {
	struct list link;
	struct call *call;
	struct sip_dialog dialog;
	struct session session;
	bool negotiated; /* the first offer has its answer, reliably */
	bool peer_takes_update;
	u32 rseq; /* of the last reliable provisional response that we took */
	struct sip_client *client; /* our PRACK, UPDATE or re-INVITE */
	struct sip_server *server; /* the peer's re-INVITE, until its ACK */
	struct timer next_offer; /* it also holds one back after a refusal */
	struct session_timer timer;
	struct timer refresh, expiry;
	bool refresh_due;
};

struct call {
	struct list link;
	struct ue *ue;
	u32 id;
	bool incoming;
	bool emergency;
	enum call_state state;
	char *remote;
	const char *fault; /* why we are ending it, if not at the user's wish */
	struct timer ring;
	struct stream *stream; /* NULL in the CS domain */
	u32 digits_request; /* while they are being sent */

	struct list legs;
	struct leg *leg; /* the one whose session counts; final once the call is answered */
	bool confirmed; /* by an ACK */
	bool holding;
	bool hold_by_update;
	struct sip_client *client; /* our first INVITE, then our BYE */

	/* As the caller. */
	struct session first_offer;
	struct session_timer first_timer;
	unsigned int invites;
	unsigned int forks; /* of the last one */
	bool anonymous;

	/* As the callee. */
	struct sip_server *server; /* the first INVITE, until it is settled */
	bool reliable; /* our provisional responses are */
	bool alerted;
	bool expires; /* the INVITE does, before the ringing would end */
	struct timer progress; /* the next provisional response */
};

static inline bool has_sdp(const struct sip_message *msg)
{
	return msg->body.len && sip_content_type_is(msg, SDP_TYPE);
}

/* For the rest of the UE. */
bool calls_busy(const struct ue *ue);
void calls_hang_up(struct ue *ue);
void calls_drop(struct ue *ue, const char *why);
/* After calls_drop(), for a UE that is freed. Its emergency call goes on in the modem. */
void emergency_forget(struct ue *ue);
/* access_media_ready() has changed. */
void calls_media_changed(struct ue *ue);
struct leg *calls_find_leg(struct ue *ue, const struct sip_message *request);
void call_receive_bye(struct leg *leg, struct sip_server *server);
/* The status that any INVITE would get now, or 0. */
u16 callee_refusal(const struct ue *ue);
void callee_receive_invite(struct ue *ue, struct sip_server *server);
void callee_receive_prack(struct leg *leg, struct sip_server *server);
void leg_receive_modification(struct leg *leg, struct sip_server *server);
void caller_unwanted_answer(struct sip_endpoint *ep, struct sip_client *client,
			    const struct sip_message *response);

/* call.c. A new call is announced by its first call_set_state(). */
struct call *call_new(struct ue *ue, struct str remote, bool incoming);
void call_free(struct call *call);
void call_set_state(struct call *call, enum call_state state, u16 status);
void call_announce(struct call *call, bool failed, u16 status, const char *reason);
void call_end(struct call *call, bool failed, u16 status, const char *reason);
/* Ends it in the way that its state calls for. @refusal answers an INVITE that is still open. */
void call_hang_up(struct call *call, u16 refusal, const char *fault);
void call_send_bye(struct call *call);
int call_start_bye(struct ue *ue, struct sip_dialog *dialog, struct sip_client_owner owner);
int call_choose(struct ue *ue, u32 *id, bool (*fits)(const struct call *), const char *kind,
		struct call **call, struct error *err);
struct stance call_stance(const struct call *call);
bool call_is_unanswered(const struct call *call);

/* callee.c: takes the next step towards ringing and answering, if one is possible. */
void callee_advance(struct call *call);
void callee_on_progress_due(struct timer *timer);

/* The INVITE and its 200 wait for the call's files and device. @failure is NULL for success. */
void caller_sound_ready(struct call *call, const struct error *failure);
void callee_sound_ready(struct call *call, const struct error *failure);

/* voice.c */
int voice_open(struct call *call, struct session *session);
void voice_close(struct call *call);
/* With no @spec or an empty one, the UE's defaults. */
int voice_set_sound(struct call *call, const struct sound_spec *spec, struct error *err);
/* After a change to the call's state, its leg or that leg's agreement. */
void voice_review(struct call *call);

/* emergency.c */
bool emergency_is_number(const struct ue *ue, const char *uri);
bool emergency_is_redirection(const struct sip_message *response);
/* On failure the call has ended, and @err says why. */
int emergency_dial(struct call *call, struct error *err);

/* leg.c */
struct leg *leg_new(struct call *call);
void leg_free(struct leg *leg);
/* Ends all that it has under way, but keeps the dialog. */
void leg_quiet(struct leg *leg);
/* Updates the stream, and sends an offer, from the event loop, if one is needed and may go. */
void leg_review(struct leg *leg);
void leg_learn(struct leg *leg, const struct sip_message *msg);
void leg_arm_session_timer(struct leg *leg);
/* RFC 3262 4: a reliable response counts once, and in order. */
bool leg_take_rseq(struct leg *leg, const struct sip_message *response);
int leg_send_prack(struct leg *leg, const struct sip_message *response);
void leg_send_ack(struct ue *ue, struct sip_dialog *dialog, struct sip_client *client,
		  const struct sip_message *response);
/* Prepares our description for the response. Returns false once it has refused the request. */
bool leg_negotiate(struct leg *leg, struct sip_server *server);
void leg_respond(struct leg *leg, struct sip_server *server, struct sip_reply reply, bool with_sdp);
/* False if our offer was pending and @msg does not answer it. */
bool leg_take_answer(struct leg *leg, const struct sip_message *msg);

#endif
