// SPDX-License-Identifier: MIT
/* Keeps the PDP context for IMS signalling active, and follows what the network gives with it. */
#include <errno.h>

#include "access/modem/internal.h"
#include "base/log.h"

/* For events that a modem does not report, its own restart among them. */
#define CHECK_MS 30000
/* While a registration waits for another program's context. */
#define FOLLOW_MS 2000
#define FIRST_RETRY_MS 250ULL
#define MAX_DOUBLINGS 10U

static struct modem *modem_of(struct at_command *command)
{
	return container_of(command, struct modem, context.command);
}

static void wait_for(struct modem *modem, u64 real_ms)
{
	timer_start(&modem->context.timer, loop_clock_ms(modem->loop, real_ms));
}

static void notify(struct modem *modem)
{
	if (modem->observer)
		modem->observer->bearer_changed(modem->observer_ctx);
}

static void go_down(struct modem *modem, const char *why, u64 retry_ms)
{
	struct modem_context *context = &modem->context;
	bool is_news = context->state != -ENETDOWN || strcmp(context->why.text, why);

	at_cancel(modem->port, &modem->activation.command);
	at_cancel(modem->port, &context->command);
	at_cancel(modem->port, &modem->cell.command);
	context->phase = CONTEXT_DOWN;
	context->state = error_set(&context->why, ENETDOWN, "%s", why);
	wait_for(modem, retry_ms);
	if (is_news)
		notify(modem);
	modem_media_clear(modem);
	netdev_restore(&context->netdev);
}

static void fail(struct modem *modem, const char *why)
{
	unsigned int doublings = MIN(modem->context.failures, MAX_DOUBLINGS);

	modem->context.failures++;
	modem_suspect_card(modem);
	go_down(modem, why, FIRST_RETRY_MS << doublings);
}

static bool configure_interface(struct modem *modem)
{
	struct modem_context *context = &modem->context;
	const char *name = modem->config->interface;
	struct error why;

	if (!name || !netdev_configure(&context->netdev, name, &context->params, &why))
		return true;
	fail(modem, why.text);
	return false;
}

static void on_cell_known(struct modem *modem)
{
	struct modem_context *context = &modem->context;

	if (context->phase != CONTEXT_READING || !configure_interface(modem))
		return;
	log_info("%s: context %u is active, %s", modem->config->device, modem->cid,
		 context->params.dedicated ? "dedicated to signalling" : "general-purpose");
	context->phase = CONTEXT_ACTIVE;
	context->state = 0;
	wait_for(modem, CHECK_MS);
	notify(modem);
}

static void keep_grant(struct modem_context *context, const struct context_params *params)
{
	context->params = *params;
	context->grant =
		(struct bearer_grant){ .local = &context->params.local,
				       .dns = &context->params.dns,
				       .pcscfs = { context->pcscfs, params->pcscfs.count } };
	for (size_t i = 0; i < params->pcscfs.count; i++)
		context->pcscfs[i].addr = params->pcscfs.addrs[i];
}

/* TS 24.229 B.2.2.1C: new P-CSCFs call for a new registration. */
static void take_params(struct modem *modem)
{
	struct modem_context *context = &modem->context;
	const struct context_params *old = &context->params, *new = &context->reading;

	if (context->phase == CONTEXT_READING) {
		keep_grant(context, new);
		modem_media_query(modem);
		modem_cell_query(modem);
	} else if (!addr_list_same(&new->local, &old->local) ||
		   !addr_list_same(&new->pcscfs, &old->pcscfs)) {
		fail(modem, "the network has changed the addresses of the IMS context");
	}
}

/* A modem may refuse either query, and DHCP may still find the P-CSCF. */
static bool can_go_on(struct modem *modem, const struct at_reply *reply)
{
	if (!reply->error || modem->context.phase == CONTEXT_ACTIVE)
		return !reply->error;
	if (reply->error != -EIO)
		fail(modem, reply->why.text);
	return reply->error == -EIO;
}

static void on_own_addresses(struct at_command *command, const struct at_reply *reply)
{
	struct modem *modem = modem_of(command);

	at_parse_own_addresses(reply->lines, modem->cid, &modem->context.reading.local);
	if (can_go_on(modem, reply))
		take_params(modem);
}

static bool are_whole(const struct addr_list *list)
{
	for (size_t i = 0; i < list->count; i++)
		if (!context_address_is_whole(&list->addrs[i]))
			return false;
	return list->count;
}

