// SPDX-License-Identifier: MIT
#include <openssl/evp.h>

#include "sim/milenage.h"

#define BLOCK 16

/* The rotation in bytes, and the last byte of the constant, for OUT1 to OUT5. */
static const struct {
	u8 rotation, constant;
} outputs[] = { [1] = { 8, 0 }, [2] = { 0, 1 }, [3] = { 4, 2 }, [4] = { 8, 4 }, [5] = { 12, 8 } };

struct run {
	EVP_CIPHER_CTX *aes;
	const u8 *opc;
	u8 temp[BLOCK];
	u8 out[BLOCK];
	bool ok;
};

void xor_bytes(u8 *out, const u8 *a, const u8 *b, size_t len)
{
	for (size_t i = 0; i < len; i++)
		out[i] = a[i] ^ b[i];
}

static void begin(struct run *run, const struct milenage_keys *keys)
{
	*run = (struct run){ .aes = EVP_CIPHER_CTX_new(), .opc = keys->opc };
	run->ok = run->aes && EVP_EncryptInit_ex(run->aes, EVP_aes_128_ecb(), NULL, keys->k, NULL);
}

static bool end(struct run *run)
{
	bool ok = run->ok;

	EVP_CIPHER_CTX_free(run->aes);
	explicit_bzero(run, sizeof(*run));
	return ok;
}

static void encrypt_block(struct run *run, u8 *block)
{
	int len;

	run->ok = run->ok && EVP_EncryptUpdate(run->aes, block, &len, block, BLOCK);
}

static void compute_temp(struct run *run, const u8 *rand)
{
	xor_bytes(run->temp, rand, run->opc, BLOCK);
	encrypt_block(run, run->temp);
}

/* OUT1 rotates its own input and adds TEMP; the others rotate TEMP. */
static void compute_out(struct run *run, unsigned int n, const u8 *input)
{
	for (unsigned int i = 0; i < BLOCK; i++) {
		unsigned int from = (i + outputs[n].rotation) % BLOCK;

		run->out[i] = input[from] ^ run->opc[from] ^ (n == 1 ? run->temp[i] : 0);
	}
	run->out[BLOCK - 1] ^= outputs[n].constant;
	encrypt_block(run, run->out);
	xor_bytes(run->out, run->out, run->opc, BLOCK);
}

bool milenage_derive_opc(struct milenage_keys *keys, const u8 *op)
{
	struct run run;

	begin(&run, keys);
	memcpy(run.out, op, BLOCK);
	encrypt_block(&run, run.out);
	xor_bytes(keys->opc, run.out, op, BLOCK);
	return end(&run);
}

bool milenage_vector(const struct milenage_keys *keys, const u8 *rand, struct milenage_vector *out)
{
	struct run run;

	begin(&run, keys);
	compute_temp(&run, rand);
	compute_out(&run, 2, run.temp);
	memcpy(out->ak, run.out, sizeof(out->ak));
	memcpy(out->res, run.out + BLOCK - MILENAGE_RES_SIZE, MILENAGE_RES_SIZE);
	out->res_len = MILENAGE_RES_SIZE;
	compute_out(&run, 3, run.temp);
	memcpy(out->ck, run.out, sizeof(out->ck));
	compute_out(&run, 4, run.temp);
	memcpy(out->ik, run.out, sizeof(out->ik));
	compute_out(&run, 5, run.temp);
	memcpy(out->ak_resync, run.out, sizeof(out->ak_resync));
	return end(&run);
}

bool milenage_macs(const struct milenage_keys *keys, const u8 *rand, const u8 *sqn, const u8 *amf,
		   struct milenage_macs *out)
{
	u8 input[BLOCK];
	struct run run;

	memcpy(input, sqn, AKA_SQN_SIZE);
	memcpy(input + AKA_SQN_SIZE, amf, AKA_AMF_SIZE);
	memcpy(input + BLOCK / 2, input, BLOCK / 2);
	begin(&run, keys);
	compute_temp(&run, rand);
	compute_out(&run, 1, input);
	memcpy(out->a, run.out, AKA_MAC_SIZE);
	memcpy(out->s, run.out + AKA_MAC_SIZE, AKA_MAC_SIZE);
	return end(&run);
}
