// SPDX-License-Identifier: MIT
#include "ike/proposal.h"

#define MORE_PROPOSALS 2
#define MORE_TRANSFORMS 3
#define KEY_LENGTH_ATTRIBUTE 0x800e
#define BIT(n) (1U << (n))

enum transform_type {
	TYPE_ENCR = 1,
	TYPE_PRF,
	TYPE_INTEG,
	TYPE_DH,
	TYPE_ESN,
};

static bool is_esp(enum proposal_use use)
{
	return use == PROPOSAL_ESP_FIRST || use == PROPOSAL_ESP_REKEY;
}

static u8 spi_len(enum proposal_use use)
{
	if (is_esp(use))
		return ESP_SPI_LEN;
	return use == PROPOSAL_IKE_REKEY ? IKE_SPI_LEN : 0;
}

/* Where the open proposal and its last transform begin. */
struct draft {
	struct buf *out;
	size_t proposal, transform;
	u8 transforms;
};

static void begin_proposal(struct draft *draft, enum proposal_use use, u8 number, const u8 *spi)
{
	if (draft->proposal)
		buf_set_be(draft->out, draft->proposal, 1, MORE_PROPOSALS);
	*draft = (struct draft){ .out = draft->out, .proposal = draft->out->len };
	buf_add_be(draft->out, 4, 0);
	buf_add(draft->out,
		(u8[]){ number, is_esp(use) ? IKE_PROTOCOL_ESP : IKE_PROTOCOL_IKE, spi_len(use),
			0 },
		4);
	buf_add(draft->out, spi, spi_len(use));
}

/* No @transform is NONE, which for ESN means 32-bit sequence numbers. */
static void add_transform(struct draft *draft, enum transform_type type,
			  const struct ike_transform *transform)
{
	struct buf *out = draft->out;

	if (draft->transforms)
		buf_set_be(out, draft->transform, 1, MORE_TRANSFORMS);
	draft->transform = out->len;
	buf_add_be(out, 4, type == TYPE_ENCR ? 12 : 8);
	buf_add_be(out, 2, type << 8);
	if (!transform)
		buf_add_be(out, 2, 0);
	else
		buf_add_be(out, 2, type == TYPE_INTEG ? transform->integrity_id : transform->id);
	if (type == TYPE_ENCR && transform)
		buf_add_be(out, 4, (u32)KEY_LENGTH_ATTRIBUTE << 16 | 8U * transform->size);
	buf_set_be(out, draft->proposal + 2, 2, out->len - draft->proposal);
	buf_set_be(out, draft->proposal + 7, 1, ++draft->transforms);
}

static enum ike_transform_kind kind_of(enum transform_type type)
{
	if (type == TYPE_ENCR)
		return IKE_CIPHER;
	return type == TYPE_DH ? IKE_GROUP : IKE_HASH;
}

static void add_all(struct draft *draft, enum transform_type type,
		    const struct ike_algorithms *list, bool aead)
{
	const struct ike_transform *transform;

	for (size_t i = 0; (transform = ike_algorithms_at(list, i)); i++)
		if (transform->kind == kind_of(type) && transform->aead == aead)
			add_transform(draft, type, transform);
}

/* RFC 7296 3.3: ciphers that need an integrity algorithm cannot share a proposal with others. */
static u8 offer_modes(struct draft *draft, enum proposal_use use, const struct ike_algorithms *list,
		      const u8 *spi, u8 number, bool with_groups)
{
	const struct ike_transform *cipher;
	bool offered[2] = { false };

	for (size_t i = 0; (cipher = ike_algorithms_at(list, i)); i++) {
		if (cipher->kind != IKE_CIPHER || offered[cipher->aead])
			continue;
		offered[cipher->aead] = true;
		begin_proposal(draft, use, number++, spi);
		add_all(draft, TYPE_ENCR, list, cipher->aead);
		if (!is_esp(use))
			add_all(draft, TYPE_PRF, list, false);
		if (!cipher->aead)
			add_all(draft, TYPE_INTEG, list, false);
		if (with_groups)
			add_all(draft, TYPE_DH, list, false);
		if (is_esp(use))
			add_transform(draft, TYPE_ESN, NULL);
	}
	return number;
}

void proposal_offer(struct ike_writer *writer, enum proposal_use use,
		    const struct ike_algorithms *list, const u8 *spi)
{
	struct draft draft = { .out = ike_add(writer, PAYLOAD_SA) };
	u8 number = 1;

	if (use != PROPOSAL_ESP_FIRST)
		number = offer_modes(&draft, use, list, spi, number, true);
	if (is_esp(use))
		offer_modes(&draft, use, list, spi, number, false);
}

void proposal_answer(struct ike_writer *writer, enum proposal_use use,
		     const struct proposal *chosen, const u8 *spi)
{
	const struct ike_suite *suite = &chosen->suite;
	const struct ike_transform *by_type[] = { NULL,		suite->encr,  suite->prf,
						  suite->integ, suite->group, NULL };
	struct draft draft = { .out = ike_add(writer, PAYLOAD_SA) };

	begin_proposal(&draft, use, chosen->number, spi);
	for (enum transform_type type = TYPE_ENCR; type <= TYPE_ESN; type++)
		if (by_type[type] || chosen->none_types & BIT(type))
			add_transform(&draft, type, by_type[type]);
}

u8 proposal_protocol(struct str payload)
{
	return payload.len > 5 ? (u8)payload.p[5] : 0;
}

