// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "access/access.h"

/* TS 22.101 10.1.1 */
#define NUMBERS_ALWAYS "112,911"
#define NUMBERS_WITHOUT_CARD "000,08,110,999,118,119"
/* TS 24.229 7.2A.4 asks for the address of the access point. Phones that keep it private send this. */
#define WIFI_NETWORK_INFO "IEEE-802.11;i-wlan-node-id=ffffffffffff"

#define AFTER_CALL_MS 4000

struct access {
	const struct epdg_env *env;
	const struct access_config *config;
	struct modem *modem; /* or NULL */
	struct epdg *epdg; /* or NULL */
	struct epdg_request subscriber;
	const struct access_observer *observer;
	void *ctx;
	const char *card_numbers;
	struct timer review;
	enum access_kind kind;
	unsigned int calls;
	bool wanted;
	bool changing; /* from one kind to the other */
};

static bool has_both(const struct access *access)
{
	return access->modem && access->epdg;
}

static enum access_kind other_than(enum access_kind kind)
{
	return kind == ACCESS_MODEM ? ACCESS_EPDG : ACCESS_MODEM;
}

static int state_of(const struct access *access, enum access_kind kind, struct error *why)
{
	if (kind == ACCESS_HOST)
		return 0;
	return kind == ACCESS_MODEM ? modem_bearer_state(access->modem, why) :
				      epdg_state(access->epdg, why);
}

static void connect_kind(struct access *access, enum access_kind kind)
{
	static const int families[] = { [PDP_IPV4] = AF_INET, [PDP_IPV6] = AF_INET6 };
	struct epdg_request request = access->subscriber;

	if (kind == ACCESS_MODEM)
		modem_context_connect(access->modem);
	if (kind != ACCESS_EPDG)
		return;
	request.config = &access->config->epdg;
	request.apn = access->config->modem.apn;
	request.family = families[access->config->modem.pdp_type];
	request.imei = request.imei ? request.imei : access_imei(access);
	/* Beside a modem, these two are about its bearer. */
	if (access->modem) {
		request.interface = NULL;
		request.address = (struct addr){ 0 };
	}
	epdg_connect(access->epdg, &request);
}

static void tell_observer(const struct access *access)
{
	if (access->observer)
		access->observer->bearer.bearer_changed(access->ctx);
}

/* The other is asked only once the preferred has failed: a network may allow one at a time. */
static void choose(struct access *access)
{
	enum access_kind preferred = access->config->preferred, other = other_than(preferred);
	struct error unused;
	int first = state_of(access, preferred, &unused), second = state_of(access, other, &unused);
	bool change = access->kind == preferred ? first == -ENETDOWN && !second :
						  !first && (second || !access->calls);

	if (first == -ENETDOWN && second == -ENOTCONN)
		connect_kind(access, other);
	if (change) {
		access->changing = true;
		tell_observer(access);
		access->changing = false;
		/* The observer may have given up the access, which leaves it with the preferred. */
		if (access->wanted)
			access->kind = other_than(access->kind);
	}
	if (!first && access->kind == ACCESS_MODEM && other == ACCESS_EPDG)
		epdg_disconnect(access->epdg);
}

static void on_bearer_changed(void *ctx)
{
	struct access *access = ctx;

	if (has_both(access) && access->wanted)
		choose(access);
	tell_observer(access);
}

static void on_review(struct timer *timer)
{
	on_bearer_changed(container_of(timer, struct access, review));
}

static void on_media_changed(void *ctx)
{
	const struct access *access = ctx;

	if (access->observer)
		access->observer->bearer.media_changed(access->ctx);
}

static void on_trace(void *ctx, const struct ike_trace *trace)
{
	const struct access *access = ctx;

	if (access->observer)
		access->observer->trace(access->ctx, trace);
}

struct access *access_new(const struct epdg_env *env, const struct access_config *config)
{
	static const struct bearer_observer observer = { on_bearer_changed, on_media_changed };
	struct access *access = malloc(sizeof(*access));

	if (!access)
		return NULL;
	*access = (struct access){
		.env = env, .config = config, .card_numbers = "", .kind = ACCESS_HOST
	};
	timer_init(&access->review, loop_timers(env->loop), on_review);
	if (!config->modem.device)
		return access;
	access->modem = modem_new(env->loop, &config->modem);
	if (!access->modem) {
		free(access);
		return NULL;
	}
	access->kind = ACCESS_MODEM;
	modem_observe(access->modem, &observer, access);
	return access;
}

int access_add_tunnel(struct access *access, const char *name, struct sim **sim)
{
	static const struct epdg_observer observer = { on_bearer_changed, on_trace };
	struct sim *share = sim_share(sim);

	access->epdg = share ? epdg_new(access->env, name, share, &observer, access) : NULL;
	access->kind = access->modem ? access->config->preferred : ACCESS_EPDG;
	return access->epdg ? 0 : -ENOMEM;
}

void access_remove_tunnel(struct access *access)
{
	if (!access)
		return;
	epdg_free(access->epdg);
	access->epdg = NULL;
}

