// SPDX-License-Identifier: MIT
#include <errno.h>
#include <openssl/hmac.h>
#include <openssl/sha.h>
#include <stdio.h>
#include <time.h>

#include "base/encoding.h"
#include "base/random.h"
#include "control/webhook_request.h"

#define MAX_HEADER_LINE 80

static struct webhook_id make_id(const char *prefix, const u8 *bytes)
{
	struct webhook_id id;

	hex_encode(stpcpy(id.text, prefix), bytes, IMS_SHA1_SIZE);
	return id;
}

/* An SMS does not name its recipient, so two UEs may have one with the same key. */
struct webhook_id webhook_id_of_message(const char *ue, const struct message *message)
{
	u8 digest[IMS_SHA1_SIZE];

	ims_sha1(&(struct ims_span){ ue, strlen(ue) }, 1, digest);
	list_for_each_entry(struct delivery, delivery, &message->deliveries, link) {
		u8 both[IMS_SHA1_SIZE + ENTRY_KEY_SIZE];

		memcpy(mempcpy(both, digest, sizeof(digest)), delivery->entry.key, ENTRY_KEY_SIZE);
		ims_sha1(&(struct ims_span){ both, sizeof(both) }, 1, digest);
	}
	return make_id("msg_", digest);
}

struct webhook_id webhook_id_new(void)
{
	u8 bytes[IMS_SHA1_SIZE];

	random_bytes(bytes, sizeof(bytes));
	return make_id("evt_", bytes);
}

static int sign(char *signature, const struct webhook_secret *secret, const struct webhook_id *id,
		long long now, struct str body, struct error *err)
{
	u8 mac[SHA256_DIGEST_LENGTH];
	struct buf content = { 0 };
	int ret = 0;

	buf_printf(&content, "%s.%lld.", id->text, now);
	buf_add_str(&content, body);
	errno = 0;
	if (content.failed)
		ret = error_set(err, ENOMEM, "out of memory");
	else if (!HMAC(EVP_sha256(), secret->bytes, (int)secret->len, (const u8 *)content.data,
		       content.len, mac, NULL))
		ret = error_of_openssl(err, "HMAC-SHA256");
	else
		base64_encode(signature, mac, sizeof(mac));
	buf_free(&content);
	return ret;
}

struct http_transfer *webhook_request(struct http_client *client,
				      const struct webhook_config *config,
				      const struct webhook_id *id, struct str body,
				      http_done_fn *done, void *ctx, struct error *err)
{
	char signature[BASE64_SIZE(SHA256_DIGEST_LENGTH)], lines[3][MAX_HEADER_LINE];
	/* The empty Expect keeps libcurl from waiting for a 100 before a long body. */
	const char *const headers[] = { "Content-Type: application/json",
					"User-Agent: imsd",
					"Expect:",
					lines[0],
					lines[1],
					lines[2],
					NULL };
	struct http_request request = { config->url, config->ca, headers, body };
	long long now = time(NULL);

	if (sign(signature, &config->secret, id, now, body, err))
		return NULL;
	snprintf(lines[0], MAX_HEADER_LINE, "webhook-id: %s", id->text);
	snprintf(lines[1], MAX_HEADER_LINE, "webhook-timestamp: %lld", now);
	snprintf(lines[2], MAX_HEADER_LINE, "webhook-signature: v1,%s", signature);
	return http_post(client, &request, done, ctx, err);
}
