// SPDX-License-Identifier: MIT
/* EAP-AKA: each part is a byte of options and one packet of the server's. */
#include "fuzz.h"
#include "ike/eap_aka.h"
#include "ike/transform.h"

#define IDENTITY "0001010000000001@nai.epc.mnc001.mcc001.3gppnetwork.org"
#define MAC_LEN 16
#define SIGN 0x80
#define AT_RAND_AND_AUTN "\1\5\0\0rrrrrrrrrrrrrrrr\2\5\0\0aaaaaaaaaaaaaaaa"
#define AT_MAC "\13\5\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0"

static const struct aka_result accepted = { .res_len = 8, .failure = "no card" };

/* It depends only on the identity and on the SIM's keys. */
static void learn_k_aut(u8 k_aut[EAP_K_AUT_LEN])
{
	struct eap_aka eap = { .identity = IDENTITY };
	struct buf response = { 0 };

	CHECK(eap_aka_receive(&eap, STR("\1\1\0\x44\27\1\0\0" AT_RAND_AND_AUTN AT_MAC),
			      &response) == EAP_ASK_SIM);
	eap_aka_answer(&eap, &accepted, &response);
	CHECK(eap.state == EAP_REFUSED);
	memcpy(k_aut, eap.k_aut, EAP_K_AUT_LEN);
	buf_free(&response);
	eap_aka_clear(&eap);
}

/* Gives it its true length, and takes its end for the MAC. */
static void sign(struct str packet, const u8 *k_aut)
{
	u8 mac[IMS_SHA1_SIZE], *end = (u8 *)packet.p + packet.len;

	be_put((u8 *)packet.p + 2, 2, packet.len);
	memset(end - MAC_LEN, 0, MAC_LEN);
	CHECK(ike_prf(ike_algorithms_find(NULL, IKE_HASH, 2), str_of(k_aut, EAP_K_AUT_LEN), &packet,
		      1, mac));
	memcpy(end - MAC_LEN, mac, MAC_LEN);
}

static void run(struct str input)
{
	struct eap_aka eap = { .identity = IDENTITY };
	u8 k_aut[EAP_K_AUT_LEN];
	bool was_signed = false;

	learn_k_aut(k_aut);
	fuzz_for_each_part(part, input)
	{
		struct aka_result result = accepted;
		struct buf response = { 0 };
		struct str packet = part;
		u8 options = fuzz_byte(&packet);
		enum eap_step step;

		if (options & SIGN && packet.len >= 8 + MAC_LEN) {
			sign(packet, k_aut);
			was_signed = true;
		}
		step = eap_aka_receive(&eap, packet, &response);
		result.verdict = options % (AKA_SIM_FAILED + 1);
		if (step == EAP_ASK_SIM)
			step = eap_aka_answer(&eap, &result, &response);
		if (step == EAP_RESPOND)
			CHECK(be_get(response.data + 2, 2) == response.len &&
			      response.data[1] == packet.p[1]);
		CHECK(was_signed || (step != EAP_SUCCESS && !eap_aka_server_is_authentic(&eap)));
		buf_free(&response);
	}
	eap_aka_clear(&eap);
}

static void seed(void)
{
	fuzz_seed(STR("\0\1\1\0\5\1" FUZZ_CUT "\0\1\2\0\6\4x" FUZZ_CUT
		      "\x80\1\3\0\0\27\1\0\0" AT_RAND_AND_AUTN "\x86\1\0\0" AT_MAC FUZZ_CUT
		      "\0\3\3\0\4"));
	fuzz_seed(STR("\0\1\1\0\14\27\5\0\0\15\1\0\0" FUZZ_CUT
		      "\0\1\2\0\14\27\5\0\0\21\1\0\0" FUZZ_CUT
		      "\x82\1\3\0\0\27\1\0\0" AT_RAND_AND_AUTN AT_MAC FUZZ_CUT
		      "\x80\1\4\0\0\27\1\0\0" AT_RAND_AND_AUTN "\x87\1\0\0" AT_MAC FUZZ_CUT
		      "\x80\1\5\0\0\27\14\0\0\14\1\x80\0" AT_MAC FUZZ_CUT "\0\3\5\0\4"));
	fuzz_seed(STR("\0\1\1\0\14\27\14\0\0\14\1\x40\0" FUZZ_CUT "\0\4\1\0\4"));
}

FUZZER("eap", run, seed)
