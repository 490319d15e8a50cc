/* SPDX-License-Identifier: MIT */
/* Offer and answer for one audio stream (RFC 3264, TS 24.229 6.1). */
#ifndef UE_OFFER_H
#define UE_OFFER_H

#include "base/buf.h"
#include "media/ports.h"
#include "sip/sdp.h"

struct session {
	struct media_ports ports;
	u32 id;
	u32 version;
	struct str streams; /* our last description, from "t=" on */
};

enum offer_verdict {
	OFFER_ACCEPTED,
	OFFER_MALFORMED,
	OFFER_WRONG_FAMILY,
	OFFER_NO_CODEC,
	OFFER_NO_MEMORY,
};

int session_open(struct session *session, const struct addr *local);
void session_close(struct session *session);

/* Both set our description; a refused offer leaves it as it was. */
int session_make_offer(struct session *session);
enum offer_verdict session_answer(struct session *session, struct str offer);

void session_write(const struct session *session, struct buf *out);

/* Whether @answer keeps a stream that we can use. */
bool session_check_answer(const struct session *session, struct str answer);

/* RFC 3264 9 */
void offer_write_capabilities(struct buf *out, const struct addr *local);

#endif
