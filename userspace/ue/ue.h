/* SPDX-License-Identifier: MIT */
/*
 * One UE, as its owner sees it. It is a set of state machines, fed by the verbs here and by the
 * layers below. A verb that returns 0 has begun, and an event tells how it ends; events may also
 * come from inside a verb.
 */
#ifndef UE_UE_H
#define UE_UE_H

#include "ue/common/env.h"
#include "ue/messaging/messaging.h"
#include "ue/messaging/ussd.h"

struct ue_equipment {
	struct sim *sim;
	struct card *card; /* NULL if @sim is a soft one */
	struct access *access;
	struct inbox *inbox;
	const char *instance; /* the SigComp identifier */
};

/* All that the arguments point to must outlive the UE. */
struct ue *ue_new(struct ue_env *env, const struct ue_config *config,
		  const struct ue_equipment *equipment);
/* At once, and without a word to the network. */
void ue_free(struct ue *ue);

const char *ue_name(const struct ue *ue);
enum ue_state ue_state(const struct ue *ue);

/* Its own, as a URI; absent until it has registered. */
struct str ue_number(const struct ue *ue);
/* Whether a further call would be refused, or would put another on hold. */
bool ue_is_busy(const struct ue *ue);
bool ue_is_emergency_number(const struct ue *ue, const char *digits);
/* Likewise for whatever ue_call() takes. */
bool ue_is_emergency_target(struct ue *ue, const char *target);

void ue_register(struct ue *ue);
void ue_deregister(struct ue *ue);
/* Of a registration, now. It ends as the request @id, unless the registration is lost first. */
void ue_refresh(struct ue *ue, u32 *id);

/* @target is as target_parse() takes it. */
int ue_call(struct ue *ue, const char *target, bool anonymous, const struct sound_spec *sound,
	    u32 *id, struct error *err);
int ue_options(struct ue *ue, const char *target, u32 *id, struct error *err);

/* With no @type, @body is plain text in UTF-8, as an SMS always is. */
int ue_message(struct ue *ue, const char *target, const char *type, struct str body, u32 *id,
	       struct error *err);
int ue_sms(struct ue *ue, const struct sms_request *request, u32 *id, struct error *err);
/* As ussd_send() and ussd_cancel(). */
int ue_ussd(struct ue *ue, struct str text, u32 *id, struct error *err);
int ue_cancel_ussd(struct ue *ue);
bool ue_has_ussd_session(const struct ue *ue);
/* @message may be INBOX_ALL. It ends as a request does. */
int ue_delete_messages(struct ue *ue, u32 message, u32 *id, struct error *err);
const struct list *ue_messages(const struct ue *ue);
/* As inbox_mark_posted(). */
void ue_mark_posted(struct ue *ue, struct message *message);
const struct message *ue_find_message(const struct ue *ue, u32 id);

/* Each takes a call's @id, or 0 for the only one that fits, and first stores the one it chose. */
int ue_answer(struct ue *ue, u32 *id, const struct sound_spec *sound, struct error *err);
/* @status refuses a ringing call; 0 for the usual one. */
int ue_hangup(struct ue *ue, u32 *id, u16 status, struct error *err);
int ue_hold(struct ue *ue, u32 *id, bool hold, bool by_update, struct error *err);
/* No 380 makes it an emergency call. If @muted it sends no RTP, without a word in its SDP. */
void ue_mark_test_call(struct ue *ue, u32 call, bool muted);
/* For a ringing call, with a bridge as its @sound. The answer keeps that. */
int ue_send_early_media(struct ue *ue, u32 call, const struct sound_spec *sound, struct error *err);
/* It ends as the request @id. */
int ue_dtmf(struct ue *ue, u32 call, const char *digits, u32 *id, struct error *err);
/*
 * A blind transfer. It ends as the request @id, with the status that the other side reports, and
 * after a success the call is hung up.
 */
int ue_transfer(struct ue *ue, u32 *call, const char *target, u32 *id, struct error *err);
/* Each ends as the request @id too, whose event names the call that is transferred or live. */
int ue_transfer_attended(struct ue *ue, struct call_pair pair, u32 *id, struct error *err);
int ue_swap(struct ue *ue, struct call_pair pair, u32 *id, struct error *err);
int ue_conference(struct ue *ue, struct call_pair pair, const struct sound_spec *sound, u32 *id,
		  struct error *err);

void ue_status(const struct ue *ue, struct ue_status *status);
void ue_each_call(const struct ue *ue, void (*fn)(void *ctx, const struct call_info *), void *ctx);
void ue_each_set(const struct ue *ue, void (*fn)(void *ctx, const struct sa_info *), void *ctx);

extern const char *const ue_state_names[UE_WAITING + 1];
extern const char *const call_state_names[CALL_ENDED + 1];

#endif
