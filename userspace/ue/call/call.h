/* SPDX-License-Identifier: MIT */
/* The inside of calls.h. Each file calls only those that are declared above it. */
#ifndef UE_CALL_CALL_H
#define UE_CALL_CALL_H

#include "media/stream.h"
#include "sip/session/session.h"
#include "ue/call/calls.h"

/* How long a call may take to be answered, in either direction. */
#define RING_TIMEOUT_S 300

struct calls {
	struct ua *ua;
	struct registration *registration;
	struct sip_sessions sessions;
	struct list all;
	struct list services;
};

struct service;

struct service_ops {
	/* Optional. It sees each event of any call, and may not act on a call from there. */
	void (*observe)(struct service *service, const struct ue_event *event);
	/* Optional. It follows from the loop. */
	void (*review)(struct service *service);
	/* It must end now, without a word to the network. */
	void (*drop)(struct service *service, const char *why);
};

/* A supplementary service that is under way. It names its calls, since any may end meanwhile. */
struct service {
	struct list link;
	struct calls *calls;
	const struct service_ops *ops;
	struct timer review;
	u32 call_ids[3]; /* or 0 */
	u32 request; /* of the user, or 0 */
};

static inline bool service_involves(const struct service *service, u32 id)
{
	for (size_t i = 0; i < ARRAY_SIZE(service->call_ids); i++)
		if (service->call_ids[i] == id)
			return true;
	return false;
}

struct call {
	struct list link;
	struct calls *calls;
	struct call_info info; /* as the user was last told */
	struct media_params told; /* likewise */
	bool anonymous;
	bool is_test, muted;
	bool bridged; /* to a trunk, which then has the say */
	bool has_sound; /* from an answer that another call has held up */
	struct timer ring;
	struct sip_session *session; /* NULL in the CS domain, as is the stream */
	struct stream *stream;
	struct stream_status last_media;
	u32 digits_request; /* while they are being sent */
};

static inline struct ua *call_ua(const struct call *call)
{
	return call->calls->ua;
}

static inline bool call_is_established(const struct call *call)
{
	return call->info.state == CALL_ACTIVE && call->session &&
	       sip_session_state(call->session) == SIP_SESSION_CONFIRMED;
}

/* voice.c. Each side completes these with what is its own. */
void voice_on_digit(void *call, char digit);
void voice_on_digits_done(void *call, bool all);
void voice_on_timed_out(void *call);
#define VOICE_STREAM_OPS                                              \
	.digit = voice_on_digit, .digits_done = voice_on_digits_done, \
	.timed_out = voice_on_timed_out

/* Gives the call its stream and its session. Returns 0 or -errno. */
int voice_open(struct call *call, const struct stream_ops *ops,
	       const struct sip_session_events *events);
/* A further session for the same stream, on hold if the call is. */
struct sip_session *voice_new_session(struct call *call, const struct sip_session_events *events,
				      void *ctx);
void voice_close(struct call *call);
/* With no @spec or an empty one, the UE's defaults. */
int voice_set_sound(struct call *call, const struct sound_spec *spec, struct error *err);
/* After a change to the call's state or to its agreement. */
void voice_review(struct call *call);

/* call.c. A new call is announced by its first call_set_state(). */
struct call *call_new(struct calls *calls, struct str remote, bool incoming);
void call_free(struct call *call);
bool calls_are_at_limit(const struct calls *calls);
void call_set_state(struct call *call, enum call_state state, u16 status);
void call_announce(struct call *call, bool failed, u16 status, const char *reason);
void call_end(struct call *call, bool failed, u16 status, const char *reason);
/* As the session's write_invite. */
void call_write_invite(const struct call *call, const char *uri, struct buf *out,
		       const struct sip_message *previous);
/* As sip_session_close(). */
void call_hang_up(struct call *call, u16 refusal, const char *fault);

void call_on_media_changed(void *call, u16 status);
void call_on_confirmed(void *call, u16 status);
void call_on_hold_refused(void *call, const struct sip_outcome *outcome);
void call_on_ending(void *call);
#define CALL_SESSION_EVENTS                                                     \
	.media_changed = call_on_media_changed, .confirmed = call_on_confirmed, \
	.hold_refused = call_on_hold_refused, .ending = call_on_ending,         \
	.referred = replacement_on_refer

/* emergency.c */
bool emergency_is_number(const struct ua *ua, const char *uri);
/* On failure the call has ended, and @err says why. */
int emergency_dial(struct call *call, struct error *err);

/* replacement.c, for the session of any call. */
void replacement_on_refer(void *call, struct sip_server *server, const struct sip_uri *target);
/* As its session ends. True if that has been freed, and the call goes on with another. */
bool replacement_outlives(struct call *call);
void replacement_receive_invite(struct calls *calls, struct sip_server *server);

/* caller.c, for a new call. On failure that is still to be freed. */
int caller_begin(struct call *call, const struct sound_spec *sound, struct error *err);

/* callee.c */
int callee_send_early_media(struct call *call, const struct sound_spec *sound, struct error *err);
int callee_answer(struct call *call, const struct sound_spec *sound, struct error *err);

#endif
