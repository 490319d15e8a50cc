// SPDX-License-Identifier: MIT
/*
 * One round of our SIP parser against libosip2 and Sofia-SIP. Those take header values apart as
 * they parse, so ours is made to take apart all that a UE reads. Each allocates and frees.
 */
#include <osipparser2/osip_parser.h>

#include "native.h"
#include "parser_sofia.h"
#include "sip/screen.h"
#include "sip/sdp.h"

static struct flow flow;

static bool is_ours(void *ctx, const struct sip_uri *uri)
{
	return true;
}

/* It lets ordinary requests through, so that they meet every check. */
static const struct sip_profile profile = {
	.allow =
		"INVITE, ACK, CANCEL, BYE, OPTIONS, NOTIFY, PRACK, UPDATE, MESSAGE, REGISTER, SUBSCRIBE",
	.extensions = "100rel, precondition, timer, sec-agree",
	.body_types = { [SIP_INVITE] = SDP_TYPE, [SIP_PRACK] = SDP_TYPE, [SIP_UPDATE] = SDP_TYPE },
	.is_ours = is_ours,
};

static void note_our_address(struct buf *facts, const char *name, const struct sip_address *address)
{
	if (facts)
		note_place(facts, name, address->uri.host, address->uri.port, address->tag);
}

static bool read_addresses(const struct sip_message *msg, enum sip_header_id id, struct buf *facts)
{
	struct sip_address address;

	sip_for_each_value(it, msg, id) {
		if (!sip_parse_address(it.value, &address))
			return false;
		note_our_address(facts, sip_header_name(id), &address);
	}
	return true;
}

static bool read_vias(const struct sip_message *msg, struct buf *facts)
{
	struct sip_via via = msg->via;

	sip_for_each_value(it, msg, SIP_H_VIA) {
		if (it.value.p != msg->via.text.p && !sip_parse_via(it.value, &via))
			return false;
		if (facts)
			note_place(facts, "Via", via.host, via.port, via.branch);
	}
	return true;
}

static bool passes_screening(const struct sip_message *msg)
{
	struct buf headers = { 0 };
	u16 refusal = msg->status ? 0 : sip_screen_request(msg, &profile, NULL, false, &headers);

	buf_free(&headers);
	return !refusal;
}

static bool read_ours(struct str text, struct buf *facts)
{
	struct sip_message *msg = sip_parse(text);
	bool good = msg && !msg->fault && passes_screening(msg) && read_vias(msg, facts) &&
		    read_addresses(msg, SIP_H_CONTACT, facts) &&
		    read_addresses(msg, SIP_H_ROUTE, facts) &&
		    read_addresses(msg, SIP_H_RECORD_ROUTE, facts);

	if (good && facts) {
		note_our_address(facts, "From", &msg->from);
		note_our_address(facts, "To", &msg->to);
		note_place(facts, "Request", msg->uri.host, msg->uri.port, STR_NONE);
		note_rest(facts, msg->status, msg->call_id, msg->cseq, msg->body.len);
	}
	sip_message_put(msg);
	return good;
}

static bool read_bare(struct str text, struct buf *facts)
{
	struct sip_message *msg = sip_parse(text);
	bool good = msg && !msg->fault;

	sip_message_put(msg);
	return good;
}

static struct str osip_param(osip_list_t *params, char *name)
{
	osip_generic_param_t *param = NULL;

	osip_generic_param_get_byname(params, name, &param);
	return param ? str_from(param->gvalue) : STR_NONE;
}

static void note_osip_address(struct buf *facts, const char *name, osip_from_t *address)
{
	note_place(facts, name, str_from(address->url->host), number(address->url->port),
		   osip_param(&address->gen_params, "tag"));
}

static void note_osip_addresses(struct buf *facts, const char *name, const osip_list_t *list)
{
	for (int i = 0; i < osip_list_size(list); i++)
		note_osip_address(facts, name, osip_list_get(list, i));
}

static void note_osip(struct buf *facts, osip_message_t *msg)
{
	const osip_body_t *body = osip_list_get(&msg->bodies, 0);
	const osip_uri_t *uri = msg->req_uri;
	char *call_id = NULL;

	for (int i = 0; i < osip_list_size(&msg->vias); i++) {
		osip_via_t *via = osip_list_get(&msg->vias, i);

		note_place(facts, "Via", str_from(via->host), number(via->port),
			   osip_param(&via->via_params, "branch"));
	}
	note_osip_addresses(facts, "Contact", &msg->contacts);
	note_osip_addresses(facts, "Route", &msg->routes);
	note_osip_addresses(facts, "Record-Route", &msg->record_routes);
	note_osip_address(facts, "From", msg->from);
	note_osip_address(facts, "To", msg->to);
	note_place(facts, "Request", str_from(uri ? uri->host : NULL), uri ? number(uri->port) : 0,
		   STR_NONE);
	osip_call_id_to_str(msg->call_id, &call_id);
	note_rest(facts, msg->status_code, str_from(call_id), number(msg->cseq->number),
		  body ? body->length : 0);
	osip_free(call_id);
}

static bool read_osip(struct str text, struct buf *facts)
{
	osip_message_t *msg;
	bool good;

	if (osip_message_init(&msg))
		return false;
	good = !osip_message_parse(msg, text.p, text.len);
	if (good && facts)
		note_osip(facts, msg);
	osip_message_free(msg);
	return good;
}

/* Describes in @facts, unless that is NULL, what it found. */
typedef bool (*reader_t)(struct str text, struct buf *facts);

static void read_sample(const char *who, reader_t read, const struct sample *sample,
			struct buf *facts)
{
	if (!read(sample->data, facts))
		errx(1, "%s: %s refuses it", sample->path, who);
}

static void check_agreement(const char *who, reader_t read)
{
	for_each_sample(sample, &flow) {
		struct buf ours = { 0 }, theirs = { 0 };

		read_sample("our parser", read_ours, sample, &ours);
		read_sample(who, read, sample, &theirs);
		if (!str_eq(buf_str(&ours), buf_str(&theirs)))
			errx(1, "%s: we found\n%.*s\nand %s found\n%.*s", sample->path,
			     STR_ARG(buf_str(&ours)), who, STR_ARG(buf_str(&theirs)));
		buf_free(&ours);
		buf_free(&theirs);
	}
}

#define DEFINE_PASS(who)                                             \
	static void pass_##who(void)                                 \
	{                                                            \
		for_each_sample(sample, &flow)                       \
			read_sample(#who, read_##who, sample, NULL); \
	}

DEFINE_PASS(ours)
DEFINE_PASS(bare)
DEFINE_PASS(osip)
DEFINE_PASS(sofia)

int main(int argc, char **argv)
{
	static const struct contender contenders[] = {
		{ "ours", pass_ours },
		{ "osip", pass_osip },
		{ "bare", pass_bare },
		{ "sofia", pass_sofia },
	};

	if (argc < 2)
		errx(2, "name the files of SIP messages to parse");
	flow = flow_read(argv + 1, argc - 1);
	parser_init();
	check_agreement("libosip2", read_osip);
	check_agreement("Sofia-SIP", read_sofia);
	race(contenders, ARRAY_SIZE(contenders), flow.count);
	return 0;
}
