// SPDX-License-Identifier: MIT
#include <sofia-sip/msg.h>
#include <sofia-sip/sip_header.h>

#include "parser_sofia.h"

static void note_url(struct buf *facts, const char *name, const url_t *url, const char *tag)
{
	note_place(facts, name, str_from(url->url_host), number(url->url_port), str_from(tag));
}

static void note_sofia(struct buf *facts, const sip_t *sip)
{
	for (const sip_via_t *via = sip->sip_via; via; via = via->v_next)
		note_place(facts, "Via", str_from(via->v_host), number(via->v_port),
			   str_from(via->v_branch));
	for (const sip_contact_t *contact = sip->sip_contact; contact; contact = contact->m_next)
		note_url(facts, "Contact", contact->m_url, NULL);
	for (const sip_route_t *route = sip->sip_route; route; route = route->r_next)
		note_url(facts, "Route", route->r_url, NULL);
	for (const sip_route_t *route = sip->sip_record_route; route; route = route->r_next)
		note_url(facts, "Record-Route", route->r_url, NULL);
	note_url(facts, "From", sip->sip_from->a_url, sip->sip_from->a_tag);
	note_url(facts, "To", sip->sip_to->a_url, sip->sip_to->a_tag);
	note_url(facts, "Request", sip->sip_request ? sip->sip_request->rq_url : &(url_t){ 0 },
		 NULL);
	note_rest(facts, sip->sip_status ? sip->sip_status->st_status : 0,
		  str_from(sip->sip_call_id->i_id), sip->sip_cseq->cs_seq,
		  sip->sip_payload ? sip->sip_payload->pl_len : 0);
}

bool read_sofia(struct str text, struct buf *facts)
{
	msg_t *msg = msg_make(sip_default_mclass(), 0, text.p, (ssize_t)text.len);
	const sip_t *sip = sip_object(msg);
	bool good = sip && !msg_has_error(msg) && sip->sip_from && sip->sip_to &&
		    sip->sip_call_id && sip->sip_cseq;

	if (good && facts)
		note_sofia(facts, sip);
	msg_destroy(msg);
	return good;
}
