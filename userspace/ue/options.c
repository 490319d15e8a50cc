// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "sip/compose.h"
#include "sip/screen.h"
#include "ue/common/headers.h"
#include "ue/options.h"
#include "ue/registration/reginfo.h"

struct request {
	struct list link;
	struct ue *ue;
	struct sip_client *client;
	u32 id;
};

static void finish(struct request *request, u16 status, const char *reason)
{
	struct ue_event event = {
		.type = UE_EVENT_REQUEST,
		.request = request->id,
		.failed = status < 200 || status >= 300,
		.status = status,
		.reason = reason,
	};
	struct ue *ue = request->ue;

	sip_client_abort(&request->client);
	list_del(&request->link);
	free(request);
	ua_emit(&ue->ua, &event);
}

static void on_outcome(void *ctx, const struct sip_outcome *outcome)
{
	u16 status = outcome->response ? outcome->response->status : 0;
	struct error text;

	if (status && status < 200)
		return;
	sip_describe_outcome(&text, outcome);
	finish(ctx, status, text.text);
}

void options_drop(struct ue *ue, const char *why)
{
	list_for_each_entry_safe(struct request, request, &ue->options, link)
		finish(request, 0, why);
}

static int start(struct ue *ue, struct buf *draft, u32 *id, struct error *err)
{
	struct request *request = calloc(1, sizeof(*request));
	int ret = -ENOMEM;

	if (request)
		ret = headers_send(&ue->ua, draft,
				   (struct sip_client_owner){ &request->client, on_outcome, request,
							      NULL });
	buf_free(draft);
	if (ret) {
		free(request);
		return error_set(err, -ret, "cannot send the request: %s", strerror(-ret));
	}
	request->ue = ue;
	request->id = ua_new_id(&ue->ua);
	list_add_tail(&request->link, &ue->options);
	*id = request->id;
	return 0;
}

int ue_options(struct ue *ue, const char *target, u32 *id, struct error *err)
{
	struct buf uri = { 0 }, draft = { 0 };
	int ret = ua_parse_target(&ue->ua, &uri, target, err);

	if (!ret)
		ret = registration_require(ue->registration, err);
	if (!ret) {
		headers_begin_initial(&ue->ua, &draft, SIP_OPTIONS, buf_str(&uri));
		headers_write_call_contact(&ue->ua, &draft);
		buf_puts(&draft, "Accept: " SDP_TYPE "\r\n");
		sip_write_no_body(&draft);
		ret = start(ue, &draft, id, err);
	}
	buf_free(&uri);
	return ret;
}

/* Any other request has passed the S-CSCF, and has its Via too. */
bool options_is_ping(const struct sip_message *request)
{
	unsigned int hops = 0;

	sip_for_each_value(it, request, SIP_H_VIA)
		hops++;
	return request->method == SIP_OPTIONS && hops == 1;
}

/*
 * RFC 3261 11.2: outside a dialog, the status is the one that an INVITE would get. But a P-CSCF
 * asks only whether we are there, and Kamailio ends the registration after too many refusals.
 */
static u16 options_status(const struct ue *ue, const struct sip_message *request)
{
	u16 refusal = request->to.tag.p || options_is_ping(request) ? 0 : calls_refusal(ue->calls);

	return refusal ? refusal : 200;
}

void options_receive(struct ue *ue, struct sip_server *server)
{
	const struct sip_message *request = sip_server_request(server);
	struct buf headers = { 0 }, body = { 0 };

	headers_write_allow(&ue->ua, &headers);
	buf_printf(&headers, "Accept: " SDP_TYPE ", " REGINFO_TYPE ", %s, multipart/mixed\r\n",
		   messaging_types(ue->messaging));
	buf_puts(&headers, "Accept-Encoding: identity\r\nAccept-Language: en\r\n");
	headers_write_call_support(&ue->ua, &headers);
	if (sip_accepts_sdp(request))
		sdp_write_capabilities(&body, &security_current(ue->ua.security)->local,
				       &ue->ua.config->codecs);
	headers.failed |= body.failed;
	sip_server_send(server, &(struct sip_reply){
					.status = options_status(ue, request),
					.headers = &headers,
					.content_type = SDP_TYPE,
					.body = buf_str(&body),
				});
	buf_free(&headers);
	buf_free(&body);
}
