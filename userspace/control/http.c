// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "control/http.h"

#ifdef HAVE_CURL

#define CURL_DISABLE_TYPECHECK
#include <curl/curl.h>

#include "base/cipher.h"
#include "base/library.h"

#define TIMEOUT_S 30
/* Only the status counts. A short body is read so that the connection can be used again. */
#define MAX_RESPONSE_BODY 65536

/* clang-format off */
#define SYMBOLS(X) \
	X(curl_easy_cleanup) X(curl_easy_getinfo) X(curl_easy_init) X(curl_easy_setopt) \
	X(curl_easy_strerror) X(curl_global_init) X(curl_multi_add_handle) X(curl_multi_assign) \
	X(curl_multi_cleanup) X(curl_multi_info_read) X(curl_multi_init) \
	X(curl_multi_remove_handle) X(curl_multi_setopt) X(curl_multi_socket_action) \
	X(curl_multi_timeout) X(curl_slist_append) X(curl_slist_free_all)
/* clang-format on */

static struct {
	SYMBOLS(LIBRARY_MEMBER)
} lib;

struct http_client {
	struct loop *loop;
	CURLM *multi;
	struct timer timer; /* libcurl's */
};

struct http_socket {
	struct watch watch;
	struct http_client *client;
};

struct http_transfer {
	struct http_client *client;
	CURL *easy;
	struct curl_slist *headers;
	struct timer timeout;
	http_done_fn *done;
	void *ctx;
	size_t received;
	char fault[CURL_ERROR_SIZE];
};

int http_load(struct error *err)
{
	static bool initialised;
	int ret = library_load("libcurl.so.4", SYMBOLS(LIBRARY_NAME), &lib, err);
	CURLcode code;

	if (ret || initialised)
		return ret;
	code = cipher_name_hashes() ? lib.curl_global_init(CURL_GLOBAL_DEFAULT) :
				      CURLE_OUT_OF_MEMORY;
	if (code)
		return error_set(err, EIO, "cannot start libcurl: %s",
				 lib.curl_easy_strerror(code));
	initialised = true;
	return 0;
}

/* libcurl's own callback for this is not called again after a timer that fired a little early. */
static void set_timer(struct http_client *client)
{
	long ms = -1;

	lib.curl_multi_timeout(client->multi, &ms);
	if (ms < 0)
		timer_stop(&client->timer);
	else
		timer_start(&client->timer, loop_clock_ms(client->loop, (u64)ms));
}

void http_cancel(struct http_transfer *transfer)
{
	if (!transfer)
		return;
	timer_stop(&transfer->timeout);
	lib.curl_multi_remove_handle(transfer->client->multi, transfer->easy);
	lib.curl_easy_cleanup(transfer->easy);
	lib.curl_slist_free_all(transfer->headers);
	set_timer(transfer->client);
	free(transfer);
}

/* A final status stands, whatever became of the body. */
static void finish(struct http_transfer *transfer, const char *fault)
{
	struct http_outcome outcome = { 0 };
	http_done_fn *done = transfer->done;
	long status = 0, request_size = 0;
	curl_off_t retry_after = 0;
	void *ctx = transfer->ctx;

	lib.curl_easy_getinfo(transfer->easy, CURLINFO_RESPONSE_CODE, &status);
	lib.curl_easy_getinfo(transfer->easy, CURLINFO_REQUEST_SIZE, &request_size);
	lib.curl_easy_getinfo(transfer->easy, CURLINFO_RETRY_AFTER, &retry_after);
	outcome.status = status >= 200 ? (u32)status : 0;
	outcome.retry_after = retry_after > 0 ? (u32)MIN(retry_after, UINT32_MAX) : 0;
	outcome.sent = request_size > 0;
	if (outcome.status)
		error_format(&outcome.why, "the receiver answered %u%s", outcome.status,
			     outcome.status / 100 == 3 ? ", and redirects are not followed" : "");
	else
		error_format(&outcome.why, "%s", fault);
	http_cancel(transfer);
	done(ctx, &outcome);
}

static void on_timeout(struct timer *timer)
{
	struct error why;

	error_format(&why, "the receiver gave no answer in %d s", TIMEOUT_S);
	finish(container_of(timer, struct http_transfer, timeout), why.text);
}

static void act(struct http_client *client, curl_socket_t fd, int events)
{
	const CURLMsg *news;
	int count;

	lib.curl_multi_socket_action(client->multi, fd, events, &count);
	while ((news = lib.curl_multi_info_read(client->multi, &count))) {
		struct http_transfer *transfer;

		lib.curl_easy_getinfo(news->easy_handle, CURLINFO_PRIVATE, &transfer);
		finish(transfer, *transfer->fault ? transfer->fault :
						    lib.curl_easy_strerror(news->data.result));
	}
	set_timer(client);
}

static void on_timer(struct timer *timer)
{
	act(container_of(timer, struct http_client, timer), CURL_SOCKET_TIMEOUT, 0);
}

static void on_ready(struct watch *watch, unsigned int events)
{
	act(container_of(watch, struct http_socket, watch)->client, watch->fd,
	    (events & (POLLIN | POLLHUP | POLLERR) ? CURL_CSELECT_IN : 0) |
		    (events & POLLOUT ? CURL_CSELECT_OUT : 0));
}

