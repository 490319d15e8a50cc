/* SPDX-License-Identifier: MIT */
/* The inside of ike.h. Each exchange has a file, and at most one request of ours is under way. */
#ifndef IKE_STATE_H
#define IKE_STATE_H

#include "base/list.h"
#include "ike/dh.h"
#include "ike/eap_aka.h"
#include "ike/ike.h"
#include "ike/proposal.h"

#define IKE_NONCE_LEN 32
/* Of each kind, with those that were replaced. */
#define IKE_MAX_SAS 8
/* How long the peer may take to delete what it has replaced. */
#define IKE_REPLACED_MS (60 * MS_PER_S)

/* Our requests. Of those that are due, the first in this order goes first. */
enum ike_task {
	TASK_NONE,
	TASK_INIT,
	TASK_AUTH,
	TASK_IKE_DELETE,
	TASK_UPDATE_ADDRESSES,
	TASK_CHILD_DELETE,
	TASK_CHILD_REKEY,
	TASK_IKE_REKEY,
	TASK_LIVENESS,
	TASK_COUNT,
};

/* Of an IKE SA or a child SA. */
enum sa_state {
	SA_ACTIVE,
	SA_REPLACED, /* the peer is to delete it */
	SA_UNWANTED, /* we are to */
	SA_DELETING,
	SA_DELETED, /* it stays for a while, for packets that are on their way */
};

struct reassembly {
	struct str parts[IKE_MAX_FRAGMENTS];
	size_t size;
	u32 id;
	u16 total, count;
	u8 first;
};

struct ike_request {
	struct ike_writer plain; /* to be cut smaller, if it does not get through */
	struct buf wire; /* its datagrams, back to back */
	struct timer timer;
	enum ike_task task;
	u8 tries_left, tries;
};

struct ike_sa {
	struct list link;
	struct ike *ike;
	struct ike_suite suite;
	struct ike_request request;
	struct str response; /* the datagrams of the last one */
	struct reassembly *reassembly[2]; /* of a request, and of a response */
	struct timer timer;
	u64 last_iv;
	u32 next_id, peer_id; /* of our next request, and of the peer's */
	enum sa_state state;
	u8 spis[2 * IKE_SPI_LEN];
	u8 sk_d[IKE_PRF_MAX];
	u8 lowest_nonce[IKE_NONCE_LEN];
	struct ike_keys keys[2]; /* the initiator's first */
	bool initiator;
};

struct child_sa {
	struct list link;
	struct ike *ike;
	struct ike_esp_sa in, out; /* the keys of each are wiped once it is installed */
	struct timer timer;
	enum sa_state state;
	u8 lowest_nonce[IKE_NONCE_LEN];
	bool has_sent;
};

/* Our half of an exchange that makes an SA. */
struct ike_offer {
	EVP_PKEY *dh;
	const struct ike_transform *group;
	u8 spi[IKE_SPI_LEN];
	u8 nonce[IKE_NONCE_LEN];
};

/* What both halves give. */
struct ike_agreement {
	struct proposal proposal;
	struct dh_secret secret; /* empty with no group */
	struct str ni, nr;
	const u8 *own_spi;
	bool initiator;
};

/* Until IKE_AUTH has ended. */
struct ike_setup {
	struct str cookie;
	struct str request, response; /* of IKE_SA_INIT */
	struct str nr; /* within @response */
	struct str peer_id; /* the body of IDr */
	struct eap_aka eap;
	u8 sk_p[2][IKE_PRF_MAX];
	u8 ni[IKE_NONCE_LEN];
	u8 restarts, rounds; /* of IKE_SA_INIT, and of IKE_AUTH */
	bool sent_auth;
};

enum ike_state {
	IKE_CONNECTING,
	IKE_ESTABLISHED,
	IKE_CLOSING,
	IKE_CLOSED,
};

struct ike {
	struct ike_spec spec;
	struct ike_setup *setup;
	struct list sas, children;
	struct ike_sa *sa; /* the newest of each */
	struct child_sa *child;
	struct child_sa *sending; /* the peer may not have a newer one yet */
	struct ike_offer offer;
	const struct ike_transform *ike_group, *esp_group; /* of our next KE */
	struct str selectors[2]; /* ours and the peer's, as agreed */
	struct ike_path path;
	struct timer step, ike_rekey, esp_rekey, liveness, reauthentication;
	s64 inbound_count; /* at the last look */
	enum ike_state state;
	enum ike_proof proof;
	u32 due; /* a bit for each task */
	u32 rekeyed_spi; /* the inbound one of the child that our request is about */
	u32 liveness_s;
	u32 ike_rekeys, esp_rekeys;
	u8 mapping[IMS_SHA1_SIZE]; /* the hash of our address as the peer last saw it */
	u8 refusals; /* of rekeying, in a row */
	bool fragmentation, mobike;
	bool authentic;
	struct ike_failure failure;
};

/* state.c */
void ike_stop_timers(struct ike *ike);
void ike_fail(struct ike *ike, const char *fmt, ...) printf_like(2, 3);
/* For the peer's error notification @type. */
void ike_note_refusal(struct ike *ike, u16 type);
void ike_finish(struct ike *ike);
void ike_schedule(struct ike *ike, enum ike_task task);
void ike_start_rekey_timer(struct timer *timer, u32 seconds);
void ike_note_heard(struct ike *ike);

/* exchange.c. Those that get a writer take it over. */
void exchange_request(struct ike_sa *sa, enum ike_task task, struct ike_writer *writer);
/* With no wait for the response, as the SA ends with it. */
void exchange_last_request(struct ike_sa *sa, struct ike_writer *writer);
void exchange_respond(struct ike_sa *sa, const struct ike_header *request,
		      struct ike_writer *answer);
