/* SPDX-License-Identifier: MIT */
/*
 * An INVITE session with one audio stream: forks, reliable responses, preconditions, UPDATE,
 * re-INVITE and session timers. Documentation/architecture.md draws its states.
 */
#ifndef SIP_SESSION_SESSION_H
#define SIP_SESSION_SESSION_H

#include "sip/client.h"
#include "sip/dialog.h"
#include "sip/server.h"
#include "sip/session/negotiator.h"

struct sip_session;
struct sip_sessions;

enum sip_session_state {
	SIP_SESSION_IDLE,
	/* As the caller. */
	SIP_SESSION_CALLING,
	SIP_SESSION_CANCELLING,
	/* As the callee. */
	SIP_SESSION_RESERVING, /* the preconditions are not met */
	SIP_SESSION_OFFERED,
	SIP_SESSION_RINGING,
	SIP_SESSION_ACCEPTING, /* the 2xx waits for a PRACK */
	SIP_SESSION_ACCEPTED, /* the 2xx waits for its ACK */
	SIP_SESSION_CLOSING, /* so does the BYE */
	/* As either. */
	SIP_SESSION_CONFIRMED,
	SIP_SESSION_TERMINATING,
};

/* What a user agent puts into the messages of all its sessions. */
struct sip_sessions_ops {
	struct sip_flow (*flow)(struct sip_sessions *sessions);
	/* For a request within a dialog, but ACK. */
	void (*write_request_headers)(struct sip_sessions *sessions, struct buf *out);
	void (*write_contact_and_allow)(struct sip_sessions *sessions, struct buf *out);
	void (*write_supported)(struct sip_sessions *sessions, struct buf *out);
};

struct sip_sessions {
	struct sip_endpoint *ep;
	const struct sip_sessions_ops *ops;
	struct list all;
	struct list referrals;
};

struct sip_session_end {
	bool failed;
	u16 status; /* or 0 */
	const char *reason;
	const struct sip_message *refusal; /* of an INVITE that we had not cancelled, or NULL */
};

/* Any may come from within a call below. Only @reserved may close the session. */
struct sip_session_events {
	/* The caller's: begins the INVITE, or the one that follows @previous (RFC 3261 8.1.3.5). */
	void (*write_invite)(void *ctx, struct buf *out, const struct sip_message *previous);
	void (*progress)(void *ctx, u16 status);
	/* Optional. It comes before that, for a provisional response that has an Alert-Info. */
	void (*alert_info)(void *ctx, const struct sip_message *response);
	/* The callee's: it has gone from RESERVING to OFFERED. */
	void (*reserved)(void *ctx);

	/* sip_session_agreement() may have changed. @status is that of the response behind it, or 0. */
	void (*media_changed)(void *ctx, u16 status);
	void (*confirmed)(void *ctx, u16 status);
	void (*hold_refused)(void *ctx, const struct sip_outcome *outcome);
	/* Optional. It must refuse the REFER, or call sip_referral_accept(). */
	void (*referred)(void *ctx, struct sip_server *server, const struct sip_uri *target);
	/* It is CANCELLING, CLOSING or TERMINATING. */
	void (*ending)(void *ctx);
	/* It must call sip_session_free(). */
	void (*ended)(void *ctx, const struct sip_session_end *end);
};

struct sip_session_spec {
	const struct addr *media_address;
	const struct codec_list *codecs;
	enum precondition_use preconditions;
	bool reliable_ringing; /* if the caller supports that */
	bool holding; /* from the start */
	bool ready; /* our resources are reserved */
	const struct sip_session_events *events;
	void *ctx;
};

void sip_sessions_init(struct sip_sessions *sessions, struct sip_endpoint *ep,
		       const struct sip_sessions_ops *ops);

/* Silently ends what has outlasted the sessions of its users. No callback comes. */
void sip_sessions_abort(struct sip_sessions *sessions);

/*
 * Takes a request that has a To tag. True if its dialog is one of ours, but its method is not a
 * session's business, so that it is still to be answered.
 */
bool sip_sessions_receive(struct sip_sessions *sessions, struct sip_server *server);

bool sip_sessions_have_dialog(struct sip_sessions *sessions, const struct sip_message *request);

/* The session that the Replaces of @invite names. Returns the status that refuses it, or 0. */
u16 sip_sessions_find_replaced(struct sip_sessions *sessions, const struct sip_message *invite,
			       struct sip_session **found);

/* For sip_endpoint_ops: a 2xx that nobody wants gets an ACK and a BYE. */
void sip_sessions_unwanted_answer(struct sip_sessions *sessions, struct sip_client *client,
				  const struct sip_message *response);

struct sip_session *sip_session_new(struct sip_sessions *sessions,
				    const struct sip_session_spec *spec);
void sip_session_free(struct sip_session *session);
/* Comes before sip_session_free() if the peer is to hear nothing more. */
void sip_session_abort(struct sip_session *session);

/* From now on its events go there. */
void sip_session_set_owner(struct sip_session *session, const struct sip_session_events *events,
			   void *ctx);
/* Closes it, and leaves it to free itself. */
void sip_session_abandon(struct sip_session *session, u16 refusal);

enum sip_session_state sip_session_state(const struct sip_session *session);
/* When CONFIRMED. */
const struct sip_dialog *sip_session_dialog(const struct sip_session *session);

/* NULL while no media may flow. */
const struct sdp_agreement *sip_session_agreement(const struct sip_session *session);

/* The codec that was agreed, or that our answer will have; or CODEC_COUNT. */
enum codec_id sip_session_codec(const struct sip_session *session);

/* From IDLE. */
int sip_session_connect(struct sip_session *session);
/* Takes early media from the fork at @source, if there is one. */
void sip_session_follow_fork(struct sip_session *session, const struct addr *source);

/* From IDLE, to RESERVING or OFFERED. False once it has refused the INVITE. */
bool sip_session_receive(struct sip_session *session, struct sip_server *server);
/* Each 180 from now on has this Alert-Info, which must be a constant. */
void sip_session_set_alert_info(struct sip_session *session, const char *value);
/* Whether the peer's INVITE has yet to get its final response. The next five are for that time. */
bool sip_session_is_unanswered(const struct sip_session *session);
/* Has the answer take @codec if the offer has it, unless an answer has left. */
void sip_session_prefer(struct sip_session *session, enum codec_id codec);
void sip_session_ring(struct sip_session *session);
/* Sends 183 with the answer, and lets media flow. Not for an INVITE that had no offer. */
void sip_session_send_early_media(struct sip_session *session);
/* As sip_session_close(), with further @headers. */
void sip_session_refuse(struct sip_session *session, u16 status, const struct buf *headers);
void sip_session_accept(struct sip_session *session);

void sip_session_set_ready(struct sip_session *session, bool ready);

/* As it was last asked for; the agreement may lag. */
bool sip_session_is_holding(const struct sip_session *session);
/* When CONFIRMED. @method is INVITE or UPDATE. -EBUSY while the last change is under way. */
int sip_session_hold(struct sip_session *session, bool hold, enum sip_method method);

/* When CONFIRMED. */
int sip_session_send_info(struct sip_session *session, const char *type, struct str body,
			  struct sip_client_owner owner);

/* Refreshes a confirmed session now, which ends it if the peer has gone. */
void sip_session_probe(struct sip_session *session);

/*
 * Ends it in the way that its state calls for. @refusal answers an INVITE that is still open.
 * @fault is why, if not at the user's wish; it must be a constant unless the INVITE is open.
 */
void sip_session_close(struct sip_session *session, u16 refusal, const char *fault);

#endif
