/* SPDX-License-Identifier: MIT */
/* The SigComp compressor for one compartment. */
#ifndef IMS_COMPRESS_COMPRESSOR_H
#define IMS_COMPRESS_COMPRESSOR_H

#include <sys/types.h>

#include "sigcomp/sigcomp.h"

#define COMPRESSOR_INPUT_MAX 65535
/* Room that always holds the compressed form of len bytes, before record marking. */
#define COMPRESSOR_BOUND(len) ((len) + 512)

enum compressor_flags {
	/* The message goes over TCP. Pass the result to record_mark(). */
	COMPRESSOR_STREAM = 1 << 0,
	/* It goes outside an SA: it uses no state, asks for none and carries no feedback. */
	COMPRESSOR_STATELESS = 1 << 1,
};

struct compressor;

/* Announces local, our decompressor's parameters, to the peer. NULL if out of memory. */
struct compressor *compressor_new(const struct sigcomp_params *local);
void compressor_free(struct compressor *compressor);

/* The compartment has ended: forgets the peer's state, parameters and feedback. */
void compressor_reset(struct compressor *compressor);

/* A compressed message may not have arrived (a failed send, a broken connection). */
void compressor_lost(struct compressor *compressor);

/*
 * Compresses one message, which the caller must then send; a retransmission is compressed
 * afresh (RFC 5049 8). Returns the length written to out, or, having changed nothing:
 *   -E2BIG     the message is longer than COMPRESSOR_INPUT_MAX
 *   -EMSGSIZE  as a datagram it cannot fit the peer's decompression memory; on a stream it can
 *   -ENOBUFS   size is less than COMPRESSOR_BOUND(len)
 *   -ENOMEM
 */
ssize_t compressor_compress(struct compressor *compressor, const void *message, size_t len,
			    unsigned int flags, u8 *out, size_t size);
/* Names the cause of one of those errors. */
const char *compressor_strerror(ssize_t error);

/* Takes the feedback of each message that was granted the compartment, in order of arrival. */
void compressor_feedback(struct compressor *compressor, const struct sigcomp_feedback *feedback);

/*
 * Takes a NACK from the peer. Returns whether it names a message sent lately; one that does not
 * changes nothing. On a stream, a match is a transport error (RFC 4077 2.3.2).
 */
bool compressor_nack(struct compressor *compressor, const struct sigcomp_nack *nack);

#endif
