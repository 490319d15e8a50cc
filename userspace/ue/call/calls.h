/* SPDX-License-Identifier: MIT */
/* A UE's calls: what IMS and the user add to an INVITE session. ue.h describes the verbs. */
#ifndef UE_CALL_CALLS_H
#define UE_CALL_CALLS_H

#include "ue/registration/registration.h"

struct calls;

struct calls *calls_new(struct ua *ua, struct registration *registration);
/* After calls_drop(), and before the registration is freed. An emergency call goes on in the modem. */
void calls_free(struct calls *calls);

bool calls_is_emergency_target(struct calls *calls, const char *target);
void calls_mark_test(struct calls *calls, u32 id, bool muted);
int calls_dial(struct calls *calls, const char *target, bool anonymous,
	       const struct sound_spec *sound, u32 *id, struct error *err);
int calls_answer(struct calls *calls, u32 *id, const struct sound_spec *sound, struct error *err);
int calls_send_early_media(struct calls *calls, u32 id, const struct sound_spec *sound,
			   struct error *err);
bool calls_are_busy(const struct calls *calls);
int calls_hang_up(struct calls *calls, u32 *id, u16 status, struct error *err);
int calls_hold(struct calls *calls, u32 *id, bool hold, bool by_update, struct error *err);
int calls_send_digits(struct calls *calls, u32 call_id, const char *digits, u32 *id,
		      struct error *err);
int calls_transfer(struct calls *calls, u32 *id, const char *target, u32 *request,
		   struct error *err);
int calls_transfer_attended(struct calls *calls, struct call_pair pair, u32 *request,
			    struct error *err);
int calls_swap(struct calls *calls, struct call_pair pair, u32 *request, struct error *err);
int calls_conference(struct calls *calls, struct call_pair pair, const struct sound_spec *sound,
		     u32 *request, struct error *err);
void calls_each(const struct calls *calls, void (*fn)(void *ctx, const struct call_info *),
		void *ctx);

/* Neither touches an emergency call. The second says nothing to the network. */
void calls_hang_up_all(struct calls *calls);
void calls_drop(struct calls *calls, const char *why);

/* The status that any INVITE would get now, or 0. */
u16 calls_refusal(const struct calls *calls);

/* What comes from below. */
void calls_receive_invite(struct calls *calls, struct sip_server *server);
/* As sip_sessions_receive(). */
bool calls_receive_in_dialog(struct calls *calls, struct sip_server *server);
void calls_unwanted_answer(struct calls *calls, struct sip_client *client,
			   const struct sip_message *response);
/* access_media_ready() has changed. */
void calls_media_changed(struct calls *calls);

#endif
