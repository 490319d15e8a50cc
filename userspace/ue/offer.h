/* SPDX-License-Identifier: MIT */
/* Offer and answer for one audio stream, in one dialog (RFC 3264, TS 24.229 6.1). */
#ifndef UE_OFFER_H
#define UE_OFFER_H

#include "ue/formats.h"
#include "ue/qos.h"

/* What our side is able and willing to do. */
struct stance {
	bool ready; /* our resources are reserved */
	bool holding;
};

struct session {
	struct addr local;
	u32 id;
	u32 version;
	struct formats allowed;
	struct formats offered; /* in our next offer; only the agreed one once there is one */
	struct qos qos;
	bool release_5; /* preconditions alone, and no a=inactive, stand for missing resources */
	struct str before, after; /* the lines around our stream: timing, and declined streams */
	struct str streams; /* our last description, from "t=" on */

	bool offer_pending; /* ours */
	struct stance offered_stance;
	struct stance agreed_stance;
	bool owes_readiness; /* the peer waits to hear when agreed_stance.ready changes */
	bool has_spare_codecs; /* the last answer held more than one */
	bool held_by_peer;
	struct media_params agreed;
};

enum offer_verdict {
	OFFER_ACCEPTED,
	OFFER_MALFORMED,
	OFFER_WRONG_FAMILY,
	OFFER_NO_CODEC,
	OFFER_NO_MEMORY,
};

void session_init(struct session *session, const struct addr *local, const struct codec_list *list);
/* For a further early dialog. Clear @copy whatever the result. */
int session_copy(struct session *copy, const struct session *session);
void session_clear(struct session *session);

/* Both set the description that session_write() gives. A refused offer changes nothing. */
int session_offer(struct session *session, struct stance stance);
enum offer_verdict session_answer(struct session *session, struct str offer, struct stance stance,
				  bool use_qos);
void session_write(const struct session *session, struct buf *out);

/* False if @answer keeps no stream that we can use. Our offer stays pending unless @final. */
bool session_take_answer(struct session *session, struct str answer, bool final);

/* Whether the peer has yet to hear of @stance, or of our choice of codec. */
bool session_needs_offer(const struct session *session, struct stance stance);

/* Cuts our first offer down to what the SDP of a 488 allows. False if that gives nothing new. */
bool session_restrict(struct session *session, struct str allowed);

/* RFC 3264 9 */
void offer_write_capabilities(struct buf *out, const struct addr *local,
			      const struct codec_list *list);

#endif