void access_configure(struct access *access, const struct access_config *config)
{
	access->config = config;
	if (access->modem)
		modem_configure(access->modem, &config->modem);
}

void access_free(struct access *access)
{
	if (!access)
		return;
	timer_stop(&access->review);
	modem_free(access->modem);
	free(access);
}

void access_observe(struct access *access, const struct access_observer *observer, void *ctx)
{
	access->observer = observer;
	access->ctx = ctx;
}

struct reader *access_card_reader(struct access *access)
{
	return modem_reader_new(access->modem);
}

void access_connect(struct access *access, const struct epdg_request *subscriber)
{
	struct error unused;

	access->subscriber = *subscriber;
	access->wanted = true;
	if (!has_both(access)) {
		connect_kind(access, access->kind);
		return;
	}
	connect_kind(access, access->config->preferred);
	if (state_of(access, other_than(access->config->preferred), &unused) != -ENOTCONN)
		connect_kind(access, other_than(access->config->preferred));
	timer_start(&access->review, 0);
}

void access_disconnect(struct access *access)
{
	access->wanted = false;
	if (access->epdg)
		epdg_disconnect(access->epdg);
	if (has_both(access))
		access->kind = access->config->preferred;
}

void access_note_request(struct access *access)
{
	if (access->kind == ACCESS_EPDG)
		epdg_note_request(access->epdg);
}

void access_note_unanswered(struct access *access)
{
	if (access->kind == ACCESS_EPDG)
		epdg_note_unanswered(access->epdg);
}

enum access_kind access_kind(const struct access *access)
{
	return access->kind;
}

bool access_tunnel_status(const struct access *access, struct epdg_status *status)
{
	if (access->epdg)
		epdg_status(access->epdg, status);
	return access->epdg;
}

/* With both, the UE has failed only when each has. */
int access_bearer_state(const struct access *access, struct error *why)
{
	int ret = state_of(access, access->kind, why);
	struct error other;

	if (access->changing)
		return error_set(why, EINPROGRESS, "the UE moves to its %s",
				 access->kind == ACCESS_EPDG ? "modem" : "tunnel");
	if (ret != -ENETDOWN || !has_both(access))
		return ret;
	if (state_of(access, other_than(access->kind), &other) != -ENETDOWN)
		return -EINPROGRESS;
	error_prefix(why, "%s; and ", other.text);
	return ret;
}

const struct bearer_grant *access_grant(const struct access *access)
{
	if (access->kind == ACCESS_HOST)
		return NULL;
	return access->kind == ACCESS_MODEM ? modem_grant(access->modem) : epdg_grant(access->epdg);
}

const char *access_network_info(const struct access *access)
{
	if (access->config->network_info || access->kind == ACCESS_HOST)
		return access->config->network_info;
	return access->kind == ACCESS_MODEM ? modem_network_info(access->modem) : WIFI_NETWORK_INFO;
}

const char *access_imei(const struct access *access)
{
	return access->modem ? modem_imei(access->modem) : NULL;
}

bool access_media_ready(const struct access *access)
{
	return access->config->modem.reservation != RESERVATION_MODEM ||
	       access->kind != ACCESS_MODEM || modem_has_media_bearer(access->modem);
}

/* The kind does not change under a call: the registration ends first, and its calls with it. */
static void count_call(struct access *access, int change)
{
	access->calls += change;
	if (access->config->modem.reservation == RESERVATION_MODEM && access->kind == ACCESS_MODEM)
		modem_count_call(access->modem, change);
}

void access_begin_media(struct access *access)
{
	count_call(access, 1);
}

/* The preferred access may have come back meanwhile. The BYE gets time to be answered. */
void access_end_media(struct access *access)
{
	count_call(access, -1);
	if (has_both(access) && access->kind != access->config->preferred)
		timer_start(&access->review, AFTER_CALL_MS);
}

void access_set_card_numbers(struct access *access, const char *numbers)
{
	access->card_numbers = numbers ? numbers : NUMBERS_WITHOUT_CARD;
}

static bool is_listed(const char *numbers, struct str number)
{
	for (struct str rest = str_from(numbers); rest.len;)
		if (str_eq(str_cut(&rest, ','), number))
			return true;
	return false;
}

bool access_is_emergency_number(const struct access *access, struct str number)
{
	return is_listed(NUMBERS_ALWAYS, number) || is_listed(access->card_numbers, number) ||
	       is_listed(access->config->emergency_numbers, number);
}

int access_dial_emergency(struct access *access, const char *number, cs_call_fn *fn, void *ctx,
			  struct error *err)
{
	if (!access->modem)
		return error_set(
			err, ENODEV,
			"an emergency call needs a modem, and this UE has none; use a telephone");
	return modem_call_dial(access->modem, number, fn, ctx, err);
}

void access_hang_up_emergency(struct access *access)
{
	if (access->modem)
		modem_call_hang_up(access->modem);
}

void access_forget_emergency(struct access *access)
{
	if (access->modem)
		modem_call_detach(access->modem);
}