static void add_socket(struct http_client *client, int fd, unsigned int events)
{
	struct http_socket *sock = calloc(1, sizeof(*sock));

	if (!sock)
		return;
	sock->client = client;
	if (!watch_start(&sock->watch, client->loop, fd, events, on_ready) &&
	    !lib.curl_multi_assign(client->multi, fd, sock))
		return;
	watch_stop(&sock->watch);
	free(sock);
}

/* To report a failure would end the client for good, so the transfer is left to time out. */
static int on_socket(CURL *easy, curl_socket_t fd, int what, void *client, void *assigned)
{
	unsigned int events = (what & CURL_POLL_IN ? POLLIN : 0) |
			      (what & CURL_POLL_OUT ? POLLOUT : 0);
	struct http_socket *sock = assigned;

	if (sock && what == CURL_POLL_REMOVE) {
		watch_stop(&sock->watch);
		free(sock);
	} else if (sock) {
		watch_set_events(&sock->watch, events);
	} else if (what != CURL_POLL_REMOVE) {
		add_socket(client, fd, events);
	}
	return 0;
}

struct http_client *http_client_new(struct loop *loop)
{
	struct http_client *client = calloc(1, sizeof(*client));

	if (client)
		client->multi = lib.curl_multi_init();
	if (!client || !client->multi) {
		free(client);
		return NULL;
	}
	client->loop = loop;
	timer_init(&client->timer, loop_timers(loop), on_timer);
	lib.curl_multi_setopt(client->multi, CURLMOPT_SOCKETFUNCTION, on_socket);
	lib.curl_multi_setopt(client->multi, CURLMOPT_SOCKETDATA, client);
	return client;
}

void http_client_free(struct http_client *client)
{
	if (!client)
		return;
	lib.curl_multi_cleanup(client->multi);
	timer_stop(&client->timer);
	free(client);
}

static size_t on_body(char *data, size_t size, size_t count, void *ctx)
{
	struct http_transfer *transfer = ctx;

	transfer->received += count;
	return transfer->received > MAX_RESPONSE_BODY ? 0 : count;
}

#define SET(option, value) \
	(code = code ? code : lib.curl_easy_setopt(easy, CURLOPT_##option, value))

/* The system's bundle would be parsed whole for each connection, on the loop; its directory is not. */
static CURLcode set_trust(CURL *easy, const char *ca)
{
	const char *directory = NULL;
	CURLcode code = CURLE_OK;

	lib.curl_easy_getinfo(easy, CURLINFO_CAPATH, &directory);
	if (ca || directory)
		SET(CAINFO, ca);
	if (ca && directory)
		SET(CAPATH, NULL);
	return code;
}

static CURLcode set_options(struct http_transfer *transfer, const struct http_request *request)
{
	CURL *easy = transfer->easy;
	CURLcode code = set_trust(easy, request->ca);

	SET(URL, request->url);
	SET(PROTOCOLS_STR, "http,https");
	SET(PROXY, "");
	SET(HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
	SET(NOSIGNAL, 1L);
	/* Otherwise the end of a transfer waits for a name server that does not answer. */
	SET(QUICK_EXIT, 1L);
	SET(HTTPHEADER, transfer->headers);
	SET(POSTFIELDSIZE, (long)request->body.len);
	SET(COPYPOSTFIELDS, request->body.p);
	SET(WRITEFUNCTION, on_body);
	SET(WRITEDATA, transfer);
	SET(ERRORBUFFER, transfer->fault);
	SET(PRIVATE, transfer);
	return code;
}

static CURLcode start(struct http_transfer *transfer, const struct http_request *request)
{
	CURLcode code;

	for (const char *const *line = request->headers; *line; line++) {
		struct curl_slist *longer = lib.curl_slist_append(transfer->headers, *line);

		if (!longer)
			return CURLE_OUT_OF_MEMORY;
		transfer->headers = longer;
	}
	transfer->easy = lib.curl_easy_init();
	code = transfer->easy ? set_options(transfer, request) : CURLE_OUT_OF_MEMORY;
	if (!code && lib.curl_multi_add_handle(transfer->client->multi, transfer->easy))
		return CURLE_OUT_OF_MEMORY;
	return code;
}

struct http_transfer *http_post(struct http_client *client, const struct http_request *request,
				http_done_fn *done, void *ctx, struct error *err)
{
	struct http_transfer *transfer = malloc(sizeof(*transfer));
	CURLcode code = CURLE_OUT_OF_MEMORY;

	if (transfer) {
		*transfer = (struct http_transfer){ .client = client, .done = done, .ctx = ctx };
		timer_init(&transfer->timeout, loop_timers(client->loop), on_timeout);
		code = start(transfer, request);
	}
	if (code) {
		error_format(err, "libcurl: %s", lib.curl_easy_strerror(code));
		http_cancel(transfer);
		return NULL;
	}
	timer_start(&transfer->timeout, TIMEOUT_S * MS_PER_S);
	set_timer(client);
	return transfer;
}

#else

int http_load(struct error *err)
{
	return error_set(
		err, ENOSYS,
		"this imsd was built without libcurl; install its headers and build it anew");
}

struct http_client *http_client_new(struct loop *loop)
{
	return NULL;
}

void http_client_free(struct http_client *client)
{
}

struct http_transfer *http_post(struct http_client *client, const struct http_request *request,
				http_done_fn *done, void *ctx, struct error *err)
{
	http_load(err);
	return NULL;
}

void http_cancel(struct http_transfer *transfer)
{
}

#endif
