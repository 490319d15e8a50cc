// SPDX-License-Identifier: MIT
#include "base/random.h"
#include "base/version.h"
#include "sip/compose.h"
#include "ue/common/headers.h"

#define METHODS "INVITE, ACK, CANCEL, BYE, PRACK, UPDATE, OPTIONS, NOTIFY, MESSAGE"
#define REPLACES "replaces, "
#define CALL_TAGS MMTEL_TAG ";audio"
#define REGISTERED_TAGS CALL_TAGS ";+g.3gpp.nw-init-ussi"

static void write_access_network(const struct ua *ua, struct buf *out)
{
	sip_write_header(out, "P-Access-Network-Info", str_from(access_network_info(ua->access)));
}

const char *headers_methods(const struct ua *ua)
{
	return ua->config->accept_transfer == ACCEPT_TRANSFER_YES ? METHODS ", REFER" : METHODS;
}

void headers_write_allow(const struct ua *ua, struct buf *out)
{
	buf_printf(out, "Allow: %s\r\n" HEADER_ALLOW_EVENTS, headers_methods(ua));
}

const char *headers_extensions(const struct ua *ua)
{
	const char *tags = ua->config->preconditions == PRECONDITIONS_NO ?
				   REPLACES "100rel, 199, timer, path, sec-agree" :
				   REPLACES "100rel, 199, precondition, timer, path, sec-agree";

	return ua->config->accept_transfer == ACCEPT_TRANSFER_NO ? tags + strlen(REPLACES) : tags;
}

/* Our agreement with the P-CSCF is nothing to the other party. */
void headers_write_call_support(const struct ua *ua, struct buf *out)
{
	struct str tags = str_from(headers_extensions(ua));

	tags.len -= strlen(", sec-agree");
	sip_write_header(out, "Supported", tags);
}

void headers_write_security(const struct ua *ua, const struct channel *channel, struct buf *out)
{
	if (security_mode(ua->security) == SECURITY_AKA)
		buf_puts(out, "Require: sec-agree\r\nProxy-Require: sec-agree\r\n");
	if (channel->id != UNPROTECTED)
		security_write_verify(channel, out);
	if (channel->id != UNPROTECTED || channel == security_current(ua->security))
		write_access_network(ua, out);
	buf_printf(out, "User-Agent: %s\r\n",
		   ua->config->user_agent ? ua->config->user_agent : version_product);
	for (struct str rest = str_from(ua->config->extra_headers); rest.len;) {
		buf_add_str(out, str_cut(&rest, '\n'));
		buf_puts(out, "\r\n");
	}
}

/* Each of @ours, unless the user has given it another value; and then the user's. */
static void write_feature_tags(const struct ua *ua, const char *ours, struct buf *out)
{
	struct str given = str_from(ua->config->contact_tags), rest = str_skip(str_from(ours), 1);

	while (rest.len) {
		struct str tag = sip_cut(&rest, ';'), value = tag, replacement = STR_NONE;

		if (given.len)
			sip_check_params(given, str_cut(&value, '='), &replacement);
		if (!replacement.p)
			buf_printf(out, ";%.*s", STR_ARG(tag));
	}
	buf_add_str(out, given);
}

/* TS 23.003 13.8: the TAC, the serial number, and a spare 0 for the check digit. */
static void write_instance(const struct ua *ua, struct buf *out)
{
	const char *imei = ua->config->imei ? ua->config->imei : access_imei(ua->access);

	if (imei)
		buf_printf(out, ";+sip.instance=\"<urn:gsma:imei:%.8s-%.6s-0>\"", imei, imei + 8);
	else
		buf_printf(out, ";+sip.instance=\"<%s>\"", ua->instance);
}

static void begin_contact(const struct ua *ua, const struct channel *channel, struct str user,
			  struct buf *out)
{
	struct addr contact = addr_with_port(&channel->local, channel->listening_port);

	buf_printf(out, "Contact: <sip:%.*s%s%s", STR_ARG(user), user.len ? "@" : "",
		   addr_text(&contact).text);
	if (transport_announces_sigcomp(ua->transport, channel))
		buf_printf(out, ";comp=sigcomp;sigcomp-id=%s", ua->instance);
	buf_puts(out, ">");
}

void headers_write_register_contact(const struct ua *ua, const struct channel *channel, u32 expires,
				    struct buf *out)
{
	begin_contact(ua, channel, ua->identities.impu.user, out);
	write_instance(ua, out);
	write_feature_tags(ua, ua->config->sms ? REGISTERED_TAGS ";+g.3gpp.smsip" : REGISTERED_TAGS,
			   out);
	buf_printf(out, ";expires=%u\r\n", expires);
}

