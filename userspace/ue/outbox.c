// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "sip/compose.h"
#include "ue/core.h"
#include "ue/headers.h"
#include "ue/outbox.h"

#define MAX_LETTERS 256
#define REPORT_WAIT_S 40 /* TR1M (TS 24.011 10) */

struct letter *letter_new(size_t count)
{
	struct letter *letter = calloc(1, sizeof(*letter) + count * sizeof(struct buf));

	if (letter)
		letter->count = count;
	return letter;
}

void letter_free(struct letter *letter)
{
	for (size_t i = 0; i < letter->count; i++)
		buf_free(&letter->bodies[i]);
	buf_free(&letter->target);
	buf_free(&letter->type);
	str_release(&letter->call_id);
	free(letter);
}

static struct letter *first_for(struct ue *ue, const struct buf *target)
{
	list_for_each_entry(struct letter, letter, &ue->messaging.outbox, link)
		if (str_eq(buf_str(&letter->target), buf_str(target)))
			return letter;
	return NULL;
}

static void finish(struct letter *letter, struct ue_event event)
{
	struct ue *ue = letter->ue;
	struct letter *next;

	sip_client_abort(&letter->client);
	timer_stop(&letter->timer);
	list_del(&letter->link);
	next = first_for(ue, &letter->target);
	if (next)
		timer_start(&next->timer, 0);
	event.type = UE_EVENT_REQUEST;
	event.request = letter->id;
	event.parts = letter->is_relayed ? letter->done : 0;
	if (letter->ended)
		letter->ended(ue, event.failed);
	letter_free(letter);
	ue_emit(ue, &event);
}

static void fail(struct letter *letter, struct error *why, u16 status, u8 cause)
{
	if (letter->count > 1)
		error_prefix(why, "part %zu of %zu: ", letter->done + 1, letter->count);
	finish(letter, (struct ue_event){
			       .failed = true,
			       .status = status,
			       .cause = cause,
			       .reason = why->text,
		       });
}

static void on_outcome(void *ctx, const struct sip_outcome *outcome)
{
	u16 status = outcome->response ? outcome->response->status : 0;
	struct letter *letter = ctx;
	struct error text;

	describe_outcome(&text, outcome);
	if (!status || status >= 300)
		fail(letter, &text, status, 0);
	else if (status >= 200 && !letter->is_relayed)
		finish(letter, (struct ue_event){ .status = status, .reason = text.text });
}

static int send_next(struct letter *letter, struct error *err)
{
	struct sip_client_owner owner = { &letter->client, on_outcome, letter, NULL };
	struct ue *ue = letter->ue;
	struct buf draft = { 0 };
	int ret = registration_require(ue, err);

	if (ret)
		return ret;
	headers_begin_initial(ue, &draft, SIP_MESSAGE, buf_str(&letter->target));
	sip_write_body(&draft, letter->type.data, buf_str(&letter->bodies[letter->done]));
	ret = headers_send(ue, &draft, owner);
	if (!ret)
		ret = str_keep(&letter->call_id, sip_client_request(letter->client)->call_id);
	if (ret)
		return error_set(err, -ret, "cannot send the message: %s", strerror(-ret));
	if (letter->is_relayed)
		timer_start(&letter->timer, REPORT_WAIT_S * MS_PER_S);
	return 0;
}

static void on_timer(struct timer *timer)
{
	struct letter *letter = container_of(timer, struct letter, timer);
	struct error why;

	if (letter->call_id.p)
		error_format(&why, "no %s from the service centre in %d s; it may have the SMS",
			     letter->client ? "answer" : "report", REPORT_WAIT_S);
	else if (!send_next(letter, &why))
		return;
	fail(letter, &why, 0, 0);
}

static int admit(struct ue *ue, const struct letter *letter, struct error *err)
{
	bool failed = letter->target.failed || letter->type.failed;
	size_t waiting = 0;

	for (size_t i = 0; i < letter->count; i++)
		failed |= letter->bodies[i].failed;
	if (failed)
		return error_set(err, ENOMEM, "out of memory");
	list_for_each_entry(struct letter, other, &ue->messaging.outbox, link)
		waiting++;
	if (waiting == MAX_LETTERS)
		return error_set(err, EBUSY, "%d messages are waiting to be sent; try again later",
				 MAX_LETTERS);
	return registration_require(ue, err);
}

int outbox_post(struct ue *ue, struct letter *letter, u32 *id, struct error *err)
{
	int ret = admit(ue, letter, err);

	if (ret) {
		letter_free(letter);
		return ret;
	}
	letter->ue = ue;
	letter->id = ++ue->env->last_id;
	*id = letter->id;
	timer_init(&letter->timer, ue_timers(ue), on_timer);
	if (!first_for(ue, &letter->target))
		timer_start(&letter->timer, 0);
	list_add_tail(&letter->link, &ue->messaging.outbox);
	return 0;
}

/* TS 24.341 5.3.1.2. Gateways of early releases send no In-Reply-To. */
static bool awaits(const struct letter *letter, const struct sip_message *request, u8 reference)
{
	bool named = !sip_header(request, SIP_H_IN_REPLY_TO).p;

	if (!letter->is_relayed || !letter->call_id.p)
		return false;
	sip_for_each_value(it, request, SIP_H_IN_REPLY_TO)
		named |= str_eq(it.value, letter->call_id);
	return named && rp_reference(buf_str(&letter->bodies[letter->done])) == reference;
}

static void take_report(struct letter *letter, const struct rp_message *report)
{
	struct error why;

	/* The report may overtake the 202. */
	sip_client_release(&letter->client);
	str_release(&letter->call_id);
	if (report->type == RP_ERROR) {
		error_format(&why, "the service centre has refused the SMS: RP-ERROR %u, %s",
			     report->cause, rp_cause_text(report->cause));
		fail(letter, &why, 0, report->cause);
	} else if (++letter->done == letter->count) {
		finish(letter, (struct ue_event){ 0 });
	} else {
		timer_start(&letter->timer, 0);
	}
}

bool outbox_take_report(struct ue *ue, const struct sip_message *request,
			const struct rp_message *report)
{
	list_for_each_entry(struct letter, letter, &ue->messaging.outbox, link) {
		if (awaits(letter, request, report->reference)) {
			take_report(letter, report);
			return true;
		}
	}
	return false;
}

void outbox_drop(struct ue *ue, const char *why)
{
	list_for_each_entry_safe(struct letter, letter, &ue->messaging.outbox, link) {
		struct error text;

		error_format(&text, "%s", why);
		fail(letter, &text, 0, 0);
	}
}
