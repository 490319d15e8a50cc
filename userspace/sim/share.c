// SPDX-License-Identifier: MIT
/* Two users of one SIM take turns: the access network's authentication and that of IMS. */
#include <errno.h>
#include <stdlib.h>

#include "sim/sim.h"

struct share;

struct port {
	struct sim sim;
	struct share *share;
	struct aka_challenge challenge;
	aka_done_fn *done; /* while it has a challenge */
	void *ctx;
};

struct share {
	struct sim *real;
	struct port ports[2];
	struct port *served; /* or NULL */
};

static struct port *port_of(struct sim *sim)
{
	return container_of(sim, struct port, sim);
}

static void on_done(void *ctx, const struct aka_result *result);

static void serve_next(struct share *share)
{
	for (size_t i = 0; i < ARRAY_SIZE(share->ports) && !share->served; i++) {
		if (!share->ports[i].done)
			continue;
		share->served = &share->ports[i];
		share->real->authenticate(share->real, &share->served->challenge, on_done, share);
	}
}

static void on_done(void *ctx, const struct aka_result *result)
{
	struct share *share = ctx;
	struct port *port = share->served;
	aka_done_fn *done = port->done;

	port->done = NULL;
	share->served = NULL;
	done(port->ctx, result);
	serve_next(share);
}

static void port_cancel(struct sim *sim)
{
	struct share *share = port_of(sim)->share;

	port_of(sim)->done = NULL;
	if (share->served != port_of(sim))
		return;
	share->served = NULL;
	share->real->cancel(share->real);
	serve_next(share);
}

static void port_authenticate(struct sim *sim, const struct aka_challenge *challenge,
			      aka_done_fn *done, void *ctx)
{
	struct port *port = port_of(sim);

	port_cancel(sim);
	port->challenge = *challenge;
	port->done = done;
	port->ctx = ctx;
	serve_next(port->share);
}

static int port_download(struct sim *sim, const struct sms_download *sms, download_done_fn *done,
			 void *ctx, struct error *err)
{
	struct sim *real = port_of(sim)->share->real;

	return real->download(real, sms, done, ctx, err);
}

static void port_cancel_download(struct sim *sim)
{
	struct sim *real = port_of(sim)->share->real;

	real->cancel_download(real);
}

static void port_free(struct sim *sim)
{
	struct share *share = port_of(sim)->share;

	share->real->free(share->real);
	free(share);
}

struct sim *sim_share(struct sim **sim)
{
	struct share *share = calloc(1, sizeof(*share));

	if (!share)
		return NULL;
	share->real = *sim;
	for (size_t i = 0; i < ARRAY_SIZE(share->ports); i++)
		share->ports[i] = (struct port){ .sim = { port_authenticate, port_cancel, port_free,
							  port_download, port_cancel_download },
						 .share = share };
	*sim = &share->ports[0].sim;
	return &share->ports[1].sim;
}
