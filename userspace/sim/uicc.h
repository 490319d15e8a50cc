/* SPDX-License-Identifier: MIT */
/* A card's files, its PIN and AUTHENTICATE (TS 102 221; TS 51.011 for a 2G SIM). It all blocks. */
#ifndef SIM_UICC_H
#define SIM_UICC_H

#include "sim/apdu.h"
#include "sim/decode.h"

/* How the AIDs begin (TS 101 220 annex E). */
#define AID_USIM STR("\xa0\x00\x00\x00\x87\x10\x02")
#define AID_ISIM STR("\xa0\x00\x00\x00\x87\x10\x04")

struct aid {
	char bytes[AID_MAX];
	size_t len;
};

/* One card, from its insertion on. */
struct uicc {
	struct reader *reader;
	struct error err; /* of the last failure */
	char iccid[ICCID_SIZE];
	bool is_gsm;
	bool has_terminal_profile;
	enum pin_status pin_status; /* in the current application */
	bool withholds_pin; /* what is read is not worth a try */
	struct aid usim, ims_application;
	struct aid
		lender; /* the application that had the basic channel; empty if that is not ours */
	struct apdu_reply reply;
};

typedef int uicc_item_fn(void *ctx, struct str item);

/* All use of a card is between these two. The basic channel goes back to its application. */
int uicc_begin(struct uicc *uicc, enum reader_use use);
void uicc_end(struct uicc *uicc);

/* It costs no try, and selects nothing. @tries may become PIN_TRIES_UNKNOWN. */
int uicc_ask_pin_tries(struct uicc *uicc, u32 *tries);

/* Each gives -ENOENT if the card has no such thing. The first also tells a 2G SIM from a UICC. */
int uicc_select_master_file(struct uicc *uicc);
int uicc_select_gsm_directory(struct uicc *uicc);
int uicc_select_telecom_directory(struct uicc *uicc);
int uicc_select_application(struct uicc *uicc, const struct aid *aid);

/* Calls @fn with a transparent file's content, or with each record, until that fails. */
int uicc_read(struct uicc *uicc, u16 file, uicc_item_fn *fn, void *ctx);

int uicc_authenticate(struct uicc *uicc, const struct aka_challenge *challenge,
		      struct aka_result *result);

#endif