/* One of the peer's proposals: of each type, the first that we allow. */
struct reading {
	const struct ike_algorithms *list;
	const struct ike_transform *allowed[TYPE_ESN + 1];
	const struct ike_transform *aead;
	u16 group;
	u8 types, none_types;
	bool unknown_type, repeated_type;
};

static const struct ike_transform *find(const struct ike_algorithms *list, u32 type, u32 id,
					struct str attributes)
{
	const struct ike_transform *transform;

	for (size_t i = 0; type != TYPE_ESN && (transform = ike_algorithms_at(list, i)); i++) {
		u32 key_length = (u32)KEY_LENGTH_ATTRIBUTE << 16 | 8U * transform->size;

		if (transform->kind == kind_of(type) &&
		    id == (type == TYPE_INTEG ? transform->integrity_id : transform->id) &&
		    (type == TYPE_ENCR ?
			     attributes.len == 4 && be_get(attributes.p, 4) == key_length :
			     !attributes.len))
			return transform;
	}
	return NULL;
}

static void read_transform(struct reading *reading, struct cursor *in)
{
	u32 len = cursor_be(in, 4) & 0xffff, type = cursor_be(in, 2) >> 8, id = cursor_be(in, 2);
	struct str attributes = cursor_take(in, len - (size_t)8);
	const struct ike_transform *transform;

	if (type < TYPE_ENCR || type > TYPE_ESN) {
		reading->unknown_type = true;
		return;
	}
	reading->repeated_type |= (reading->types & BIT(type)) != 0;
	reading->types |= BIT(type);
	reading->none_types |= id ? 0 : BIT(type);
	transform = find(reading->list, type, id, attributes);
	if (transform && transform->aead && !reading->aead)
		reading->aead = transform;
	else if (transform && !transform->aead &&
		 (!reading->allowed[type] || (type == TYPE_DH && id == reading->group)))
		reading->allowed[type] = transform;
}

static bool may_omit(const struct reading *reading, enum transform_type type)
{
	return !(reading->types & BIT(type)) || reading->none_types & BIT(type);
}

static bool settle(const struct reading *reading, enum proposal_use use, struct proposal *chosen)
{
	struct ike_suite *suite = &chosen->suite;

	*suite = (struct ike_suite){ reading->allowed[TYPE_ENCR], reading->allowed[TYPE_INTEG],
				     reading->allowed[TYPE_PRF], reading->allowed[TYPE_DH] };
	chosen->none_types = reading->none_types & (BIT(TYPE_INTEG) | BIT(TYPE_DH) | BIT(TYPE_ESN));
	if (!suite->encr || !suite->integ) {
		if (!reading->aead || !may_omit(reading, TYPE_INTEG))
			return false;
		suite->encr = reading->aead;
		suite->integ = NULL;
	}
	if (!is_esp(use))
		return suite->prf && suite->group && !(reading->types & BIT(TYPE_ESN));
	/* With no KE there is no group. Some responders name one in IKE_AUTH all the same. */
	if (use == PROPOSAL_ESP_FIRST || (!reading->group && may_omit(reading, TYPE_DH)))
		suite->group = NULL;
	else if (!suite->group && !may_omit(reading, TYPE_DH))
		return false;
	return may_omit(reading, TYPE_ESN) && !(reading->types & BIT(TYPE_PRF));
}

static bool read_proposal(struct cursor *rest, enum proposal_use use, struct reading *reading,
			  struct proposal *chosen)
{
	struct cursor in = { .rest = cursor_take(rest, (cursor_be(rest, 4) & 0xffff) - (size_t)4) };
	u32 number = cursor_be(&in, 1), protocol = cursor_be(&in, 1);
	u32 size = cursor_be(&in, 1), count = cursor_be(&in, 1);
	struct str spi = cursor_take(&in, size);

	while (count-- && !in.failed)
		read_transform(reading, &in);
	if (in.failed || in.rest.len || reading->unknown_type || size != spi_len(use) ||
	    protocol != (is_esp(use) ? IKE_PROTOCOL_ESP : IKE_PROTOCOL_IKE))
		return false;
	*chosen = (struct proposal){ .number = (u8)number };
	memcpy(chosen->spi, spi.p, size);
	return (!size || be_get(chosen->spi, 4) || be_get(chosen->spi + 4, 4)) &&
	       settle(reading, use, chosen);
}

bool proposal_choose(struct str payload, enum proposal_use use, const struct ike_algorithms *list,
		     u16 group, struct proposal *chosen)
{
	struct proposal candidate;
	bool found = false;

	for (struct cursor rest = { .rest = payload }; rest.rest.len;) {
		struct reading reading = { .list = list, .group = group };
		bool fits_ke;

		if (!read_proposal(&rest, use, &reading, &candidate))
			continue;
		fits_ke = !candidate.suite.group || candidate.suite.group->id == group;
		if (fits_ke || !found)
			*chosen = candidate;
		found = true;
		if (fits_ke)
			break;
	}
	return found;
}

bool proposal_read_answer(struct str payload, enum proposal_use use,
			  const struct ike_algorithms *list, u16 group, struct proposal *chosen)
{
	struct reading reading = { .list = list, .group = group };
	struct cursor rest = { .rest = payload };

	return read_proposal(&rest, use, &reading, chosen) && !rest.rest.len &&
	       !reading.repeated_type;
}