void exchange_respond_again(const struct ike_sa *sa);
/* Whether @header is that of the next request or response. */
bool exchange_awaits(const struct ike_sa *sa, const struct ike_header *header);
void exchange_trace(const struct ike *ike, bool sent, struct str message,
		    const struct ike_payloads *payloads);
void exchange_init(struct ike_sa *sa);
void exchange_forget(struct ike_sa *sa);
void exchange_repeat(struct ike_sa *sa);
/* What anyone could have sent ends no exchange, but there are only so many more tries. */
void exchange_doubt(struct ike_sa *sa);

/* encrypted.c */
void encrypted_seal(struct ike_sa *sa, struct ike_header header, struct str chain, size_t largest,
		    struct buf *out);
/* False unless it is authentic. @part is what it holds, and is @number of @total. */
struct ike_fragment {
	struct str part;
	u16 number, total;
	u8 first;
};
bool encrypted_open(struct ike_sa *sa, const struct ike_header *header, u8 *message, size_t len,
		    struct ike_fragment *fragment);
/* 0 with the whole in @chain and its first type in @fragment; -EAGAIN; or -EMSGSIZE. */
int reassembly_add(struct reassembly **slot, u32 id, struct ike_fragment *fragment,
		   struct buf *chain);
void reassembly_free(struct reassembly **slot);

/* agreement.c */
void offer_write(struct ike *ike, struct ike_writer *writer, enum proposal_use use);
/* Gives it a key of @group unless that is NULL; and an SPI and a nonce unless it has them. */
void offer_renew(struct ike_offer *offer, const struct ike_transform *group);
void offer_clear(struct ike_offer *offer);
/* The group that an INVALID_KE_PAYLOAD asks for, if it is allowed and is not the one we used. */
const struct ike_transform *offer_other_group(const struct ike *ike,
					      const struct ike_payloads *response);
/* Both return 0, or the type of the error. The caller wipes @agreement. */
u16 agreement_from_response(struct ike *ike, const struct ike_payloads *response,
			    enum proposal_use use, struct ike_agreement *agreement);
/* It writes the answer, or the error. */
u16 agreement_from_request(struct ike *ike, const struct ike_payloads *request,
			   enum proposal_use use, struct ike_offer *own, struct ike_writer *answer,
			   struct ike_agreement *agreement);
void agreement_lowest_nonce(const struct ike_agreement *agreement, u8 lowest[IKE_NONCE_LEN]);
/* After a refusal of our rekeying. Returns false if trying again is no use. */
bool agreement_retry(struct ike *ike, const struct ike_payloads *response, enum ike_task task);

/* ike_sa.c */
struct ike_sa *ike_sa_new(struct ike *ike);
void ike_sa_free(struct ike_sa *sa);
/* @old is NULL for the first, whose SK_pi and SK_pr go to the set-up. */
bool ike_sa_derive(struct ike_sa *sa, const struct ike_sa *old,
		   const struct ike_agreement *agreement);
void ike_sa_set_state(struct ike_sa *sa, enum sa_state state);
/* As ike_fail(), but a peer that takes the SA for sound is told, once. */
void ike_abandon(struct ike *ike, const char *why);

/* child_sa.c. Where one fails, so has the IKE. */
struct child_sa *child_sa_new(struct ike_sa *sa, const struct ike_agreement *agreement);
void child_sa_free(struct child_sa *child);
void child_sa_use(struct child_sa *child);
void child_sa_set_state(struct child_sa *child, enum sa_state state);
struct child_sa *child_sa_find(const struct ike *ike, u32 spi, bool inbound);
void child_sa_deleted(struct child_sa *child);

/* ike_config.c */
void ike_config_request(const struct ike *ike, struct ike_writer *writer);
void ike_config_add_selectors(const struct ike *ike, struct ike_writer *writer, bool initiator);
int ike_config_read_grant(struct ike *ike, const struct ike_payloads *response,
			  struct ike_grant *grant, struct error *err);
void ike_config_answer(struct ike *ike, struct str request, struct ike_writer *answer);

/* ike_natd.c */
void ike_natd_add(const struct ike_sa *sa, struct ike_writer *writer);
/* False if the peer does no NAT detection. */
bool ike_natd_read(struct ike_sa *sa, const struct ike_payloads *response);

/* The tasks: each pair sends a request and takes its response; *_answer() is for the peer's. */
typedef void task_start_fn(struct ike_sa *sa);
typedef void task_done_fn(struct ike_sa *sa, const struct ike_payloads *response);

task_start_fn ike_init_start, ike_auth_start, ike_delete_start, ike_mobike_start,
	child_delete_start, child_rekey_start, ike_rekey_start, ike_dpd_start;
task_done_fn ike_auth_done, ike_delete_done, ike_mobike_done, child_delete_done, child_rekey_done,
	ike_rekey_done, ike_dpd_done;

void ike_init_done(struct ike_sa *sa, const struct ike_header *header, struct str message,
		   const struct ike_payloads *response);
void ike_auth_end(struct ike *ike);
void ike_auth_note_lifetime(struct ike *ike, const struct ike_payloads *payloads);
void informational_answer(struct ike_sa *sa, const struct ike_payloads *request,
			  struct ike_writer *answer);
void child_rekey_answer(struct ike_sa *sa, const struct ike_payloads *request,
			struct ike_writer *answer);
void ike_rekey_answer(struct ike_sa *sa, const struct ike_payloads *request,
		      struct ike_writer *answer);

#endif
