/* SPDX-License-Identifier: MIT */
/* What all UEs of a process share, and the events that they give it. */
#ifndef UE_COMMON_ENV_H
#define UE_COMMON_ENV_H

#include "base/pacer.h"
#include "sigcomp/sigcomp.h"
#include "sms/tpdu.h"
#include "ue/common/config.h"

struct message;
struct stream;
struct stream_status;
struct ue;

enum ue_state {
	UE_IDLE,
	UE_REGISTERING,
	UE_REGISTERED,
	UE_DEREGISTERING,
	UE_WAITING, /* for its next try */
};

enum call_state {
	CALL_CALLING,
	CALL_RINGING,
	CALL_ANSWERING,
	CALL_ACTIVE,
	CALL_ENDING,
	CALL_ENDED,
};

struct call_info {
	u32 id;
	bool incoming;
	bool emergency; /* in the CS domain */
	bool holding; /* we have put it on hold */
	bool held; /* the other side has */
	u8 q850_cause; /* of a refusal, or 0 */
	bool waiting; /* it rings during another call: ours if it is incoming, or else the callee's */
	bool conference;
	enum call_state state;
	enum codec_id codec; /* while it rings here: that of our answer, or CODEC_COUNT */
	const char *remote;
	const char *called; /* of one that comes: which of our identities was dialled */
	const char *name; /* of a caller, or NULL */
	const char *transfer_to; /* whom we are calling for a REFER, or NULL */
	const char *referred_by; /* who has handed us over to @remote, or NULL */
	const char *diverted_from; /* a URI, or NULL */
	const char *diversion_reason; /* with that */
	const struct stream *stream; /* or NULL */
	const struct stream_status *last_media; /* when @stream last stopped, or NULL */
	u64 start_ms, answer_ms; /* since 1970; the second is 0 until it is active */
};

/* Two active calls. Either may be 0, for the only other one. */
struct call_pair {
	u32 call, with;
};

enum ussd_state {
	USSD_QUESTION, /* the network waits for the user's reply */
	USSD_NOTICE,
	USSD_ENDED,
};

enum ue_event_type {
	UE_EVENT_REGISTRATION,
	UE_EVENT_CALL,
	UE_EVENT_DIGIT, /* DTMF in the call of that id */
	UE_EVENT_REQUEST, /* a stand-alone request of ours has ended */
	UE_EVENT_MESSAGE, /* one is in the inbox, whole */
	UE_EVENT_MESSAGE_WAITING, /* in a mailbox of the network, or none is any more */
	UE_EVENT_SMS_REPORT, /* a status report */
	UE_EVENT_USSD, /* it ends the @request that waits for it, if any */
	UE_EVENT_SIP, /* only while someone traces */
	UE_EVENT_IKE, /* likewise; @sip has the datagram, and @reason says what it is */
	UE_EVENT_REMOVAL, /* from its owner, which is about to free it */
};

struct ue_event {
	enum ue_event_type type;
	enum ue_state state;
	struct call_info call;
	char digit;
	u32 request;
	const struct message *message;
	const struct sip_trace *sip; /* with any keys blanked */
	u32 parts; /* of an SMS, that the centre has taken */
	bool has_references; /* status reports will name the parts, counting from this: */
	u8 first_reference;
	const struct sms_status_report *sms_report;
	const char *waiting_from; /* who tells of messages of this kind: */
	enum sms_waiting_kind waiting_kind;
	struct sms_waiting waiting;
	enum ussd_state ussd_state;
	const char *ussd_text; /* UTF-8, or NULL */
	u32 deleted; /* messages */
	u8 cause; /* of an RP-ERROR, or 0 */
	bool failed;
	u16 status; /* of the response behind the event, or 0 */
	const char *reason; /* or NULL */
};

struct ue_counters {
	struct sip_counters sip;
	u64 registrations;
	u64 registration_failures;
	u64 authentications;
	u64 resynchronisations;
	u64 calls_placed;
	u64 calls_received;
	struct sigcomp_counters sigcomp;
};

/* What all UEs of a process use. */
struct ue_env {
	struct loop *loop;
	struct datapath *datapath;
	struct discovery *discovery;
	struct epdg_env tunnels;
	struct sigcomp_params sigcomp;
	struct pacer pacer; /* of initial registrations and deregistrations */
	struct ue_counters counters;
	struct algorithm_list left_out; /* of offers, as the log has said */
	unsigned int tracers;
	u32 last_id; /* of calls and requests */
	/* It may not call a verb, nor free the UE. */
	void (*event)(struct ue_env *env, struct ue *ue, const struct ue_event *event);
};

struct ue_status {
	enum ue_state state;
	const char *identity; /* NULL until a card has been read */
	const char *profile; /* or NULL */
	struct epdg_status tunnel;
	enum access_kind access; /* ACCESS_HOST too while none is in use */
	bool has_tunnel;
	bool unprotected; /* it is registered in a mode with no SAs */
	const char *reason; /* of the last failure, or NULL */
	unsigned int failures; /* of registration, in a row */
	const struct addr *pcscf; /* or NULL */
	s64 expires_in_ms; /* or -1 */
	s64 retry_in_ms; /* or -1 */
	const struct sms_waiting *waiting; /* one for each kind */
};

#endif
