// SPDX-License-Identifier: MIT
/* The Encrypted payload (RFC 7296 3.14, RFC 5282) and its fragments (RFC 7383). */
#include <errno.h>
#include <stdlib.h>

#include "base/random.h"
#include "ike/state.h"

#define FRAGMENT_HEADER_LEN 4

static size_t head_len(bool is_fragment)
{
	return IKE_HEADER_LEN + IKE_PAYLOAD_HEADER_LEN + (is_fragment ? FRAGMENT_HEADER_LEN : 0);
}

static size_t block_len(const struct ike_suite *suite)
{
	return suite->encr->aead ? 1 : ike_block_len(suite);
}

/* The most that a datagram of @largest bytes can hold. */
static size_t room_in(const struct ike_suite *suite, size_t largest, bool is_fragment)
{
	size_t body = largest - head_len(is_fragment) - ike_iv_len(suite) - ike_icv_len(suite);

	return body - body % block_len(suite) - 1;
}

static void seal_one(struct ike_sa *sa, struct cipher *cipher, struct ike_header header,
		     const struct ike_fragment *fragment, struct buf *out)
{
	const struct ike_suite *suite = &sa->suite;
	size_t head = head_len(fragment->total > 1), start = out->len;
	size_t padding = -(fragment->part.len + 1) % block_len(suite);
	size_t len =
		head + ike_iv_len(suite) + fragment->part.len + padding + 1 + ike_icv_len(suite);
	u8 filler[IKE_PRF_MAX] = { 0 }, iv[16];

	header.first = fragment->total > 1 ? PAYLOAD_SKF : PAYLOAD_SK;
	ike_header_write(out, &header, len);
	buf_add_be(out, 4, (u32)fragment->first << 24 | (len - IKE_HEADER_LEN));
	if (fragment->total > 1)
		buf_add_be(out, 4, (u32)fragment->number << 16 | fragment->total);
	if (suite->encr->aead)
		be_put(iv, ike_iv_len(suite), ++sa->last_iv);
	else
		random_bytes(iv, sizeof(iv));
	buf_add(out, iv, ike_iv_len(suite));
	buf_add_str(out, fragment->part);
	filler[padding] = (u8)padding;
	buf_add(out, filler, padding + 1 + ike_icv_len(suite));
	out->failed = out->failed || !cipher_seal(cipher, (u8 *)out->data + start, head, len);
}

void encrypted_seal(struct ike_sa *sa, struct ike_header header, struct str chain, size_t largest,
		    struct buf *out)
{
	size_t room = room_in(&sa->suite, largest, chain.len > room_in(&sa->suite, largest, false));
	struct ike_fragment fragment = { .first = header.first,
					 .total = (u16)MAX((chain.len + room - 1) / room, 1) };
	struct cipher cipher;
	struct error unused;

	if (ike_cipher_init(&cipher, &sa->suite, &sa->keys[!sa->initiator], CIPHER_SEAL, &unused))
		out->failed = true;
	while (fragment.number++ < fragment.total && !out->failed) {
		fragment.part = str_of(chain.p, MIN(chain.len, room));
		chain = str_skip(chain, fragment.part.len);
		seal_one(sa, &cipher, header, &fragment, out);
		fragment.first = PAYLOAD_NONE;
	}
	cipher_free(&cipher);
}

bool encrypted_open(struct ike_sa *sa, const struct ike_header *header, u8 *message, size_t len,
		    struct ike_fragment *fragment)
{
	const struct ike_suite *suite = &sa->suite;
	bool is_fragment = header->first == PAYLOAD_SKF, authentic;
	struct cursor in = { .rest = str_skip(str_of(message, len), IKE_HEADER_LEN) };
	u32 generic = cursor_be(&in, 4), numbers = is_fragment ? cursor_be(&in, 4) : 1U << 16 | 1;
	struct cipher cipher;
	struct error unused;
	struct str body;

	cursor_take(&in, ike_iv_len(suite));
	body = cursor_take(&in, in.rest.len - ike_icv_len(suite));
	*fragment = (struct ike_fragment){ body, numbers >> 16, numbers & 0xffff, generic >> 24 };
	if (!body.len || body.len % block_len(suite) ||
	    (generic & 0xffff) != len - IKE_HEADER_LEN || !fragment->number ||
	    fragment->number > fragment->total ||
	    ike_cipher_init(&cipher, suite, &sa->keys[sa->initiator], CIPHER_OPEN, &unused))
		return false;
	authentic = cipher_open(&cipher, message, head_len(is_fragment), len);
	cipher_free(&cipher);
	if (!authentic || (u8)body.p[body.len - 1] >= body.len)
		return false;
	fragment->part.len -= 1U + (u8)body.p[body.len - 1];
	return true;
}

void reassembly_free(struct reassembly **slot)
{
	for (size_t i = 0; *slot && i < IKE_MAX_FRAGMENTS; i++)
		str_release(&(*slot)->parts[i]);
	free(*slot);
	*slot = NULL;
}

/* RFC 7383 2.6: a sender that cuts a message smaller starts again. */
static struct reassembly *reassembly_for(struct reassembly **slot, u32 id, u16 total)
{
	if (*slot && ((*slot)->id != id || (*slot)->total < total || total == 1))
		reassembly_free(slot);
	if (*slot)
		return (*slot)->total == total ? *slot : NULL;
	*slot = calloc(1, sizeof(**slot));
	if (*slot)
		**slot = (struct reassembly){ .id = id, .total = total };
	return *slot;
}

/* Without memory a fragment is as good as lost, and will come again. */
int reassembly_add(struct reassembly **slot, u32 id, struct ike_fragment *fragment,
		   struct buf *chain)
{
	struct reassembly *all;

	if (fragment->total > IKE_MAX_FRAGMENTS)
		return -EMSGSIZE;
	all = reassembly_for(slot, id, fragment->total);
	if (!all || all->parts[fragment->number - 1].p)
		return -EAGAIN;
	if (all->size + fragment->part.len > IKE_MAX_MESSAGE)
		return -EMSGSIZE;
	if (str_keep(&all->parts[fragment->number - 1], fragment->part))
		return -EAGAIN;
	all->size += fragment->part.len;
	if (fragment->number == 1)
		all->first = fragment->first;
	if (++all->count < all->total)
		return -EAGAIN;
	for (size_t i = 0; i < all->total; i++)
		buf_add_str(chain, all->parts[i]);
	fragment->first = all->first;
	reassembly_free(slot);
	return chain->failed ? -EAGAIN : 0;
}