/* Networks add parameters to a contact, and some leave out its user or port. */
bool headers_is_our_contact(const struct ua *ua, const struct channel *channel,
			    const struct sip_uri *uri)
{
	return channel && sip_host_is(uri->host, &channel->local) &&
	       (!uri->port || uri->port == channel->listening_port) &&
	       (!uri->user.p || sip_user_equal(uri->user, ua->identities.impu.user));
}

void headers_write_contact(struct ua *ua, struct buf *out)
{
	begin_contact(ua, security_current(ua->security), ua->identities.impu.user, out);
	buf_puts(out, "\r\n");
}

/* With no user, since that may be the IMSI, and the other party sees it. */
void headers_write_call_contact(struct ua *ua, struct buf *out)
{
	begin_contact(ua, security_current(ua->security), STR_NONE, out);
	write_feature_tags(ua, CALL_TAGS, out);
	buf_puts(out, "\r\n");
}

static void write_preferred_identity(const struct ua *ua, struct buf *out)
{
	buf_printf(out, "P-Preferred-Identity: <%s>\r\n", ua->identities.preferred.p);
}

static void begin_from(struct ua *ua, struct buf *out, enum sip_method method, struct str from,
		       struct str target)
{
	const struct channel *channel = security_current(ua->security);
	struct str service_route = ua->identities.service_route;
	char call_id[SIP_CALL_ID_SIZE];
	struct buf route = { 0 };

	random_token(call_id, sizeof(call_id));
	buf_printf(&route, "<sip:%s;lr>%s", addr_text(&channel->remote).text,
		   service_route.len ? ", " : "");
	buf_add_str(&route, service_route);
	sip_write_initial_head(out, &(struct sip_request_head){
					    .method = method,
					    .uri = target,
					    .route = buf_str(&route),
					    .from = from,
					    .to = target,
					    .call_id = str_from(call_id),
					    .cseq = 1,
				    });
	out->failed |= route.failed;
	buf_free(&route);
	headers_write_security(ua, channel, out);
	write_preferred_identity(ua, out);
}

void headers_begin_initial(struct ua *ua, struct buf *out, enum sip_method method,
			   struct str target)
{
	begin_from(ua, out, method, ua->identities.preferred, target);
}

/* RFC 3323 4.1.1.3, RFC 3325 7 */
void headers_begin_anonymous(struct ua *ua, struct buf *out, enum sip_method method,
			     struct str target)
{
	begin_from(ua, out, method, STR(SIP_ANONYMOUS_URI), target);
	buf_puts(out, "Privacy: id\r\n");
}

void headers_begin_again(struct ua *ua, struct buf *out, const struct sip_message *previous)
{
	sip_write_repeated_head(out, previous);
	write_preferred_identity(ua, out);
	sip_copy_headers(out, previous, SIP_H_PRIVACY);
	headers_write_security(ua, security_current(ua->security), out);
}

void headers_begin_in_dialog(struct ua *ua, struct buf *out, enum sip_method method,
			     struct sip_dialog *dialog)
{
	sip_dialog_write_head(dialog, out, method);
	headers_write_security(ua, security_current(ua->security), out);
}

struct sip_flow headers_flow(const struct ua *ua)
{
	return transport_flow(ua->transport, security_current(ua->security));
}

int headers_send(struct ua *ua, struct buf *draft, struct sip_client_owner owner)
{
	struct sip_flow flow = headers_flow(ua);

	return sip_client_start(&ua->sip, draft, &flow, owner);
}

void headers_prepare_response(struct ua *ua, const struct sip_message *request,
			      struct sip_flow *flow, struct buf *out)
{
	flow->compress = transport_compresses_response(ua->transport, request);
	if (request->method != SIP_CANCEL)
		write_access_network(ua, out);
	sip_write_header(out, "Server", str_from(ua->config->user_agent));
}

static bool is_withheld(const struct sip_message *request)
{
	return sip_param(sip_header(request, SIP_H_PRIVACY), "id").p;
}

/* TS 24.607 4.5.2.12. Many networks assert the number alone, and leave the name in From. */
void headers_sender_name(const struct sip_message *request, struct buf *out)
{
	struct str name = STR_NONE;

	if (is_withheld(request))
		return;
	sip_for_each_value(it, request, SIP_H_P_ASSERTED_IDENTITY)
		if (!name.len)
			name = sip_display_name(it.value);
	sip_add_unquoted(out, name.len ? name : sip_display_name(request->from.text));
}

struct str headers_sender(const struct sip_message *request)
{
	struct sip_address asserted;

	if (is_withheld(request))
		return STR(SIP_ANONYMOUS_URI);
	sip_for_each_value(it, request, SIP_H_P_ASSERTED_IDENTITY)
		if (sip_parse_address(it.value, &asserted))
			return asserted.uri.text;
	return request->from.uri.text;
}
