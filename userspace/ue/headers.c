// SPDX-License-Identifier: MIT
#include "base/random.h"
#include "ue/core.h"
#include "ue/headers.h"

#define ANONYMOUS_URI "sip:anonymous@anonymous.invalid"

static void write_access_network(const struct ue *ue, struct buf *out)
{
	sip_write_header(out, "P-Access-Network-Info", str_from(access_network_info(ue->access)));
}

const char *headers_extensions(const struct ue *ue)
{
	if (ue->config->preconditions == PRECONDITIONS_NO)
		return "100rel, timer, path, sec-agree";
	return "100rel, precondition, timer, path, sec-agree";
}

/* Our agreement with the P-CSCF is nothing to the other party. */
void headers_write_call_support(const struct ue *ue, struct buf *out)
{
	struct str tags = str_from(headers_extensions(ue));

	tags.len -= strlen(", sec-agree");
	sip_write_header(out, "Supported", tags);
}

void headers_write_security(const struct ue *ue, const struct channel *channel, struct buf *out)
{
	if (ue->security.mode == SECURITY_AKA)
		buf_puts(out, "Require: sec-agree\r\nProxy-Require: sec-agree\r\n");
	if (channel->id != UNPROTECTED)
		security_write_verify(channel, out);
	if (channel->id != UNPROTECTED || ue->security.open)
		write_access_network(ue, out);
}

static void begin_contact(const struct ue *ue, const struct channel *channel, struct str user,
			  struct buf *out)
{
	struct addr contact = addr_with_port(&channel->local, channel->listening_port);

	buf_printf(out, "Contact: <sip:%.*s%s%s", STR_ARG(user), user.len ? "@" : "",
		   addr_text(&contact).text);
	if (link_announces_sigcomp(ue, channel))
		buf_printf(out, ";comp=sigcomp;sigcomp-id=%s", ue->instance);
	buf_puts(out, ">");
}

void headers_write_register_contact(const struct ue *ue, const struct channel *channel, u32 expires,
				    struct buf *out)
{
	begin_contact(ue, channel, ue->impu.user, out);
	buf_printf(out, ";+sip.instance=\"<%s>\"%s;audio%s;expires=%u\r\n", ue->instance, MMTEL_TAG,
		   ue->config->sms ? ";+g.3gpp.smsip" : "", expires);
}

/* Networks add parameters to a contact, and some leave out its user or port. */
bool headers_is_our_contact(const struct ue *ue, const struct channel *channel,
			    const struct sip_uri *uri)
{
	return channel && sip_host_is(uri->host, &channel->local) &&
	       (!uri->port || uri->port == channel->listening_port) &&
	       (!uri->user.p || sip_user_equal(uri->user, ue->impu.user));
}

void headers_write_contact(struct ue *ue, struct buf *out)
{
	begin_contact(ue, security_current(ue), ue->impu.user, out);
	buf_puts(out, "\r\n");
}

/* With no user, since that may be the IMSI, and the other party sees it. */
void headers_write_call_contact(struct ue *ue, struct buf *out)
{
	begin_contact(ue, security_current(ue), STR_NONE, out);
	buf_puts(out, MMTEL_TAG ";audio\r\n");
}

static void write_preferred_identity(const struct ue *ue, struct buf *out)
{
	buf_printf(out, "P-Preferred-Identity: <%s>\r\n", ue->registration.identity.p);
}

static void begin_from(struct ue *ue, struct buf *out, enum sip_method method, struct str from,
		       struct str target)
{
	const struct channel *channel = security_current(ue);
	struct str service_route = ue->registration.service_route;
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
	headers_write_security(ue, channel, out);
	write_preferred_identity(ue, out);
}

void headers_begin_initial(struct ue *ue, struct buf *out, enum sip_method method,
			   struct str target)
{
	begin_from(ue, out, method, ue->registration.identity, target);
}

/* RFC 3323 4.1.1.3, RFC 3325 7 */
void headers_begin_anonymous(struct ue *ue, struct buf *out, enum sip_method method,
			     struct str target)
{
	begin_from(ue, out, method, STR(ANONYMOUS_URI), target);
	buf_puts(out, "Privacy: id\r\n");
}

void headers_begin_again(struct ue *ue, struct buf *out, const struct sip_message *previous)
{
	sip_write_request_head(out, &(struct sip_request_head){
					    .method = previous->method,
					    .uri = previous->uri.text,
					    .route = sip_header(previous, SIP_H_ROUTE),
					    .from = previous->from.text,
					    .to = previous->to.text,
					    .call_id = previous->call_id,
					    .cseq = previous->cseq + 1,
				    });
	write_preferred_identity(ue, out);
	sip_copy_headers(out, previous, SIP_H_PRIVACY);
	headers_write_security(ue, security_current(ue), out);
}

void headers_begin_in_dialog(struct ue *ue, struct buf *out, enum sip_method method,
			     struct sip_dialog *dialog)
{
	sip_dialog_write_head(dialog, out, method);
	headers_write_security(ue, security_current(ue), out);
}

int headers_send(struct ue *ue, struct buf *draft, struct sip_client_owner owner)
{
	struct sip_flow flow = link_flow(ue, security_current(ue));

	return sip_client_start(&ue->sip, draft, &flow, owner);
}

void headers_prepare_response(struct sip_endpoint *ep, const struct sip_message *request,
			      struct sip_flow *flow, struct buf *out)
{
	struct ue *ue = ue_of(ep);

	/* RFC 3486 5 */
	flow->compress = ue->link.compressor && ue->security.mode == SECURITY_AKA &&
			 str_is(sip_param(request->via.params, "comp"), "sigcomp");
	if (request->method != SIP_CANCEL)
		write_access_network(ue, out);
}

struct str headers_sender(const struct sip_message *request)
{
	struct sip_address asserted;

	if (sip_param(sip_header(request, SIP_H_PRIVACY), "id").p)
		return STR(ANONYMOUS_URI);
	sip_for_each_value(it, request, SIP_H_P_ASSERTED_IDENTITY)
		if (sip_parse_address(it.value, &asserted))
			return asserted.uri.text;
	return request->from.uri.text;
}

void describe_outcome(struct error *text, const struct sip_outcome *outcome)
{
	const struct sip_message *response = outcome->response;
	u32 seconds;

	if (!response)
		error_format(text, "no answer to %.*s: %s", STR_ARG(outcome->request->method_name),
			     strerror(outcome->error));
	else if (sip_header_seconds(response, SIP_H_RETRY_AFTER, &seconds))
		error_format(text, "%u %.*s; try again in %u s", response->status,
			     STR_ARG(response->reason), seconds);
	else
		error_format(text, "%u %.*s", response->status, STR_ARG(response->reason));
}
