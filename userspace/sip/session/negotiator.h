/* SPDX-License-Identifier: MIT */
/*
 * Offer and answer for one audio stream, in one dialog (RFC 3264, RFC 6337).
 *
 *          offer()                      preview()
 *   IDLE ----------> FIRST_OFFER_SENT -----------> ANSWER_PREVIEWED
 *    |                   | take_answer()               | take_answer()
 *    | answer()          v                             |
 *    v       commit()          <-----------------------+
 *   FIRST_OFFER_RECEIVED -> STABLE ---- offer() ---> OFFER_SENT
 *                            ^  |  <-- take_answer(), rollback()
 *                            +--+ answer(), revise()
 *
 * An offer that is refused, by either side, leaves the agreement as it was.
 */
#ifndef SIP_SESSION_NEGOTIATOR_H
#define SIP_SESSION_NEGOTIATOR_H

#include "sip/session/formats.h"
#include "sip/session/qos.h"

enum negotiator_state {
	NEGOTIATOR_IDLE,
	NEGOTIATOR_FIRST_OFFER_SENT,
	NEGOTIATOR_ANSWER_PREVIEWED, /* in an unreliable response; it serves for early media */
	NEGOTIATOR_FIRST_OFFER_RECEIVED, /* our answer is made, but has not left reliably */
	NEGOTIATOR_STABLE,
	NEGOTIATOR_OFFER_SENT,
};

enum precondition_use {
	PRECONDITIONS_NO,
	PRECONDITIONS_YES,
	PRECONDITIONS_REQUIRE, /* as in Release 5: they alone, and no a=inactive, show what is missing */
};

struct local_media_state {
	bool ready; /* our resources are reserved */
	bool holding;
};

/* What we can do. */
struct sdp_capabilities {
	struct addr address;
	struct formats formats;
	enum precondition_use preconditions;
};

/* What we offered last. */
struct sdp_offer {
	struct formats formats;
	struct local_media_state local;
	bool has_preconditions;
};

/* When an agreement calls for a further offer of ours. */
enum follow_up {
	FOLLOW_UP_NONE,
	FOLLOW_UP_WHEN_READY, /* the peer waits to hear of our resources */
	FOLLOW_UP_NOW, /* the answer held several codecs, or the peer may have another view */
};

/* What was agreed. */
struct sdp_agreement {
	unsigned int number; /* of exchanges so far */
	struct formats formats; /* one codec, under our numbers */
	struct media_params params;
	struct qos qos;
	struct local_media_state local;
	enum sdp_direction peer_direction;
	bool held_by_peer;
	enum follow_up follow_up;
};

struct negotiator {
	enum negotiator_state state;
	enum codec_id preferred; /* in an answer, over the peer's order; or CODEC_COUNT */
	struct sdp_capabilities capabilities;
	struct sdp_offer offered;
	struct sdp_agreement agreed;

	struct formats full_offer; /* the capabilities, under numbers that mean nothing else here */
	struct payload_types used;
	u32 id, version; /* of our o= line */
	struct str before, after; /* the lines around our stream: timing, and declined streams */
	struct str streams; /* our last description, from "t=" on */
	u32 first_hash, last_hash; /* of the peer's descriptions */
	u32 response_hash; /* of the last one in a response to an INVITE */
};

enum offer_scope {
	OFFER_AGREED_FORMAT,
	OFFER_ALL_FORMATS, /* a first offer, or one that was asked for (RFC 6337 5.2.5) */
};

enum offer_verdict {
	OFFER_ACCEPTED,
	OFFER_MALFORMED,
	OFFER_WRONG_FAMILY,
	OFFER_NO_CODEC,
	OFFER_NO_MEMORY,
};

void negotiator_init(struct negotiator *neg, const struct addr *address,
		     const struct codec_list *codecs, enum precondition_use preconditions);
/* For a further early dialog. Clear @copy whatever the result. */
int negotiator_copy(struct negotiator *copy, const struct negotiator *neg);
void negotiator_clear(struct negotiator *neg);

/* Whether the first offer has its answer, reliably. */
static inline bool negotiator_has_session(const struct negotiator *neg)
{
	return neg->state == NEGOTIATOR_STABLE || neg->state == NEGOTIATOR_OFFER_SENT;
}

static inline bool negotiator_awaits_answer(const struct negotiator *neg)
{
	return neg->state == NEGOTIATOR_FIRST_OFFER_SENT ||
	       neg->state == NEGOTIATOR_ANSWER_PREVIEWED || neg->state == NEGOTIATOR_OFFER_SENT;
}

/* Comes before a first offer that is to have preconditions, if the capabilities allow them. */
void negotiator_propose_preconditions(struct negotiator *neg);

/* Both set the description that negotiator_write() gives. */
int negotiator_offer(struct negotiator *neg, struct local_media_state local,
		     enum offer_scope scope);
enum offer_verdict negotiator_answer(struct negotiator *neg, struct str offer,
				     struct local_media_state local, bool use_qos);
void negotiator_write(const struct negotiator *neg, struct buf *out);

/* Our first answer has left reliably, or the preview is all the answer that will come. */
void negotiator_commit(struct negotiator *neg);
void negotiator_rollback(struct negotiator *neg);

/* Each gives false, and keeps the agreement, if @answer has no stream that we can use. */
bool negotiator_preview(struct negotiator *neg, struct str answer);
bool negotiator_take_answer(struct negotiator *neg, struct str answer);
/* The last answer came in a provisional response to a re-INVITE, and may be repeated. */
static inline void negotiator_expect_copy(struct negotiator *neg)
{
	neg->response_hash = neg->last_hash;
}

/* For SDP in a later response to the same INVITE. False too if it says nothing new. */
bool negotiator_revise(struct negotiator *neg, struct str answer);

/* Whether the peer has yet to hear of @local, or of our choice of codec. */
bool negotiator_needs_offer(const struct negotiator *neg, struct local_media_state local);

/* Cuts our first offer down to what the SDP of a 488 allows. False if that gives nothing new. */
bool negotiator_restrict(struct negotiator *neg, struct str allowed);

/* RFC 3264 9 */
void sdp_write_capabilities(struct buf *out, const struct addr *address,
			    const struct codec_list *codecs);
/* An answer that declines every stream of @offer; with none that can be read, the above. */
void sdp_write_no_media(struct buf *out, const struct addr *address,
			const struct codec_list *codecs, struct str offer);

#endif
