/* SPDX-License-Identifier: MIT */
/* The inside of epdg.h: epdg.c decides when and where to connect, and swu.c does it. */
#ifndef ACCESS_EPDG_STATE_H
#define ACCESS_EPDG_STATE_H

#include "access/discovery/lookup.h"
#include "access/epdg/epdg.h"
#include "base/log.h"

#define IMEI_DIGITS 15
#define WAIT_FOR_EVER UINT64_MAX

/* TS 23.003 19 */
struct epdg_names {
	char *identity, *server, *home_server, *apn, *apn_fqdn;
	char *imei, *interface;
};

/* One IKE with one address of the ePDG, and its socket. */
struct swu {
	struct list link;
	struct epdg *epdg;
	struct ike *ike;
	struct watch watch;
	struct timer keep_alive;
	struct ike_path path;
	const char *peer_names[5];
	struct addr_list former;
	u64 backoff_ms; /* that the ePDG has asked for, or 0 */
	bool greeted; /* our first IKE_AUTH request has left */
	bool owes_imei;
	bool closed; /* but it keeps the tunnel for the attempt that is to replace it */
};

/* What a failure means for the next try. */
struct verdict {
	struct error why;
	u64 least_wait_ms; /* unless it is 0, the other addresses would say the same */
	bool unreachable; /* so a change of the host's network may help */
};

struct epdg {
	const struct epdg_env *env;
	const struct epdg_config *config;
	const struct epdg_observer *observer;
	void *ctx;
	const char *name;
	struct sim *sim;
	struct epdg_names names;
	struct addr address;
	int family;

	enum epdg_phase phase;
	struct list sessions; /* with those that are closing */
	struct swu *current; /* it has the tunnel */
	struct swu *attempt; /* beside @current, it authenticates anew */
	struct tunnel tunnel;
	struct addr_list dns;
	struct pcscf_entry pcscfs[ADDR_LIST_MAX];
	struct bearer_grant grant;
	struct addr server; /* the last one tried */

	struct turn turn;
	struct query_ref lookup;
	size_t tried; /* addresses in this round */
	struct timer step, retry, news;
	struct monitor_watch watch;
	struct verdict verdict;
	u64 up_events; /* the monitor's, when the round began */
	u64 up_since;
	s64 inbound_count; /* when the last request left */
	unsigned int failures, short_lives; /* each in a row */
	bool failed; /* since it was up, or was asked for */
	bool usable; /* the kernel has announced the addresses, which for IPv6 it does later */
	bool interrupted; /* the observer has yet to hear that what it had is gone */
};

#define epdg_log(level, epdg, fmt, ...) \
	log_write(LOG_LEVEL_##level, "%s: " fmt, (epdg)->name, ##__VA_ARGS__)

/* epdg.c, for swu.c. The last takes over @swu. */
int epdg_on_established(struct swu *swu, const struct ike_grant *grant, struct error *err);
void epdg_on_pcscfs(struct epdg *epdg, const struct addr_list *pcscfs);
void epdg_on_reauthentication(struct epdg *epdg);
void epdg_on_closed(struct swu *swu, const struct ike_failure *failure);

/* swu.c */
struct swu *swu_new(struct epdg *epdg, const struct addr *local, const struct addr *server,
		    struct error *err);
void swu_free(struct swu *swu);
/* For one whose IKE can move. */
int swu_move(struct swu *swu, const struct addr *local, struct error *err);

/* notify.c */
void notify_read(void *swu, const struct ike_payloads *payloads);
void notify_write(void *swu, struct ike_writer *writer);
void notify_judge(const struct swu *swu, const struct ike_failure *failure,
		  struct verdict *verdict);

/* names.c */
int names_make(struct epdg_names *names, const struct epdg_request *request, struct error *err);
void names_clear(struct epdg_names *names);

/* key_log.c. Both do nothing unless the configuration asks. */
void key_log_ike(void *swu, const u8 *spis, const struct ike_suite *suite,
		 const struct ike_keys *keys);
void key_log_esp(const struct epdg *epdg, const struct ike_esp_sa *sa);

#endif
