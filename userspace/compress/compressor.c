// SPDX-License-Identifier: MIT
/*
 * Which state a message may use. A SIP peer has room for only one of ours, so each message uses
 * the state of the one before and replaces it. That is optimistic (RFC 5049 4.4): after a loss
 * the next message fails, and its NACK or its retransmission makes us start again. A state is
 * named by its hash, so a message is never decoded against the wrong one.
 */
#include "compress/compressor.h"

#include <errno.h>
#include <stdlib.h>

#include "base/util.h"
#include "compress/encoder.h"

#define TAG_MASK 0x7f
/* Messages that a NACK can name, and the most states in a row that go unconfirmed. */
#define SENT_MAX 16
/* After a sign of loss, this many messages use no state that the peer has not confirmed. */
#define CAUTION 8
/* After the peer failed to run our bytecode, this many go uncompressed. */
#define VERBATIM 16

#define END_MAX 4096
#define END_STATELESS 2112
#define END_SMALL 768

struct sent {
	u8 hash[SIGCOMP_HASH_LEN];
	u32 fingerprint; /* of the plain message */
	u32 serial; /* of the state that it saves, or 0 */
};

/* A state at the peer. Its value, the code and then the history, is kept apart. */
struct shared_state {
	struct bytecode bytecode;
	struct history history;
	u8 id[SIGCOMP_ID_MIN];
};

struct compressor {
	struct sigcomp_params peer;
	bool peer_lacks_nack;
	u8 announced;
	u8 requested_len;
	u8 requested[SIGCOMP_FEEDBACK_MAX];

	u8 *value; /* NULL if the peer has no state of ours */
	struct shared_state state;
	u32 serial; /* counts the states; the low bits are the tag of the newest */
	u32 unconfirmed; /* how many of the newest states; the first of them used no other */
	u32 last_datagram; /* the newest serial that did not go over a stream */
	u8 caution;
	u8 verbatim;

	u32 sent_count;
	struct sent sent[SENT_MAX];
};

/* One message on its way. Nothing in the compressor changes until it is complete. */
struct draft {
	const u8 *message;
	size_t len;
	bool stream;
	bool outside_sa;
	u8 *out;
	struct shared_state state;
	u8 value[END_MAX - BYTECODE_ORIGIN + HISTORY_SLACK];
};

struct compressor *compressor_new(const struct sigcomp_params *local)
{
	struct compressor *compressor = calloc(1, sizeof(*compressor));

	if (compressor) {
		compressor->peer = SIGCOMP_PARAMS_SIP;
		compressor->announced = sigcomp_params_encode(local);
	}
	return compressor;
}

void compressor_free(struct compressor *compressor)
{
	if (compressor)
		free(compressor->value);
	free(compressor);
}

void compressor_reset(struct compressor *compressor)
{
	free(compressor->value);
	/* The tags go on, so that a late one confirms nothing. */
	*compressor = (struct compressor){ .peer = SIGCOMP_PARAMS_SIP,
					   .announced = compressor->announced,
					   .serial = compressor->serial };
}

void compressor_lost(struct compressor *compressor)
{
	free(compressor->value);
	compressor->value = NULL;
	compressor->unconfirmed = 0;
}

static size_t value_len(const struct shared_state *state)
{
	return state->bytecode.len + state->bytecode.history_size;
}

/* The end of the largest state that the peer can save, and load on either transport; or 0. */
static u32 state_end(const struct sigcomp_params *peer)
{
	if (!peer->sms)
		return 0;
	return MIN(BYTECODE_ORIGIN + peer->sms - SIGCOMP_STATE_OVERHEAD,
		   MIN(peer->dms / 2, END_MAX));
}

static bool in_doubt(const struct compressor *c, u32 serial)
{
	return serial && c->serial - serial < c->unconfirmed;
}

static bool may_use_state(const struct compressor *c, bool stream, bool repeated)
{
	if (!c->value || !c->unconfirmed)
		return c->value;
	/* A failure on a stream is not mended by a retransmission. */
	if (stream && in_doubt(c, c->last_datagram))
		return false;
	return !repeated && !c->caution && !c->peer_lacks_nack && c->unconfirmed < SENT_MAX;
}

static u32 fingerprint(const u8 *message, size_t len)
{
	u64 sum = len;

	for (size_t at = 0; at < len; at += 8) {
		u64 word = 0;

		if (len - at >= 8)
			memcpy(&word, message + at, 8);
		else
			memcpy(&word, message + at, len - at);
		sum = (sum ^ sum >> 32 ^ word) * 0x9e3779b97f4a7c15;
	}
	return sum >> 32;
}

