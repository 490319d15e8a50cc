// SPDX-License-Identifier: MIT
#include "control/event.h"
#include "control/messages.h"
#include "control/report.h"
#include "control/voice.h"

void event_describe(const struct ue *ue, const struct ue_event *event, event_tell_fn *tell,
		    void *ctx)
{
	if (event->type == UE_EVENT_DIGIT)
		tell(ctx, ue, voice_report_digit(ue, event));
	else if (event->type == UE_EVENT_MESSAGE)
		tell(ctx, ue, messages_report_event(ue, event->message));
	else if (event->type == UE_EVENT_MESSAGE_WAITING)
		tell(ctx, ue, messages_report_waiting(ue, event));
	else if (event->type == UE_EVENT_USSD)
		tell(ctx, ue, messages_report_ussd(ue, event));
	else if (event->type == UE_EVENT_SMS_REPORT)
		tell(ctx, ue, messages_report_status(ue, event->sms_report));
	else if (event->type == UE_EVENT_REGISTRATION || event->type == UE_EVENT_CALL)
		tell(ctx, ue, report_event(ue, event));
}
