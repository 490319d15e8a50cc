// SPDX-License-Identifier: MIT
/* Handing a call of ours to another party (TS 24.629 4.5.2.1, RFC 5589). */
#include <stdlib.h>

#include "ue/call/service.h"

struct transfer {
	struct service service; /* the transferee's call, and the target's if there is one */
	struct sip_referral *referral;
};

/* RFC 3892 2.1: Referred-By would undo the privacy that the user has asked for. */
static int refer(struct call *call, struct str uri, const struct call *replaced,
		 struct sip_referral **handle, sip_referral_fn *fn, void *ctx, struct error *err)
{
	struct buf headers = { 0 };
	int ret;

	sip_write_refer_to(&headers, uri, replaced ? sip_session_dialog(replaced->session) : NULL);
	if (call->anonymous || (replaced && replaced->anonymous))
		buf_puts(&headers, "Privacy: id\r\n");
	else
		buf_printf(&headers, "Referred-By: <%s>\r\n",
			   call_ua(call)->identities.preferred.p);
	ret = sip_referral_send(call->session, &headers, handle, fn, ctx);
	buf_free(&headers);
	return ret ? error_set(err, -ret, "cannot send REFER: %s", strerror(-ret)) : 0;
}

/* A tel URI cannot carry Replaces, and one who withholds the number has only a Contact. */
static int write_peer(const struct call *call, struct buf *out, struct error *err)
{
	struct sip_uri uri;

	if (!sip_parse_uri(str_from(call->info.remote), &uri) ||
	    str_is(uri.host, "anonymous.invalid"))
		buf_add_str(out, sip_session_dialog(call->session)->target);
	else if (uri.scheme == SIP_SCHEME_TEL)
		return target_parse_as(out, call->info.remote,
				       call_ua(call)->identities.subscriber->domain, NUMBER_URI_SIP,
				       err);
	else
		buf_add_str(out, sip_request_uri(&uri));
	return out->failed ? error_set(err, ENOMEM, "out of memory") : 0;
}

int transferor_refer(struct call *call, const struct call *replaced, struct sip_referral **handle,
		     sip_referral_fn *fn, void *ctx, struct error *err)
{
	struct buf uri = { 0 };
	int ret = write_peer(replaced, &uri, err);

	if (!ret)
		ret = refer(call, buf_str(&uri), replaced, handle, fn, ctx, err);
	buf_free(&uri);
	return ret;
}

/* After a failure the calls are as they were, so that the user can try another target. */
static void on_outcome(void *ctx, u16 status, const char *reason)
{
	struct transfer *transfer = ctx;
	struct service *service = &transfer->service;
	bool failed = status / 100 != 2;

	sip_referral_release(&transfer->referral);
	service_answer_request(service, service->call_ids[0], failed, status, reason);
	for (size_t i = 0; !failed && i < ARRAY_SIZE(service->call_ids); i++) {
		struct call *call = service_call(service, service->call_ids[i]);

		if (call)
			call_hang_up(call, 480, NULL);
	}
	free(transfer);
}

static void drop(struct service *service, const char *why)
{
	service_answer_request(service, service->call_ids[0], true, 0, why);
	sip_referral_release(&container_of(service, struct transfer, service)->referral);
	free(container_of(service, struct transfer, service));
}

/* To @target, or else to @uri. */
static int begin(struct call *call, struct str uri, struct call *target, u32 *request,
		 struct error *err)
{
	static const struct service_ops ops = { .drop = drop };
	struct transfer *transfer;
	int ret;

	if (service_check_idle(call, err) || service_check_idle(target, err))
		return -EBUSY;
	transfer = calloc(1, sizeof(*transfer));
	if (!transfer)
		return error_set(err, ENOMEM, "out of memory");
	ret = target ? transferor_refer(call, target, &transfer->referral, on_outcome, transfer,
					err) :
		       refer(call, uri, NULL, &transfer->referral, on_outcome, transfer, err);
	if (ret) {
		free(transfer);
		return ret;
	}
	transfer->service.call_ids[0] = call->info.id;
	transfer->service.call_ids[1] = target ? target->info.id : 0;
	transfer->service.request = ua_new_id(call_ua(call));
	*request = transfer->service.request;
	service_begin(&transfer->service, call->calls, &ops);
	return 0;
}

int transferor_blind(struct call *call, const char *target, u32 *request, struct error *err)
{
	struct buf uri = { 0 };
	int ret = ua_parse_target(call_ua(call), &uri, target, err);

	if (!ret && emergency_is_number(call_ua(call), uri.data))
		ret = error_set(err, EPERM, "a call cannot be transferred to an emergency number");
	if (!ret)
		ret = begin(call, buf_str(&uri), NULL, request, err);
	buf_free(&uri);
	return ret;
}

int transferor_attended(struct call *call, struct call *target, u32 *request, struct error *err)
{
	return begin(call, STR_NONE, target, request, err);
}