static bool is_retransmission(const struct compressor *c, u32 print)
{
	for (u32 i = 0; i < MIN(c->sent_count, SENT_MAX); i++)
		if (c->sent[i].fingerprint == print)
			return true;
	return false;
}

/* RFC 3320 figure 3. It names a state if code_len is 0. Feedback is repeated (RFC 4896 9.2). */
static size_t put_header(const struct compressor *c, const struct draft *draft, size_t code_len)
{
	size_t feedback_len = draft->outside_sa ? 0 : c->requested_len;
	u8 *p = draft->out;

	*p++ = SIGCOMP_HEADER_PREFIX | (feedback_len ? SIGCOMP_HEADER_FEEDBACK : 0) | !code_len;
	p = mempcpy(p, c->requested, feedback_len);
	if (code_len) {
		udvm_store(p, code_len << 4 | (BYTECODE_ORIGIN / 64 - 1));
		p = mempcpy(p + 2, draft->value, code_len);
	} else {
		p = mempcpy(p, c->state.id, SIGCOMP_ID_MIN);
	}
	return p - draft->out;
}

/* The longest message that leaves the peer's UDVM memory up to end (RFC 3320 7). */
static size_t room(const struct compressor *c, const struct draft *draft, u32 end)
{
	return draft->stream ? SIZE_MAX : c->peer.dms - end;
}

/* Returns the length of the whole message, or 0 if that is more than most or cannot fit. */
static size_t put_compressed(const struct compressor *c, struct draft *draft, size_t header_len,
			     size_t most)
{
	size_t limit = MIN(most, room(c, draft, BYTECODE_ORIGIN + value_len(&draft->state)));
	const struct encoding encoding = {
		.bytecode = &draft->state.bytecode,
		.history = &draft->state.history,
		.cpb = c->peer.cpb,
		.message = draft->message,
		.len = draft->len,
		.out = draft->out + header_len,
		.size = limit - header_len,
	};
	ssize_t len;

	if (limit < header_len)
		return 0;
	draft->state.history.bytes = draft->value + draft->state.bytecode.len;
	memset(draft->value + value_len(&draft->state), 0, HISTORY_SLACK);
	len = encode(&encoding);
	return len < 0 ? 0 : header_len + len;
}

static size_t put_upload(const struct compressor *c, struct draft *draft, u32 end, bool saves_state)
{
	const struct bytecode_options options = { end, saves_state, c->serial & TAG_MASK,
						  c->announced };
	struct bytecode *bytecode = &draft->state.bytecode;
	size_t header_len;

	bytecode_build(bytecode, draft->value, &options);
	memset(draft->value + bytecode->len, 0, bytecode->history_size);
	draft->state.history = (struct history){ 0 };
	header_len = put_header(c, draft, bytecode->len);
	/* The code is worth its length only if later messages can use it. */
	return put_compressed(c, draft, header_len, draft->len + (saves_state ? header_len : 0));
}

static size_t put_continuation(const struct compressor *c, struct draft *draft)
{
	size_t header_len = put_header(c, draft, 0);

	draft->state = c->state;
	memcpy(draft->value, c->value, value_len(&c->state));
	return put_compressed(c, draft, header_len, draft->len + header_len);
}

static size_t put_verbatim(const struct compressor *c, struct draft *draft)
{
	size_t header_len = put_header(c, draft, bytecode_build_verbatim(draft->value));

	if (header_len + draft->len > room(c, draft, BYTECODE_VERBATIM_END))
		return 0;
	if (draft->len)
		memcpy(draft->out + header_len, draft->message, draft->len);
	return header_len + draft->len;
}

/* Each way leaves more of the peer's memory to the message than the one before. */
static size_t put_stateless(const struct compressor *c, struct draft *draft)
{
	u32 end = MIN(c->peer.dms / 2, END_STATELESS);
	size_t len = c->verbatim ? put_verbatim(c, draft) : 0;

	if (!len)
		len = put_upload(c, draft, end, false);
	if (!len && draft->len > room(c, draft, end))
		len = put_upload(c, draft, END_SMALL, false);
	return len ? len : put_verbatim(c, draft);
}

/* Does to our copy of the state what the end of the bytecode does to the peer's. */
static int adopt_state(struct compressor *c, struct draft *draft, bool continues)
{
	const struct bytecode *bytecode = &draft->state.bytecode;
	struct sigcomp_state item = { .length = value_len(&draft->state),
				      .address = BYTECODE_ORIGIN,
				      .instruction = BYTECODE_ORIGIN,
				      .minimum_access_length = SIGCOMP_ID_MIN };
	u8 *value = continues ? c->value : realloc(c->value, item.length);

	if (!value)
		return -ENOMEM;
	c->serial++;
	c->unconfirmed = continues ? c->unconfirmed + 1 : 1;
	if (!draft->stream)
		c->last_datagram = c->serial;

	draft->value[bytecode->tag_at] = c->serial & TAG_MASK;
	udvm_store(draft->value + bytecode->head_at,
		   BYTECODE_ORIGIN + bytecode->len + draft->state.history.head);
	sigcomp_state_identify(&item, draft->value);
	c->value = memcpy(value, draft->value, item.length);
	c->state = draft->state;
	c->state.history.bytes = NULL;
	memcpy(c->state.id, item.id, SIGCOMP_ID_MIN);
	return 0;
}

