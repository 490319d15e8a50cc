// SPDX-License-Identifier: MIT
#include "sigcomp_rig.h"

#include <stdio.h>
#include <stdlib.h>

void rig_open(struct rig *rig, struct sigcomp_params params)
{
	memset(rig, 0, sizeof(*rig));
	rig->machine = sigcomp_machine_new(params.dms);
	rig->compartment = sigcomp_compartment_new(params.sms);
	assert_non_null(rig->machine);
	assert_non_null(rig->compartment);
	rig->input.params = params;
	rig->input.compartment = rig->compartment;
}

void rig_close(struct rig *rig)
{
	sigcomp_machine_free(rig->machine);
	sigcomp_compartment_free(rig->compartment);
}

int rig_setup(void **state)
{
	static struct rig rig;

	rig_open(&rig, SIGCOMP_PARAMS_SIP);
	*state = &rig;
	return 0;
}

int rig_teardown(void **state)
{
	rig_close(*state);
	return 0;
}

const char *rig_receive(struct rig *rig, const u8 *message, size_t len)
{
	/* A copy of the exact size, so that AddressSanitizer sees a read past its end. */
	u8 *copy = malloc(len + !len);

	if (!copy)
		abort();
	rig->input.message = memcpy(copy, message, len);
	rig->input.len = len;
	rig->status = sigcomp_decompress(rig->machine, &rig->input, &rig->result);
	rig->input.message = NULL;
	free(copy);
	if (rig->input.compartment)
		sigcomp_commit(rig->machine, rig->compartment);

	if (rig->status == SIGCOMP_FAILED)
		return sigcomp_reason_name(rig->result.nack.reason);
	if (rig->status == SIGCOMP_GOT_NACK)
		return "NACK";
	return rig->status == SIGCOMP_OK ? "OK" : "OVER_BUDGET";
}

size_t rig_assemble(struct rig *rig, const u32 *source, size_t count)
{
	struct assembly assembly = { .origin = 128, .code = rig->message + 3, .size = 4095 };
	size_t len;

	assert_true(assemble(&assembly, source, count));
	rig->message[0] = SIGCOMP_HEADER_PREFIX;
	udvm_store(rig->message + 1, assembly.len << 4 | 1);
	len = 3 + assembly.len + rig->data_len;
	assert_true(len <= sizeof(rig->message));
	if (rig->data_len)
		memcpy(assembly.code + assembly.len, rig->data, rig->data_len);
	rig->data_len = 0;
	return len;
}

void rig_feed(struct rig *rig, const void *data, size_t len)
{
	rig->data = data;
	rig->data_len = len;
}

void rig_check_output(const struct rig *rig, const void *expected, size_t len)
{
	assert_int_equal(rig->status, SIGCOMP_OK);
	assert_int_equal(rig->result.output_len, len);
	assert_memory_equal(rig->result.output, expected, len);
}

u32 rig_random(u64 *seed, u32 limit)
{
	*seed = *seed * 6364136223846793005U + 1442695040888963407U;
	return (*seed >> 32) * limit >> 32;
}

size_t rig_sip(u64 *seed, char *text)
{
	static const char *const methods[] = { "INVITE", "OPTIONS", "MESSAGE", "BYE" };
	static const char *const extras[] = {
		"Route: <sip:[2001:db8::5]:6001;lr;comp=sigcomp>, <sip:orig@scscf.example.net;lr>",
		"Security-Verify: ipsec-3gpp;alg=hmac-sha-1-96;ealg=aes-cbc;spi-c=7001;spi-s=7002",
		"P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100a1b2c3d4e",
		"Contact: <sip:001010000000007@[2001:db8::77]:5064;comp=sigcomp>;+g.3gpp.smsip",
		"Allow: INVITE, ACK, CANCEL, BYE, UPDATE, PRACK, OPTIONS, NOTIFY, MESSAGE",
		"Require: sec-agree\r\nProxy-Require: sec-agree\r\nSupported: 100rel, precondition",
	};
	const char *method = methods[rig_random(seed, ARRAY_SIZE(methods))];
	u32 callee = rig_random(seed, 10000), branch = rig_random(seed, ~0U);
	u32 tag = rig_random(seed, ~0U), call = rig_random(seed, ~0U);
	int len = sprintf(text,
			  "%s sip:+1555%04u@example.net SIP/2.0\r\n"
			  "Via: SIP/2.0/UDP [2001:db8::77]:5064;branch=z9hG4bK%08x;comp=sigcomp\r\n"
			  "Max-Forwards: 70\r\nFrom: <sip:+15550007@example.net>;tag=%08x\r\n"
			  "To: <sip:+1555%04u@example.net>\r\nCall-ID: %08x\r\nCSeq: 1 %s\r\n",
			  method, callee, branch, tag, callee, call, method);

	for (size_t i = 0; i < ARRAY_SIZE(extras); i++)
		if (rig_random(seed, 4))
			len += sprintf(text + len, "%s\r\n", extras[i]);
	return len + sprintf(text + len, "Content-Length: 0\r\n\r\n");
}
