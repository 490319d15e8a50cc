// SPDX-License-Identifier: MIT
/* NAT detection (RFC 7296 2.23), and the checks and updates of MOBIKE that rest on it (RFC 4555). */
#include "ike/state.h"

static void hash_address(const struct ike_sa *sa, const struct addr *addr, u8 hash[IMS_SHA1_SIZE])
{
	u16 port = htons(addr_port(addr));

	ims_sha1((struct ims_span[]){ { sa->spis, sizeof(sa->spis) },
				      { addr_ip(addr), addr_ip_len(addr) },
				      { &port, sizeof(port) } },
		 3, hash);
}

/*
 * A source that matches nothing makes the peer put ESP in UDP. It is not random, since a request
 * that comes again with a cookie must be otherwise unchanged (RFC 7296 2.6).
 */
void ike_natd_add(const struct ike_sa *sa, struct ike_writer *writer)
{
	struct addr nowhere = addr_with_port(&sa->ike->path.remote, 0);
	u8 hash[IMS_SHA1_SIZE];

	hash_address(sa, sa->ike->spec.force_encapsulation ? &nowhere : &sa->ike->path.local, hash);
	ike_add_notify(writer, NOTIFY_NAT_DETECTION_SOURCE_IP, str_of(hash, sizeof(hash)));
	hash_address(sa, &sa->ike->path.remote, hash);
	ike_add_notify(writer, NOTIFY_NAT_DETECTION_DESTINATION_IP, str_of(hash, sizeof(hash)));
}

static bool names(const struct ike_sa *sa, const struct ike_payloads *payloads, u16 type,
		  const struct addr *addr)
{
	struct ike_notify notify;
	u8 hash[IMS_SHA1_SIZE];

	hash_address(sa, addr, hash);
	for (size_t i = 0; ike_next_notify(payloads, &i, &notify);)
		if (notify.type == type && str_eq(notify.data, str_of(hash, sizeof(hash))))
			return true;
	return false;
}

bool ike_natd_read(struct ike_sa *sa, const struct ike_payloads *response)
{
	struct str mapping = ike_notify_data(response, NOTIFY_NAT_DETECTION_DESTINATION_IP);
	struct ike *ike = sa->ike;
	struct ike_path *path = &ike->path;

	if (mapping.len != sizeof(ike->mapping))
		return false;
	memcpy(ike->mapping, mapping.p, mapping.len);
	path->behind_nat = !names(sa, response, NOTIFY_NAT_DETECTION_DESTINATION_IP, &path->local);
	path->encapsulated = path->behind_nat || ike->spec.force_encapsulation ||
			     !names(sa, response, NOTIFY_NAT_DETECTION_SOURCE_IP, &path->remote);
	return true;
}

void ike_dpd_start(struct ike_sa *sa)
{
	struct ike_writer writer = { 0 };

	if (sa->ike->mobike && sa->ike->path.behind_nat)
		ike_natd_add(sa, &writer);
	exchange_request(sa, TASK_LIVENESS, &writer);
}

/* RFC 4555 3.8 */
void ike_dpd_done(struct ike_sa *sa, const struct ike_payloads *response)
{
	struct str mapping = ike_notify_data(response, NOTIFY_NAT_DETECTION_DESTINATION_IP);
	struct ike *ike = sa->ike;

	if (ike->mobike && mapping.p &&
	    !str_eq(mapping, str_of(ike->mapping, sizeof(ike->mapping))))
		ike_schedule(ike, TASK_UPDATE_ADDRESSES);
}

bool ike_can_move(const struct ike *ike)
{
	return ike->mobike && ike->state == IKE_ESTABLISHED;
}

/* RFC 4555 3.5: a request that is under way goes on from the new address. */
void ike_move(struct ike *ike, const struct addr *local)
{
	ike->path.local = *local;
	exchange_repeat(ike->sa);
	ike_schedule(ike, TASK_UPDATE_ADDRESSES);
}

void ike_mobike_start(struct ike_sa *sa)
{
	struct ike_writer writer = { 0 };

	ike_add_notify(&writer, NOTIFY_UPDATE_SA_ADDRESSES, STR_NONE);
	ike_natd_add(sa, &writer);
	exchange_request(sa, TASK_UPDATE_ADDRESSES, &writer);
}

/* The kernel knows an SA by its addresses, so a new child SA takes the place of a moved one. */
void ike_mobike_done(struct ike_sa *sa, const struct ike_payloads *response)
{
	struct ike *ike = sa->ike;
	const struct ike_path *old = &ike->child->in.path;

	if (ike->due & 1U << TASK_UPDATE_ADDRESSES)
		return;
	if (ike_error(response)) {
		ike_abandon(ike, "it refuses our new address");
		return;
	}
	ike_natd_read(sa, response);
	if (!addr_equal(&old->local, &ike->path.local) ||
	    old->encapsulated != ike->path.encapsulated)
		ike_schedule(ike, TASK_CHILD_REKEY);
}