/* Returns 0 if the message is better off without state. */
static ssize_t put_stateful(struct compressor *c, struct draft *draft, bool repeated)
{
	bool continues = may_use_state(c, draft->stream, repeated);
	u32 end = state_end(&c->peer);
	size_t len;

	if (draft->outside_sa || c->verbatim || !end)
		return 0;
	len = continues ? put_continuation(c, draft) : put_upload(c, draft, end, true);
	return len && adopt_state(c, draft, continues) ? -ENOMEM : (ssize_t)len;
}

ssize_t compressor_compress(struct compressor *compressor, const void *message, size_t len,
			    unsigned int flags, u8 *out, size_t size)
{
	struct sent sent = { 0 };
	struct draft draft;
	ssize_t written;
	bool repeated;

	if (len > COMPRESSOR_INPUT_MAX)
		return -E2BIG;
	if (size < COMPRESSOR_BOUND(len))
		return -ENOBUFS;
	draft.message = message;
	draft.len = len;
	draft.stream = flags & COMPRESSOR_STREAM;
	draft.outside_sa = flags & COMPRESSOR_STATELESS;
	draft.out = out;
	sent.fingerprint = fingerprint(message, len);
	repeated = !draft.outside_sa && is_retransmission(compressor, sent.fingerprint);

	written = put_stateful(compressor, &draft, repeated);
	if (written)
		sent.serial = compressor->serial;
	else
		written = put_stateless(compressor, &draft);
	if (written <= 0)
		return written ? written : -EMSGSIZE;

	ims_sha1(&(struct ims_span){ out, written }, 1, sent.hash);
	compressor->sent[compressor->sent_count++ % SENT_MAX] = sent;
	compressor->caution = repeated ? CAUTION : compressor->caution - !!compressor->caution;
	compressor->verbatim -= !!compressor->verbatim;
	return written;
}

const char *compressor_strerror(ssize_t error)
{
	if (error == -E2BIG)
		return "SigComp cannot carry a message of more than 65535 bytes";
	if (error == -EMSGSIZE)
		return "the message does not fit the peer's SigComp memory over UDP; use TCP";
	return strerror(-error);
}

void compressor_feedback(struct compressor *compressor, const struct sigcomp_feedback *feedback)
{
	if (feedback->flags & SIGCOMP_FEEDBACK_REQUEST) {
		compressor->requested_len = MIN(feedback->requested_len, SIGCOMP_FEEDBACK_MAX);
		memcpy(compressor->requested, feedback->requested, compressor->requested_len);
	}
	if (feedback->returned_len == 1 && feedback->returned[0] <= TAG_MASK)
		compressor->unconfirmed =
			MIN(compressor->unconfirmed,
			    (compressor->serial - feedback->returned[0]) & TAG_MASK);
	if (feedback->version)
		compressor->peer_lacks_nack = feedback->version < SIGCOMP_VERSION;
	/* Less memory than the state needs means that it is gone (RFC 4896 10.2). */
	if (sigcomp_params_decode(feedback->params, &compressor->peer) &&
	    state_end(&compressor->peer) < BYTECODE_ORIGIN + value_len(&compressor->state))
		compressor_lost(compressor);
}

/* Whether all that went wrong is that a state of ours was not there. */
static bool blames_state(const struct sigcomp_nack *nack)
{
	return (nack->reason == SIGCOMP_STATE_NOT_FOUND || nack->reason == SIGCOMP_ID_NOT_UNIQUE) &&
	       memcmp(nack->details, sigcomp_dictionary_state.id, SIGCOMP_ID_MIN);
}

bool compressor_nack(struct compressor *compressor, const struct sigcomp_nack *nack)
{
	for (u32 i = 0; i < MIN(compressor->sent_count, SENT_MAX); i++) {
		const struct sent *sent = &compressor->sent[i];

		if (memcmp(sent->hash, nack->hash, SIGCOMP_HASH_LEN))
			continue;
		/* Otherwise a duplicate failed, or we have started again since. */
		if (in_doubt(compressor, sent->serial))
			compressor_lost(compressor);
		if (blames_state(nack))
			compressor->caution = CAUTION;
		else
			compressor->verbatim = VERBATIM;
		return true;
	}
	return false;
}