static void on_params(struct at_command *command, const struct at_reply *reply)
{
	struct modem *modem = modem_of(command);
	struct modem_context *context = &modem->context;
	bool found = at_parse_context(reply->lines, modem->cid, &context->reading);
	struct error why;

	if (!can_go_on(modem, reply) || (!found && context->phase == CONTEXT_ACTIVE))
		return;
	if (survey_check_running(&modem->activation.survey, modem->cid, reply->lines, &why))
		fail(modem, why.text);
	else if (are_whole(&context->reading.local))
		take_params(modem);
	else
		at_send(modem->port, command, AT_PLAIN, on_own_addresses, "+CGPADDR=%u",
			modem->cid);
}

static void read_params(struct modem *modem)
{
	at_send(modem->port, &modem->context.command, AT_PLAIN, on_params, "+CGCONTRDP=%u",
		modem->cid);
}

static void on_activation_done(struct modem *modem, int error, const char *why)
{
	if (error == -EAGAIN) {
		modem->context.failures = 0;
		go_down(modem, why, FOLLOW_MS);
	} else if (error) {
		fail(modem, why);
	} else {
		modem->context.phase = CONTEXT_READING;
		read_params(modem);
	}
}

static void activate(struct modem *modem)
{
	unsigned int failures = modem->context.failures;

	modem->context.phase = CONTEXT_ACTIVATING;
	/* The modem may have restarted meanwhile, or be another one. */
	if (failures)
		at_port_configure(modem->port);
	if (failures || !modem->imei.asked)
		modem_imei_query(modem);
	modem_activate(modem, failures <= 1);
}

static void on_checked(struct at_command *command, const struct at_reply *reply)
{
	struct modem *modem = modem_of(command);

	if (!reply->error && !at_context_is_active(reply->lines, modem->cid)) {
		fail(modem, "the IMS context is no longer active");
		return;
	}
	if (!configure_interface(modem))
		return;
	modem->context.failures = 0;
	if (!modem->sends_events) {
		read_params(modem);
		modem_cell_query(modem);
	}
}

static void check(struct modem *modem)
{
	wait_for(modem, CHECK_MS);
	if (!modem->context.command.done)
		at_send(modem->port, &modem->context.command, AT_PLAIN, on_checked, "+CGACT?");
}

static void on_timer(struct timer *timer)
{
	struct modem *modem = container_of(timer, struct modem, context.timer);

	if (modem->context.phase == CONTEXT_ACTIVE)
		check(modem);
	else if (modem->call.phase != MODEM_CALL_NONE) /* the radio belongs to the emergency call */
		wait_for(modem, FIRST_RETRY_MS);
	else
		activate(modem);
}

void modem_context_retry_now(struct modem *modem)
{
	if (modem->context.state == -ENETDOWN && modem->context.phase == CONTEXT_DOWN)
		wait_for(modem, 0);
}

void modem_context_connect(struct modem *modem)
{
	struct modem_context *context = &modem->context;

	modem_suspect_card(modem);
	if (context->phase == CONTEXT_ACTIVE) {
		check(modem);
		return;
	}
	at_port_open(modem->port, &context->why);
	context->state = error_set(&context->why, EINPROGRESS, "waiting for the modem's bearer");
	if (context->phase == CONTEXT_DOWN)
		wait_for(modem, 0);
}

void modem_context_lost(struct modem *modem, const char *why)
{
	if (modem->context.state != -ENOTCONN)
		fail(modem, why);
}

/* An activation that has not come as far as reading the context is left to its own result. */
void modem_context_event(struct modem *modem, const struct packet_event *event)
{
	enum context_phase phase = modem->context.phase;
	bool ours = event->cid == modem->cid;

	if (event->type == PACKET_CONTEXT_ADDED)
		modem_context_retry_now(modem);
	if (phase != CONTEXT_READING && phase != CONTEXT_ACTIVE)
		return;
	if (event->type == PACKET_DETACHED)
		fail(modem, "the modem is detached from the packet network");
	else if (ours &&
		 (event->type == PACKET_CONTEXT_ENDED || event->type == PACKET_BEARER_ENDED))
		fail(modem, "the IMS context has been deactivated");
	else if (phase == CONTEXT_ACTIVE && ours && event->type == PACKET_MODIFIED)
		read_params(modem);
	else if (phase == CONTEXT_ACTIVE && event->cid == AT_NO_NUMBER)
		check(modem);
}

void modem_context_init(struct modem *modem)
{
	struct modem_context *context = &modem->context;

	context->state = error_set(&context->why, ENOTCONN, "the IMS context is not active");
	modem->cid = ANY_CONTEXT_ID;
	modem->activation.done = on_activation_done;
	modem->cell.done = on_cell_known;
	timer_init(&context->timer, loop_timers(modem->loop), on_timer);
}

int modem_bearer_state(const struct modem *modem, struct error *why)
{
	if (modem->context.state)
		*why = modem->context.why;
	return modem->context.state;
}

const struct bearer_grant *modem_grant(const struct modem *modem)
{
	return &modem->context.grant;
}
