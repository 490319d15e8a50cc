// SPDX-License-Identifier: MIT
/* Digits as INFO on the trunk's side. Those of RFC 4733 cross the bridge by themselves. */
#include <errno.h>
#include <stdio.h>

#include "sip/body.h"
#include "trunk/call.h"

#define RELAY_TYPE "application/dtmf-relay"
#define BARE_TYPE "application/dtmf"
#define DURATION_MS 160

static const char event_digits[] = "0123456789*#ABCD";

void digits_add(struct digits *digits, char digit)
{
	size_t len = strlen(digits->queue);

	if (len < MAX_QUEUED_DIGITS)
		memcpy(digits->queue + len, (char[]){ digit, '\0' }, 2);
}

/* The digit itself, or the number of its event. 0 for anything else. */
static char read_signal(struct str value)
{
	u32 event;

	value = str_trim(value);
	if (str_to_u32(value, sizeof(event_digits) - 2, &event))
		return event_digits[event];
	for (const char *digit = event_digits; value.len == 1 && *digit; digit++)
		if (ascii_lower(*digit) == ascii_lower(value.p[0]))
			return *digit;
	return '\0';
}

static char read_relay(struct str body)
{
	while (body.len) {
		struct str line = str_cut(&body, '\n');

		if (str_is(str_trim(str_cut(&line, '=')), "Signal"))
			return read_signal(line);
	}
	return '\0';
}

char trunk_dtmf_digit_of(const struct sip_message *info)
{
	struct str relay = sip_body(info, RELAY_TYPE);

	return (char)(relay.p ? read_relay(relay) : read_signal(sip_body(info, BARE_TYPE)));
}

/* Some peers send an empty INFO to see whether the call still stands. */
void trunk_dtmf_receive_info(struct trunk_call *call, struct sip_server *server)
{
	const struct sip_message *info = sip_server_request(server);
	char digit = trunk_dtmf_digit_of(info);

	if (info->body.len && !sip_body(info, RELAY_TYPE).p && !sip_body(info, BARE_TYPE).p) {
		sip_server_reply_with(server, 415, "Accept: " RELAY_TYPE ", " BARE_TYPE "\r\n");
		return;
	}
	sip_server_reply(server, digit || !info->body.len ? 200 : 400);
	if (!digit)
		return;
	digits_add(&call->for_ue, digit);
	timer_start(&call->step, 0);
}

static void on_info_outcome(void *ctx, const struct sip_outcome *outcome)
{
	struct trunk_call *call = ctx;

	timer_start(&call->step, 0);
}

/* One at a time, or UDP could change their order. */
static void send_info(struct trunk_call *call)
{
	char *queue = call->for_trunk.queue, body[sizeof("Signal=0\r\nDuration=000\r\n")];

	if (!*queue || call->info_client || !call->leg ||
	    sip_session_state(call->leg->session) != SIP_SESSION_CONFIRMED)
		return;
	snprintf(body, sizeof(body), "Signal=%c\r\nDuration=%d\r\n", *queue, DURATION_MS);
	memmove(queue, queue + 1, strlen(queue));
	sip_session_send_info(call->leg->session, RELAY_TYPE, str_from(body),
			      (struct sip_client_owner){ &call->info_client, on_info_outcome, call,
							 NULL });
}

bool trunk_dtmf_pass(struct trunk_call *call)
{
	char *queue = call->for_ue.queue;
	struct error unused;
	u32 request;

	send_info(call);
	if (*queue && ue_dtmf(call->ue, call->id, queue, &request, &unused) != -EBUSY)
		*queue = '\0';
	return *queue;
}
