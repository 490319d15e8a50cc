/* SPDX-License-Identifier: MIT */
/* The inside of a session, and its dialogs. Each file calls only those that are declared above it. */
#ifndef SIP_SESSION_LEG_H
#define SIP_SESSION_LEG_H

#include "sip/body.h"
#include "sip/dialog.h"
#include "sip/session/session.h"
#include "sip/session/timer.h"

#define NO_USABLE_ANSWER "the answer holds no audio stream that this UE can use"
#define REQUIRE_PRECONDITION "Require: precondition\r\n"
/* RFC 3261 14.2 */
#define MAX_RETRY_AFTER_S 10

/* RFC 5407 2 */
enum leg_state {
	LEG_EARLY,
	LEG_MORATORIUM, /* our 2xx has no ACK yet */
	LEG_ESTABLISHED,
	LEG_MORTAL, /* by a BYE, or by a 199, after which a 2xx may still confirm it */
};

enum update_support {
	UPDATE_UNKNOWN,
	UPDATE_ALLOWED,
	UPDATE_REFUSED, /* whatever its Allow says */
};

/* One dialog. A caller has one for each fork that responds. */
struct leg {
	struct list link;
	struct sip_session *session;
	enum leg_state state;
	struct sip_dialog dialog;
	struct negotiator negotiator;
	enum update_support update;
	bool bye_received;
	u32 refs; /* its session's, and one for each referral */

	u32 rseq; /* of the last reliable provisional response that we took */
	bool prack_failed; /* so a copy of that response gets another */
	struct sip_client *prack;
	struct sip_client *client; /* our UPDATE or re-INVITE */
	struct sdp_agreement before_reinvite;
	struct sip_server *server; /* the peer's re-INVITE, until its ACK */
	struct timer next_request; /* it also holds one back after a refusal */

	struct session_timer timer;
	struct timer refresh, expiry;
	bool refresh_due;
};

/* Of a callee. */
enum early_media {
	EARLY_MEDIA_NONE,
	EARLY_MEDIA_DUE, /* its 183 waits for a PRACK */
	EARLY_MEDIA_FLOWING,
};

enum session_role {
	SESSION_CALLER,
	SESSION_CALLEE,
};

struct sip_session {
	struct list link;
	struct sip_sessions *sessions;
	const struct sip_session_events *events;
	void *ctx;
	enum session_role role;
	enum sip_session_state state;
	const char *fault; /* why we are ending it, if not at the user's wish */

	struct local_media_state local; /* as our user wants it */
	enum sip_method offer_method;
	struct negotiator first_negotiator; /* each leg begins with a copy of these two */
	struct session_timer first_timer;
	struct list legs;
	struct leg *leg; /* the one whose media counts; the only one after a 2xx */

	struct sip_client *client; /* our first INVITE, then our BYE */
	unsigned int invites, forks;

	struct sip_server *server; /* the peer's first INVITE, until it is settled */
	enum early_media early_media;
	bool reliable; /* our provisional responses are; at first, whether we would like that */
	const char *alert_info; /* for our 180, or NULL */
	struct timer advance; /* the next step towards ringing or answering may be possible */
	struct timer progress; /* the next provisional response */
	struct timer expires;
};

static inline struct timers *session_timers(const struct sip_session *session)
{
	return session->sessions->ep->timers;
}

static inline bool session_is_ending(const struct sip_session *session)
{
	return session->state == SIP_SESSION_CANCELLING || session->state == SIP_SESSION_CLOSING ||
	       session->state == SIP_SESSION_TERMINATING;
}

static inline bool has_sdp(const struct sip_message *msg)
{
	return sip_body(msg, SDP_TYPE).len;
}

/* leg.c */
struct leg *leg_new(struct sip_session *session);
void leg_free(struct leg *leg);
/* These keep its dialog beyond leg_free(). */
struct leg *leg_get(struct leg *leg);
void leg_put(struct leg *leg);
/* Lets go of all that it has under way, and makes it MORTAL. */
void leg_stop(struct leg *leg);
bool leg_has_early_media(const struct leg *leg);
/* Tells the user of the media, and from the event loop sends any request that is due and may go. */
void leg_review(struct leg *leg, u16 status);
/* Takes the peer's Contact and Allow. */
void leg_learn(struct leg *leg, const struct sip_message *msg);
void leg_arm_session_timer(struct leg *leg);
bool leg_may_offer(const struct leg *leg);
bool leg_needs_offer(const struct leg *leg);
/* False if our offer was pending and @msg does not answer it. */
bool leg_take_answer(struct leg *leg, const struct sip_message *msg);

void dialog_begin_request(struct sip_sessions *sessions, struct sip_dialog *dialog, struct buf *out,
			  enum sip_method method);
int dialog_send(struct sip_sessions *sessions, struct buf *draft, struct sip_client_owner owner);
void dialog_send_ack(struct sip_sessions *sessions, const struct sip_dialog *dialog,
		     struct sip_client *client, const struct sip_message *response);
/* Ends the headers. With no @negotiator there is no body. */
void write_description(struct buf *draft, const struct negotiator *negotiator);
int leg_send_request(struct leg *leg, struct buf *draft, bool with_offer,
		     struct sip_client **handle, sip_outcome_fn *fn);

/* referral.c. The first returns false for a NOTIFY that is for none of them. */
bool referrals_receive_notify(struct sip_sessions *sessions, struct sip_server *server);
void referrals_receive_refer(struct leg *leg, struct sip_server *server);
void referrals_abort(struct sip_sessions *sessions);

/* session.c. Any of these may end the session. */
void session_end(struct sip_session *session, bool failed, u16 status, const char *reason);
void session_send_bye(struct sip_session *session);
void session_receive_bye(struct leg *leg, struct sip_server *server);
/* A caller only stops offering in an early dialog, which its INVITE's outcome will settle. */
void leg_fail(struct leg *leg, const char *fault);

/* prack.c. RFC 3262 4: a reliable response counts once, and in order. */
bool prack_take_rseq(struct leg *leg, const struct sip_message *response);
/* @answered: the response brought the answer, so the PRACK may have an offer (RFC 6337 2.2). */
void prack_send(struct leg *leg, const struct sip_message *response, bool answered);

/* modify.c: gives a new leg its timers. */
void modify_init(struct leg *leg);

/* respond.c. Prepares our description for the response, or refuses the request and gives false. */
bool respond_negotiate(struct leg *leg, struct sip_server *server);
void respond_send(struct leg *leg, struct sip_server *server, struct sip_reply reply,
		  bool with_sdp);
void respond_to_modification(struct leg *leg, struct sip_server *server);

/* abandon.c */
void abandoned_abort(struct sip_sessions *sessions);

/* accept.c */
void accept_receive_prack(struct leg *leg, struct sip_server *server);
/* A re-INVITE shows that our 2xx has arrived, even if its ACK has not (RFC 5407 3.1.4). */
void accept_note_reinvite(struct sip_session *session);

#endif
