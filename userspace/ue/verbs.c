// SPDX-License-Identifier: MIT
/* The way of each of ue.h's verbs to its part. */
#include "ue/parts.h"

const char *const ue_state_names[] = {
	[UE_IDLE] = "idle",
	[UE_REGISTERING] = "registering",
	[UE_REGISTERED] = "registered",
	[UE_DEREGISTERING] = "deregistering",
	[UE_WAITING] = "waiting",
};

const char *const call_state_names[] = {
	[CALL_CALLING] = "calling", [CALL_RINGING] = "ringing", [CALL_ANSWERING] = "answering",
	[CALL_ACTIVE] = "active",   [CALL_ENDING] = "ending",	[CALL_ENDED] = "ended",
};

const char *ue_name(const struct ue *ue)
{
	return ue->ua.config->name;
}

enum ue_state ue_state(const struct ue *ue)
{
	return registration_state(ue->registration);
}

struct str ue_number(const struct ue *ue)
{
	return identities_number(&ue->ua.identities);
}

bool ue_is_busy(const struct ue *ue)
{
	return calls_are_busy(ue->calls);
}

bool ue_is_emergency_number(const struct ue *ue, const char *digits)
{
	return access_is_emergency_number(ue->ua.access, str_from(digits));
}

void ue_status(const struct ue *ue, struct ue_status *status)
{
	registration_status(ue->registration, status);
	status->waiting = messaging_mailbox(ue->messaging)->waiting;
}

void ue_each_call(const struct ue *ue, void (*fn)(void *ctx, const struct call_info *), void *ctx)
{
	calls_each(ue->calls, fn, ctx);
}

void ue_each_set(const struct ue *ue, void (*fn)(void *ctx, const struct sa_info *), void *ctx)
{
	security_each_set(ue->ua.security, fn, ctx);
}

void ue_register(struct ue *ue)
{
	registration_register(ue->registration);
}

void ue_deregister(struct ue *ue)
{
	registration_deregister(ue->registration);
}

void ue_refresh(struct ue *ue, u32 *id)
{
	registration_refresh(ue->registration, id);
}

bool ue_is_emergency_target(struct ue *ue, const char *target)
{
	return calls_is_emergency_target(ue->calls, target);
}

void ue_mark_test_call(struct ue *ue, u32 call, bool muted)
{
	calls_mark_test(ue->calls, call, muted);
}

int ue_call(struct ue *ue, const char *target, bool anonymous, const struct sound_spec *sound,
	    u32 *id, struct error *err)
{
	return calls_dial(ue->calls, target, anonymous, sound, id, err);
}

int ue_answer(struct ue *ue, u32 *id, const struct sound_spec *sound, struct error *err)
{
	return calls_answer(ue->calls, id, sound, err);
}

int ue_send_early_media(struct ue *ue, u32 call, const struct sound_spec *sound, struct error *err)
{
	return calls_send_early_media(ue->calls, call, sound, err);
}

int ue_hangup(struct ue *ue, u32 *id, u16 status, struct error *err)
{
	return calls_hang_up(ue->calls, id, status, err);
}

int ue_hold(struct ue *ue, u32 *id, bool hold, bool by_update, struct error *err)
{
	return calls_hold(ue->calls, id, hold, by_update, err);
}

int ue_dtmf(struct ue *ue, u32 call, const char *digits, u32 *id, struct error *err)
{
	return calls_send_digits(ue->calls, call, digits, id, err);
}

int ue_transfer(struct ue *ue, u32 *call, const char *target, u32 *id, struct error *err)
{
	return calls_transfer(ue->calls, call, target, id, err);
}

int ue_transfer_attended(struct ue *ue, struct call_pair pair, u32 *id, struct error *err)
{
	return calls_transfer_attended(ue->calls, pair, id, err);
}

int ue_swap(struct ue *ue, struct call_pair pair, u32 *id, struct error *err)
{
	return calls_swap(ue->calls, pair, id, err);
}

int ue_conference(struct ue *ue, struct call_pair pair, const struct sound_spec *sound, u32 *id,
		  struct error *err)
{
	return calls_conference(ue->calls, pair, sound, id, err);
}

int ue_message(struct ue *ue, const char *target, const char *type, struct str body, u32 *id,
	       struct error *err)
{
	return messaging_send(ue->messaging, target, type, body, id, err);
}

int ue_sms(struct ue *ue, const struct sms_request *request, u32 *id, struct error *err)
{
	return messaging_send_sms(ue->messaging, request, id, err);
}

int ue_ussd(struct ue *ue, struct str text, u32 *id, struct error *err)
{
	return ussd_send(&ue->ussd, text, id, err);
}

int ue_cancel_ussd(struct ue *ue)
{
	return ussd_cancel(&ue->ussd);
}

bool ue_has_ussd_session(const struct ue *ue)
{
	return ue->ussd.session;
}

int ue_delete_messages(struct ue *ue, u32 message, u32 *id, struct error *err)
{
	return messaging_delete(ue->messaging, message, id, err);
}

void ue_mark_posted(struct ue *ue, struct message *message)
{
	messaging_mark_posted(ue->messaging, message);
}

const struct list *ue_messages(const struct ue *ue)
{
	return messaging_list(ue->messaging);
}

const struct message *ue_find_message(const struct ue *ue, u32 id)
{
	list_for_each_entry(const struct message, message, ue_messages(ue), link)
		if (message->id == id)
			return message;
	return NULL;
}
