// SPDX-License-Identifier: MIT
#include <errno.h>

#include "sip/compose.h"
#include "sip/dialog.h"

void sip_dialog_clear(struct sip_dialog *dialog)
{
	str_release(&dialog->call_id);
	str_release(&dialog->local);
	str_release(&dialog->remote);
	str_release(&dialog->local_tag);
	str_release(&dialog->remote_tag);
	str_release(&dialog->target);
	str_release(&dialog->route);
	*dialog = (struct sip_dialog){ 0 };
}

static int keep_route_set(struct sip_dialog *dialog, const struct sip_message *msg)
{
	struct str routes[SIP_MAX_ROUTES];
	struct sip_address address;
	struct buf set = { 0 };
	size_t count = 0;

	sip_for_each_value(it, msg, SIP_H_RECORD_ROUTE) {
		if (count == SIP_MAX_ROUTES || !sip_parse_address(it.value, &address))
			return -EINVAL;
		routes[count++] = it.value;
	}
	for (size_t i = 0; i < count; i++) {
		buf_puts(&set, i ? ", " : "");
		buf_add_str(&set, routes[msg->status ? count - 1 - i : i]);
	}
	return buf_keep(&dialog->route, &set);
}

int sip_dialog_retarget(struct sip_dialog *dialog, const struct sip_message *msg)
{
	struct sip_cursor contacts = { .msg = msg, .id = SIP_H_CONTACT };
	struct sip_address contact;

	if (!sip_next_value(&contacts) || !sip_parse_address(contacts.value, &contact))
		return 0;
	return str_keep(&dialog->target, sip_request_uri(&contact.uri));
}

/* What the peer's message @msg decides. Without a Contact, the peer's own URI is the target. */
static int keep_remote(struct sip_dialog *dialog, const struct sip_message *msg,
		       const struct sip_address *remote)
{
	int ret = keep_route_set(dialog, msg);

	if (!ret &&
	    (str_keep(&dialog->call_id, msg->call_id) || str_keep(&dialog->remote, remote->text) ||
	     str_keep(&dialog->remote_tag, remote->tag) ||
	     str_keep(&dialog->target, sip_request_uri(&remote->uri)) ||
	     sip_dialog_retarget(dialog, msg)))
		ret = -ENOMEM;
	return ret;
}

int sip_dialog_from_response(struct sip_dialog *dialog, const struct sip_message *request,
			     const struct sip_message *response)
{
	int ret = keep_remote(dialog, response, &response->to);

	if (!ret && (str_keep(&dialog->local, request->from.text) ||
		     str_keep(&dialog->local_tag, request->from.tag)))
		ret = -ENOMEM;
	/* Within a dialog, the route set is not negotiated again. */
	if (!ret && request->to.tag.p)
		ret = str_keep(&dialog->route, sip_header(request, SIP_H_ROUTE));
	dialog->local_cseq = request->cseq;
	if (ret)
		sip_dialog_clear(dialog);
	return ret;
}

int sip_dialog_from_request(struct sip_dialog *dialog, const struct sip_message *request,
			    const char *local_tag)
{
	struct str tag = request->to.tag.p ? request->to.tag : str_from(local_tag);
	int ret = keep_remote(dialog, request, &request->from);
	struct buf local = { 0 };

	buf_add_str(&local, request->to.text);
	if (!request->to.tag.p)
		buf_printf(&local, ";tag=%s", local_tag);
	if (buf_keep(&dialog->local, &local) || str_keep(&dialog->local_tag, tag))
		ret = -ENOMEM;
	dialog->remote_cseq = request->cseq;
	dialog->has_remote_cseq = true;
	if (ret)
		sip_dialog_clear(dialog);
	return ret;
}

int sip_dialog_confirm(struct sip_dialog *dialog, const struct sip_message *response)
{
	return keep_route_set(dialog, response);
}

bool sip_dialog_matches(const struct sip_dialog *dialog, const struct sip_message *msg)
{
	return sip_dialog_exists(dialog) && str_eq(dialog->call_id, msg->call_id) &&
	       str_case_eq(dialog->local_tag, msg->status ? msg->from.tag : msg->to.tag) &&
	       str_case_eq(dialog->remote_tag, msg->status ? msg->to.tag : msg->from.tag);
}

bool sip_dialog_sequence(struct sip_dialog *dialog, const struct sip_message *request)
{
	if (dialog->has_remote_cseq && request->cseq < dialog->remote_cseq)
		return false;
	dialog->remote_cseq = request->cseq;
	dialog->has_remote_cseq = true;
	return true;
}

/* RFC 3261 12.2.1.1: a strict router takes the Request-URI, and the target goes last in Route. */
static void route_strictly(struct sip_request_head *head, struct buf *route)
{
	struct str rest = head->route;
	struct sip_address first;

	if (!sip_parse_address(sip_cut(&rest, ','), &first) || sip_param(first.uri.params, "lr").p)
		return;
	buf_add_str(route, str_trim(rest));
	buf_printf(route, "%s<%.*s>", rest.p ? ", " : "", STR_ARG(head->uri));
	head->uri = sip_request_uri(&first.uri);
	head->route = buf_str(route);
}

static void write_head(const struct sip_dialog *dialog, struct buf *out, enum sip_method method,
		       u32 cseq)
{
	struct sip_request_head head = {
		.method = method,
		.uri = dialog->target,
		.route = dialog->route,
		.from = dialog->local,
		.to = dialog->remote,
		.call_id = dialog->call_id,
		.cseq = cseq,
	};
	struct buf route = { 0 };

	route_strictly(&head, &route);
	sip_write_request_head(out, &head);
	out->failed |= route.failed;
	buf_free(&route);
}

void sip_dialog_write_head(struct sip_dialog *dialog, struct buf *out, enum sip_method method)
{
	write_head(dialog, out, method, ++dialog->local_cseq);
}

void sip_dialog_write_ack(const struct sip_dialog *dialog, struct buf *out,
			  const struct sip_message *invite)
{
	write_head(dialog, out, SIP_ACK, invite->cseq);
	sip_copy_headers(out, invite, SIP_H_PROXY_AUTHORIZATION);
	sip_write_no_body(out);
}
