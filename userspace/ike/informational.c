// SPDX-License-Identifier: MIT
/* Deletion from either side (RFC 7296 1.4.1), and the peer's other INFORMATIONAL requests. */
#include "ike/state.h"

void ike_delete_done(struct ike_sa *sa, const struct ike_payloads *response)
{
	if (sa == sa->ike->sa)
		ike_finish(sa->ike);
	else
		ike_sa_set_state(sa, SA_DELETED);
}

static void add_child_delete(struct ike_writer *writer, const struct child_sa *child)
{
	buf_add(ike_add(writer, PAYLOAD_DELETE), (u8[]){ IKE_PROTOCOL_ESP, ESP_SPI_LEN, 0, 1 }, 4);
	buf_add_be(&writer->buf, ESP_SPI_LEN, child->in.spi);
}

void child_delete_start(struct ike_sa *sa)
{
	struct ike_writer writer = { 0 };

	list_for_each_entry(struct child_sa, child, &sa->ike->children, link) {
		if (child->state != SA_UNWANTED)
			continue;
		child_sa_set_state(child, SA_DELETING);
		add_child_delete(&writer, child);
	}
	if (writer.first)
		exchange_request(sa, TASK_CHILD_DELETE, &writer);
}

void child_delete_done(struct ike_sa *sa, const struct ike_payloads *response)
{
	list_for_each_entry(struct child_sa, child, &sa->ike->children, link)
		if (child->state == SA_DELETING)
			child_sa_deleted(child);
}

/* RFC 7296 2.25.1: one that we are deleting too is not named in the answer. */
static void delete_children(struct ike *ike, struct cursor *spis, struct ike_writer *answer)
{
	while (spis->rest.len >= ESP_SPI_LEN && ike->state != IKE_CLOSED) {
		struct child_sa *child = child_sa_find(ike, cursor_be(spis, ESP_SPI_LEN), false);

		if (!child)
			continue;
		if (child->state != SA_DELETING)
			add_child_delete(answer, child);
		child_sa_deleted(child);
	}
}

/* A peer that has lost a crossing deletes its new SA, perhaps before we have its response. */
static void delete_ike_sa(struct ike_sa *sa)
{
	struct ike *ike = sa->ike;

	list_for_each_entry(struct ike_sa, old, &ike->sas, link) {
		if (sa == ike->sa && old != sa && old->request.task == TASK_IKE_REKEY) {
			ike->sa = old;
			ike_sa_set_state(old, SA_ACTIVE);
		}
	}
	if (sa == ike->sa)
		ike_fail(ike, "it has closed the tunnel");
	else
		ike_sa_set_state(sa, SA_DELETED);
}

/* Returns whether the IKE SA itself goes, which needs no more of an answer. */
static bool take_deletions(struct ike_sa *sa, const struct ike_payloads *request,
			   struct ike_writer *answer)
{
	for (u32 protocol = IKE_PROTOCOL_IKE; protocol <= IKE_PROTOCOL_ESP; protocol += 2) {
		for (size_t i = 0; i < request->count; i++) {
			struct cursor in = { .rest = request->items[i].body };

			if (request->items[i].type != PAYLOAD_DELETE ||
			    cursor_be(&in, 4) >> 24 != protocol)
				continue;
			if (protocol == IKE_PROTOCOL_IKE)
				return true;
			delete_children(sa->ike, &in, answer);
		}
	}
	return false;
}

void informational_answer(struct ike_sa *sa, const struct ike_payloads *request,
			  struct ike_writer *answer)
{
	struct str cookie = ike_notify_data(request, NOTIFY_COOKIE2);
	struct ike *ike = sa->ike;
	u16 error = ike_error(request);

	if (take_deletions(sa, request, answer) || error == NOTIFY_AUTHENTICATION_FAILED) {
		delete_ike_sa(sa);
		if (error && ike->state == IKE_CLOSED)
			ike_note_refusal(ike, error);
		return;
	}
	/* RFC 4555 3.7, 3.8 */
	if (ike->mobike && ike_notify_data(request, NOTIFY_NAT_DETECTION_SOURCE_IP).p)
		ike_natd_add(sa, answer);
	if (cookie.p)
		ike_add_notify(answer, NOTIFY_COOKIE2, cookie);
	ike_auth_note_lifetime(ike, request);
	ike_config_answer(ike, ike_payload(request, PAYLOAD_CP), answer);
	ike->spec.ops->write_private(ike->spec.ctx, answer);
}
