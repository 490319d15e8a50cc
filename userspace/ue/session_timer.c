// SPDX-License-Identifier: MIT
#include "base/timer.h"
#include "ue/session_timer.h"

/* RFC 4028 10 */
#define EXPIRY_MARGIN_S 32U

void session_timer_write_request(const struct session_timer *timer, struct buf *out)
{
	const char *refresher = timer->we_refresh ? ";refresher=uac" : ";refresher=uas";

	if (timer->seconds)
		buf_printf(out, "Session-Expires: %u%s\r\n", timer->seconds,
			   timer->agreed ? refresher : "");
	if (timer->minimum)
		buf_printf(out, "Min-SE: %u\r\n", timer->minimum);
}

void session_timer_take_response(struct session_timer *timer, const struct sip_message *response)
{
	struct str value = sip_header(response, SIP_H_SESSION_EXPIRES);
	u32 seconds;

	timer->seconds = sip_parse_seconds(value, &seconds) ? MAX(seconds, SESSION_MIN_SECONDS) : 0;
	timer->we_refresh = !str_is(sip_param(value, "refresher"), "uas");
	timer->agreed = true;
}

bool session_timer_raise(struct session_timer *timer, const struct sip_message *response)
{
	u32 minimum;

	if (response->status != 422 || !sip_header_seconds(response, SIP_H_MIN_SE, &minimum) ||
	    minimum <= timer->seconds)
		return false;
	timer->seconds = minimum;
	timer->minimum = minimum;
	return true;
}

bool session_timer_too_short(const struct sip_message *request)
{
	u32 seconds;

	return sip_header_seconds(request, SIP_H_SESSION_EXPIRES, &seconds) &&
	       seconds < SESSION_MIN_SECONDS && sip_offers_extension(request, "timer");
}

/* RFC 4028 9: a peer that does not know of timers cannot refresh; a proxy has asked for it. */
void session_timer_accept(struct session_timer *timer, const struct sip_message *request,
			  struct buf *out)
{
	struct str value = sip_header(request, SIP_H_SESSION_EXPIRES);
	bool peer_can = sip_offers_extension(request, "timer");
	u32 seconds;

	timer->seconds = sip_parse_seconds(value, &seconds) ? MAX(seconds, SESSION_MIN_SECONDS) : 0;
	timer->we_refresh = !peer_can || str_is(sip_param(value, "refresher"), "uas");
	timer->agreed = true;
	if (!timer->seconds)
		return;
	buf_printf(out, "Session-Expires: %u;refresher=%s\r\n", timer->seconds,
		   timer->we_refresh ? "uas" : "uac");
	if (peer_can)
		buf_puts(out, "Require: timer\r\n");
}

u64 session_timer_refresh_ms(const struct session_timer *timer)
{
	return timer->seconds * MS_PER_S / 2;
}

u64 session_timer_expiry_ms(const struct session_timer *timer)
{
	return (timer->seconds - MIN(EXPIRY_MARGIN_S, timer->seconds / 3)) * MS_PER_S;
}
