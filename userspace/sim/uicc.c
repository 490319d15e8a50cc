// SPDX-License-Identifier: MIT
#include <errno.h>

#include "sim/uicc.h"

#define FILE_MASTER 0x3f00
#define FILE_TELECOM_DIRECTORY 0x7f10
#define FILE_GSM_DIRECTORY 0x7f20
#define RETURN_FCP 0x04
#define RECORD_ABSOLUTE 0x04
#define RETURN_NAME 0x01
#define GSM_STATUS_SIZE 22
#define CONTEXT_AKA 0x81
/* Longer than any value that is read here. */
#define MAX_FILE_SIZE 510
#define MAX_READ_SIZE 255U

#define SW_DEACTIVATED 0x6283
#define SW_TRIES_LEFT 0x63c0
#define SW_NOT_ALLOWED 0x6900
#define SW_LOCKED 0x6982
#define SW_BLOCKED 0x6983
#define SW_WRONG_CLASS 0x6e00
#define SW_GSM_NOT_FOUND 0x9404
#define SW_GSM_LOCKED 0x9804
#define SW_WRONG_MAC 0x9862

static int send_apdu(struct uicc *uicc, struct apdu apdu)
{
	apdu.cla = uicc->is_gsm ? CLA_GSM : 0;
	return apdu_exchange(uicc->reader, &apdu, &uicc->reply, &uicc->err);
}

/* A 2G SIM takes an empty VERIFY for a mistake, and has the count in its status. */
int uicc_ask_pin_tries(struct uicc *uicc, u32 *tries)
{
	const struct apdu verify = { .ins = INS_VERIFY, .p2 = FIRST_PIN };
	const struct apdu gsm_status = { CLA_GSM, INS_STATUS, .expected = GSM_STATUS_SIZE };
	int ret = uicc->is_gsm ? 0 : send_apdu(uicc, verify);
	u16 status = uicc->is_gsm ? SW_WRONG_CLASS : uicc->reply.status;

	*tries = status == SW_BLOCKED ? 0 : PIN_TRIES_UNKNOWN;
	if ((status & 0xfff0) == SW_TRIES_LEFT)
		*tries = status & 0x0f;
	if (ret || status != SW_WRONG_CLASS)
		return ret;
	ret = apdu_exchange(uicc->reader, &gsm_status, &uicc->reply, &uicc->err);
	if (!ret)
		decode_gsm_pin_tries(apdu_data(&uicc->reply), tries);
	return ret;
}

static int unlock(struct uicc *uicc)
{
	const struct pin *pin = uicc->reader->pin;
	char padded[PIN_MAX_DIGITS];
	u32 tries;
	int ret = uicc_ask_pin_tries(uicc, &tries);

	/* That is how a card says that it has had its PIN, or needs none. */
	if (!ret && !uicc->is_gsm && uicc->reply.status == SW_OK)
		return 0;
	if (!ret)
		ret = pin_record_attempt(pin, uicc->iccid, tries, &uicc->err);
	if (ret)
		return ret;
	memset(padded, 0xff, sizeof(padded));
	memcpy(padded, pin->digits, strnlen(pin->digits, sizeof(padded)));
	ret = send_apdu(uicc, (struct apdu){ .ins = INS_VERIFY,
					     .p2 = FIRST_PIN,
					     .data = { padded, sizeof(padded) } });
	explicit_bzero(padded, sizeof(padded));
	if (ret)
		return ret;
	if (uicc->reply.status != SW_OK)
		return pin_explain_refusal(pin, uicc->iccid, &uicc->err);
	pin_clear_attempt(pin, uicc->iccid);
	return 0;
}

/* Some cards refuse with a status that names no cause, but say that their PIN is on. */
static bool asks_for_pin(const struct uicc *uicc)
{
	u16 status = uicc->reply.status;

	if (uicc->pin_status == PIN_STATUS_OFF || uicc->withholds_pin)
		return false;
	return status == SW_LOCKED || status == SW_GSM_LOCKED ||
	       (uicc->pin_status == PIN_STATUS_ON && status == SW_NOT_ALLOWED);
}

static int send_unlocked(struct uicc *uicc, struct apdu apdu)
{
	int ret = send_apdu(uicc, apdu);

	if (ret || !asks_for_pin(uicc))
		return ret;
	ret = unlock(uicc);
	return ret ? ret : send_apdu(uicc, apdu);
}

static int require_ok(struct uicc *uicc, int ret, const char *what)
{
	if (ret || uicc->reply.status == SW_OK)
		return ret;
	return error_set(&uicc->err, EIO, "the card refuses %s with status %04X", what,
			 uicc->reply.status);
}

/* No other failure may pass for a card without the file. */
static int require_selected(struct uicc *uicc, int ret)
{
	u16 status = uicc->reply.status;

	if (!ret &&
	    (status == SW_NOT_FOUND || status == SW_DEACTIVATED || status == SW_GSM_NOT_FOUND))
		return error_set(&uicc->err, ENOENT,
				 "the card lacks a file that every SIM has; check that it is one");
	return require_ok(uicc, ret, "SELECT");
}

static int select_file(struct uicc *uicc, u16 file)
{
	const char id[] = { (char)(file >> 8), (char)file };
	struct apdu apdu = { .ins = INS_SELECT,
			     .p2 = uicc->is_gsm ? 0 : RETURN_FCP,
			     .data = { id, sizeof(id) } };

	return require_selected(uicc, send_apdu(uicc, apdu));
}

int uicc_select_master_file(struct uicc *uicc)
{
	int ret = select_file(uicc, FILE_MASTER);

	if (uicc->is_gsm || uicc->reply.status != SW_WRONG_CLASS)
		return ret;
	uicc->is_gsm = true;
	return select_file(uicc, FILE_MASTER);
}

