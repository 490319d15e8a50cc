/* SPDX-License-Identifier: MIT */
/* HTTP POST on the event loop, through libcurl. It follows no redirect, and takes no proxy. */
#ifndef CONTROL_HTTP_H
#define CONTROL_HTTP_H

#include "base/loop.h"
#include "base/str.h"

struct http_client;
struct http_transfer;

struct http_request {
	const char *url;
	const char *ca; /* a file of certificates to trust in place of the system's, or NULL */
	const char *const *headers; /* lines, up to a NULL */
	struct str body;
};

struct http_outcome {
	u32 status; /* 0 if there was no response */
	u32 retry_after; /* seconds, or 0 */
	bool sent; /* the server has had the request, or a part of it */
	struct error why; /* it quotes no more of the URL than the host and the port */
};

/* The transfer is gone by then. It may start and cancel others. */
typedef void http_done_fn(void *ctx, const struct http_outcome *outcome);

/* Comes before the rest. It blocks, on any thread. */
int http_load(struct error *err);

/* NULL means no memory. Its transfers must have ended before it is freed. */
struct http_client *http_client_new(struct loop *loop);
void http_client_free(struct http_client *client);

/* It copies @request. Unless it returns NULL or is cancelled, @done follows from the event loop. */
struct http_transfer *http_post(struct http_client *client, const struct http_request *request,
				http_done_fn *done, void *ctx, struct error *err);
void http_cancel(struct http_transfer *transfer);

#endif
