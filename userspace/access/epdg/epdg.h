/* SPDX-License-Identifier: MIT */
/* Access through an ePDG (TS 24.302 7): it keeps a tunnel up, and says what came with it. */
#ifndef ACCESS_EPDG_EPDG_H
#define ACCESS_EPDG_EPDG_H

#include "access/discovery/locate.h"
#include "access/epdg/tunnel.h"
#include "access/link/grant.h"
#include "base/pacer.h"

struct epdg;

enum epdg_idr {
	EPDG_IDR_APN,
	EPDG_IDR_FQDN,
};

struct epdg_ca {
	char *path;
	X509_STORE *trust;
};

/* Documentation/configuration.md describes each. */
struct epdg_config {
	char *server; /* NULL for no tunnel */
	char *key_log;
	struct epdg_ca ca;
	struct ike_config ike;
	enum epdg_idr idr;
	enum tunnel_kind datapath;
};

/* What the tunnels of a process share. */
struct epdg_env {
	struct loop *loop;
	struct discovery *discovery;
	struct pacer *pacer;
	u32 group; /* of their interfaces; 0 until that is claimed */
	bool ending; /* epdg_env_release() will follow */
};

/* What a tunnel is asked for. Only @config must outlive the call. */
struct epdg_request {
	const struct epdg_config *config;
	const char *imsi; /* or NULL, which fails unless this only probes a given server */
	const char *imei; /* or NULL */
	const char *apn;
	const char *interface; /* outside, or NULL */
	struct addr address; /* outside; none leaves it to the route */
	u32 mnc_length;
	int family; /* inside, or AF_UNSPEC */
};

struct ike_trace {
	const struct ike_path *path;
	const struct ike_payloads *payloads; /* or NULL */
	struct str message;
	bool sent;
};

struct epdg_observer {
	/* From the event loop, when epdg_state() has changed. */
	void (*changed)(void *ctx);
	void (*trace)(void *ctx, const struct ike_trace *trace);
};

enum epdg_phase {
	EPDG_IDLE,
	EPDG_CONNECTING,
	EPDG_UP,
	EPDG_WAITING,
};

struct epdg_status {
	const struct tunnel *tunnel; /* or NULL */
	const struct bearer_grant *grant; /* while it is up, as is @ike */
	const struct addr *server; /* or NULL */
	const char *reason; /* or NULL */
	struct ike_status ike;
	s64 retry_in_ms; /* or -1 */
	enum epdg_phase phase;
};

/* Claims the interfaces of the process that holds the directory @state_lock, and removes old ones. */
void epdg_env_claim(struct epdg_env *env, int state_lock);
void epdg_env_release(const struct epdg_env *env);

/* With no @sim it only probes: it counts as up once IKE_SA_INIT has succeeded. */
struct epdg *epdg_new(const struct epdg_env *env, const char *name, struct sim *sim,
		      const struct epdg_observer *observer, void *ctx);
void epdg_free(struct epdg *epdg);

/* Keeps the tunnel up from now on. After a failure, this tries again at once. */
void epdg_connect(struct epdg *epdg, const struct epdg_request *request);
void epdg_disconnect(struct epdg *epdg);

/* 0 while it is up; else -ENOTCONN, -EINPROGRESS or -ENETDOWN, with @why. */
int epdg_state(const struct epdg *epdg, struct error *why);
const struct bearer_grant *epdg_grant(const struct epdg *epdg);
void epdg_status(const struct epdg *epdg, struct epdg_status *status);

/* A request leaves; and has got no answer. If no ESP came between, the tunnel is made anew. */
void epdg_note_request(struct epdg *epdg);
void epdg_note_unanswered(struct epdg *epdg);

#endif