int uicc_select_gsm_directory(struct uicc *uicc)
{
	return select_file(uicc, FILE_GSM_DIRECTORY);
}

int uicc_select_telecom_directory(struct uicc *uicc)
{
	int ret = select_file(uicc, FILE_MASTER);

	return ret ? ret : select_file(uicc, FILE_TELECOM_DIRECTORY);
}

int uicc_select_application(struct uicc *uicc, const struct aid *aid)
{
	struct apdu apdu = { .ins = INS_SELECT,
			     .p1 = SELECT_BY_AID,
			     .p2 = RETURN_FCP,
			     .data = { aid->bytes, aid->len } };
	int ret = require_selected(uicc, send_apdu(uicc, apdu));

	if (!ret)
		uicc->pin_status = decode_pin_status(apdu_data(&uicc->reply));
	return ret;
}

/* A card that does not say is taken to be on its USIM, as it is in a modem. */
static int note_lender(struct uicc *uicc)
{
	const struct apdu apdu = { CLA_PROPRIETARY, INS_STATUS, .p2 = RETURN_NAME };
	int ret = apdu_exchange(uicc->reader, &apdu, &uicc->reply, &uicc->err);
	struct str aid;

	if (ret && ret != -EIO)
		return ret;
	if (ret || !decode_current_application(apdu_data(&uicc->reply), &aid))
		aid = AID_USIM;
	memcpy(uicc->lender.bytes, aid.p, aid.len);
	uicc->lender.len = aid.len;
	return 0;
}

int uicc_begin(struct uicc *uicc, enum reader_use use)
{
	int ret = uicc->reader->ops->begin(uicc->reader, use, &uicc->err);

	uicc->lender.len = 0;
	if (ret != READER_BASIC_CHANNEL || use == READER_FOR_TOOLKIT)
		return MIN(ret, 0);
	ret = note_lender(uicc);
	if (ret)
		uicc->reader->ops->end(uicc->reader);
	return ret;
}

/* On a copy, so that the outcome of the work stays as it is. */
static void give_back(struct uicc copy)
{
	if (!copy.is_gsm)
		uicc_select_application(&copy, &copy.lender);
	else if (!select_file(&copy, FILE_MASTER))
		uicc_select_gsm_directory(&copy);
}

void uicc_end(struct uicc *uicc)
{
	if (uicc->lender.len)
		give_back(*uicc);
	uicc->reader->ops->end(uicc->reader);
}

static int read_binary(struct uicc *uicc, u32 size, uicc_item_fn *fn, void *ctx)
{
	char content[MAX_FILE_SIZE];
	u32 done = 0;

	size = MIN(size, sizeof(content));
	while (done < size) {
		struct apdu apdu = { .ins = INS_READ_BINARY,
				     .p1 = (u8)(done >> 8),
				     .p2 = (u8)done,
				     .expected = (u8)MIN(size - done, MAX_READ_SIZE) };
		int ret = require_ok(uicc, send_unlocked(uicc, apdu), "READ BINARY");
		u32 len = MIN(uicc->reply.len, size - done);

		if (ret)
			return ret;
		memcpy(content + done, uicc->reply.data, len);
		done += len;
		if (len < apdu.expected)
			break;
	}
	return fn(ctx, (struct str){ content, done });
}

int uicc_read(struct uicc *uicc, u16 file, uicc_item_fn *fn, void *ctx)
{
	int ret = select_file(uicc, file);
	struct file_shape shape;

	if (ret)
		return ret;
	if (!(uicc->is_gsm ? decode_gsm_file : decode_fcp)(apdu_data(&uicc->reply), &shape))
		return error_set(&uicc->err, EPROTO,
				 "the card's description of its file %04X is malformed", file);
	if (!shape.record_size)
		return read_binary(uicc, shape.size, fn, ctx);
	for (unsigned int record = 1; !ret && record <= shape.record_count; record++) {
		struct apdu apdu = { .ins = INS_READ_RECORD,
				     .p1 = (u8)record,
				     .p2 = RECORD_ABSOLUTE,
				     .expected = shape.record_size };

		ret = require_ok(uicc, send_unlocked(uicc, apdu), "READ RECORD");
		if (!ret)
			ret = fn(ctx, apdu_data(&uicc->reply));
	}
	return ret;
}

int uicc_authenticate(struct uicc *uicc, const struct aka_challenge *challenge,
		      struct aka_result *result)
{
	char data[2 + AKA_RAND_SIZE + AKA_AUTN_SIZE] = { AKA_RAND_SIZE,
							 [1 + AKA_RAND_SIZE] = AKA_AUTN_SIZE };
	struct apdu apdu = { .ins = INS_AUTHENTICATE,
			     .p2 = CONTEXT_AKA,
			     .data = { data, sizeof(data) } };
	int ret = uicc_select_application(uicc, challenge->for_access ? &uicc->usim :
									&uicc->ims_application);

	memcpy(data + 1, challenge->rand, AKA_RAND_SIZE);
	memcpy(data + 2 + AKA_RAND_SIZE, challenge->autn, AKA_AUTN_SIZE);
	if (!ret)
		ret = send_unlocked(uicc, apdu);
	if (!ret && uicc->reply.status == SW_WRONG_MAC) {
		result->verdict = AKA_WRONG_MAC;
		return 0;
	}
	ret = require_ok(uicc, ret, "AUTHENTICATE");
	if (!ret && !decode_authentication(apdu_data(&uicc->reply), result))
		ret = error_set(&uicc->err, EPROTO,
				"the card's response to AUTHENTICATE is malformed");
	explicit_bzero(uicc->reply.data, sizeof(uicc->reply.data));
	return ret;
}
