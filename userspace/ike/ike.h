/* SPDX-License-Identifier: MIT */
/* An IKEv2 initiator with EAP-AKA and one child SA (RFC 7296). Its owner has the socket and ESP. */
#ifndef IKE_IKE_H
#define IKE_IKE_H

#include "base/addr.h"
#include "base/timer.h"
#include "ike/payload.h"
#include "ike/transform.h"
#include "sim/sim.h"

#define IKE_PORT 500
#define IKE_NAT_T_PORT 4500
#define IKE_MAX_PREFIXES 8

struct ike;

/* Times are in seconds. */
struct ike_config {
	u32 liveness, ike_rekey, esp_rekey;
	struct ike_algorithms algorithms;
	bool mobike;
};

struct ike_path {
	struct addr local, remote;
	bool encapsulated; /* ESP is in UDP */
	bool behind_nat;
};

/* One direction of a child SA. */
struct ike_esp_sa {
	struct ike_path path;
	struct ike_suite suite;
	struct ike_keys keys;
	u32 spi;
};

struct ike_prefix {
	struct addr addr;
	u32 len;
};

struct ike_prefixes {
	struct ike_prefix items[IKE_MAX_PREFIXES];
	size_t count;
};

bool ike_prefixes_hold(const struct ike_prefixes *list, const struct addr *addr);

/* What the peer has given with the child SA. There is at most one address of each family. */
struct ike_grant {
	struct addr_list addresses, dns, pcscfs;
	struct ike_prefixes remote; /* they cover its traffic selectors */
};

enum ike_proof {
	IKE_PROOF_EAP_ONLY,
	IKE_PROOF_SIGNATURE, /* and EAP; the certificate itself was not checked */
	IKE_PROOF_CERTIFICATE,
};

struct ike_failure {
	struct error why;
	u16 notify; /* the peer's error, or 0 */
	u16 eap_notification; /* or 0 */
	bool is_authentic; /* by a trusted certificate or the last AUTH; a challenge can be relayed */
	bool unreachable; /* the peer has stopped answering, or never did */
};

/* None may free the IKE but closed(). Those that return int give 0 or -errno. */
struct ike_ops {
	void (*send)(void *ctx, struct str message);
	/* From now on messages go to port 4500. */
	int (*change_port)(void *ctx, struct error *err);
	/* Before the first child SA is added. */
	int (*established)(void *ctx, const struct ike_grant *grant, struct error *err);
	void (*pcscfs_changed)(void *ctx, const struct addr_list *pcscfs);
	/* This SA will end, and only a new authentication can replace it. */
	void (*reauthenticate)(void *ctx);
	/* The last call, from the event loop. */
	void (*closed)(void *ctx, const struct ike_failure *failure);

	int (*add_inbound)(void *ctx, const struct ike_esp_sa *sa, struct error *err);
	void (*remove_inbound)(void *ctx, const struct ike_esp_sa *sa);
	/* It replaces the one before. */
	int (*set_outbound)(void *ctx, const struct ike_esp_sa *sa, struct error *err);
	/* The packets that have come on it, or -errno if it is gone. */
	s64 (*count_inbound)(void *ctx, const struct ike_esp_sa *sa);

	/* For private notifications: each protected message, and each that may answer one. */
	void (*read_private)(void *ctx, const struct ike_payloads *payloads);
	void (*write_private)(void *ctx, struct ike_writer *writer);

	/* Optional. Each datagram, with the @payloads of its message if they are known. */
	void (*trace)(void *ctx, bool sent, struct str message,
		      const struct ike_payloads *payloads);
	/* Optional. The keys of each IKE SA, the initiator's first. */
	void (*keyed)(void *ctx, const u8 *spis, const struct ike_suite *suite,
		      const struct ike_keys *keys);
};

/* All that it points to must outlive the IKE. */
struct ike_spec {
	const struct ike_config *config;
	X509_STORE *trust; /* or NULL, and then EAP alone may authenticate the peer (RFC 5998) */
	struct timers *timers;
	struct sim
		*sim; /* NULL to go no further than IKE_SA_INIT, and then close with no failure */
	const char *identity; /* IDi, and the identity in EAP */
	const char *service; /* IDr */
	const char *const *peer_names; /* of which a certificate must have one; ends with NULL */
	const struct addr_list
		*former; /* the addresses to ask for again, or NULL on first contact */
	const struct ike_ops *ops;
	void *ctx;
	struct addr local, remote;
	int family; /* of the addresses to ask for, or AF_UNSPEC */
	bool force_encapsulation;
};

struct ike_status {
	struct ike_suite ike, esp;
	struct ike_path path;
	enum ike_proof proof;
	u32 ike_rekeys, esp_rekeys;
};

/* It begins from the event loop. NULL for lack of memory. */
struct ike *ike_new(const struct ike_spec *spec);
/* At once, and without a word to the peer. It removes the inbound SAs. */
void ike_free(struct ike *ike);
/* Tells the peer, and leads to closed(). */
void ike_close(struct ike *ike);

/* @message has no non-ESP marker. */
void ike_receive(struct ike *ike, struct str message);
/* An ICMP error has come. Anyone can send one, so it only hastens what would happen. */
void ike_note_unreachable(struct ike *ike, int error);

/* Whether MOBIKE is agreed. If so, ike_move() tells the peer that we are now at @local. */
bool ike_can_move(const struct ike *ike);
void ike_move(struct ike *ike, const struct addr *local);

/* Whether the peer has proved itself so far: by a trusted certificate, or by AKA. */
bool ike_peer_is_authentic(const struct ike *ike);
/* The packets that have come on the newest child SA. */
s64 ike_count_inbound(const struct ike *ike);
void ike_status(const struct ike *ike, struct ike_status *status);

#endif
