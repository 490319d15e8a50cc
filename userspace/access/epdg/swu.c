// SPDX-License-Identifier: MIT
/* One IKE with an ePDG: its socket (RFC 3948), and its SAs in the tunnel. */
#include <errno.h>
#include <netinet/udp.h>
#include <stdlib.h>
#include <sys/uio.h>
#include <unistd.h>

#include "access/epdg/state.h"

#define NON_ESP_MARKER_LEN 4
/* RFC 3948 4 */
#define KEEP_ALIVE_MS (20 * MS_PER_S)
#define BATCH 32

static bool has_marker(const struct swu *swu)
{
	return addr_port(&swu->path.remote) == IKE_NAT_T_PORT;
}

static struct tunnel *tunnel_of(void *ctx)
{
	return &((struct swu *)ctx)->epdg->tunnel;
}

static void on_readable(struct watch *watch, unsigned int events)
{
	struct swu *swu = container_of(watch, struct swu, watch);
	size_t skip = has_marker(swu) ? NON_ESP_MARKER_LEN : 0;
	static u8 data[UINT16_MAX];

	for (unsigned int i = 0; i < BATCH && has_marker(swu) == !!skip; i++) {
		ssize_t len = recv(watch->fd, data, sizeof(data), 0);

		if (len < 0 && errno != EAGAIN && errno != EMSGSIZE)
			ike_note_unreachable(swu->ike, errno);
		if (len < 0)
			return;
		if ((size_t)len >= skip && !be_get(data, skip))
			ike_receive(swu->ike, str_of(data + skip, (size_t)len - skip));
		else
			tun_receive(tunnel_of(swu), data, (size_t)len);
	}
}

/* An ICMP error for an earlier datagram fails the next call, whatever that sends. */
static void on_send(void *ctx, struct str message)
{
	static const u8 marker[NON_ESP_MARKER_LEN];
	const struct swu *swu = ctx;
	const struct iovec parts[] = { { (void *)marker, has_marker(swu) ? sizeof(marker) : 0 },
				       { (void *)message.p, message.len } };

	if (writev(swu->watch.fd, parts, ARRAY_SIZE(parts)) < 0)
		(void)!writev(swu->watch.fd, parts, ARRAY_SIZE(parts));
}

static void on_keep_alive(struct timer *timer)
{
	struct swu *swu = container_of(timer, struct swu, keep_alive);
	struct ike_status status;

	ike_status(swu->ike, &status);
	if (status.path.behind_nat)
		send(swu->watch.fd, "\xff", 1, 0);
	if (status.path.behind_nat || swu->epdg->config->ike.mobike)
		timer_repeat(timer, KEEP_ALIVE_MS);
}

static int connect_socket(const struct swu *swu, int fd, struct error *err)
{
	const struct addr *remote = &swu->path.remote;
	const int in_udp = UDP_ENCAP_ESPINUDP;

	if (!connect(fd, &remote->sa, addr_len(remote)) &&
	    (!has_marker(swu) || swu->epdg->tunnel.backend->kind != TUNNEL_KERNEL ||
	     !setsockopt(fd, IPPROTO_UDP, UDP_ENCAP, &in_udp, sizeof(in_udp))))
		return 0;
	return error_set(err, errno, "cannot send to its port %u: %m", addr_port(remote));
}

static int on_change_port(void *ctx, struct error *err)
{
	struct swu *swu = ctx;

	swu->path.remote = addr_with_port(&swu->path.remote, IKE_NAT_T_PORT);
	timer_start(&swu->keep_alive, KEEP_ALIVE_MS);
	return connect_socket(swu, swu->watch.fd, err);
}

static void close_socket(struct swu *swu)
{
	if (!swu->watch.loop)
		return;
	watch_stop(&swu->watch);
	close(swu->watch.fd);
}

/* Any port will do, as behind a NAT (RFC 7296 2.11), and another IKE daemon may have the usual ones. */
static int open_socket(struct swu *swu, const struct addr *local, struct error *err)
{
	int fd = socket(addr_family(local), SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0), ret;
	struct addr bound = addr_with_port(local, 0);
	const int no_df = IP_PMTUDISC_DONT;

	if (fd < 0 || socket_bind(fd, &bound) ||
	    setsockopt(fd, IPPROTO_IP, IP_MTU_DISCOVER, &no_df, sizeof(no_df)))
		ret = error_set(err, errno, "cannot open a UDP socket: %m");
	else
		ret = connect_socket(swu, fd, err);
	if (!ret) {
		close_socket(swu);
		swu->path.local = bound;
		if (watch_start(&swu->watch, swu->epdg->env->loop, fd, POLLIN, on_readable))
			ret = error_set(err, ENOMEM, "out of memory");
	}
	if (ret && fd >= 0)
		close(fd);
	return ret;
}

int swu_move(struct swu *swu, const struct addr *local, struct error *err)
{
	int ret = open_socket(swu, local, err);

	if (ret)
		return ret;
	tunnel_of(swu)->socket = swu->watch.fd;
	tunnel_fit_mtu(tunnel_of(swu), local);
	ike_move(swu->ike, &swu->path.local);
	return 0;
}

static int on_established(void *swu, const struct ike_grant *grant, struct error *err)
{
	return epdg_on_established(swu, grant, err);
}

static void on_pcscfs(void *ctx, const struct addr_list *pcscfs)
{
	epdg_on_pcscfs(((struct swu *)ctx)->epdg, pcscfs);
}

static void on_reauthentication(void *ctx)
{
	epdg_on_reauthentication(((struct swu *)ctx)->epdg);
}

static void on_closed(void *swu, const struct ike_failure *failure)
{
	epdg_on_closed(swu, failure);
}

static int report_sa(const struct swu *swu, const struct ike_esp_sa *sa, int ret, struct error *err)
{
	if (ret)
		return error_set(err, -ret, "cannot install ESP with %s: %s; check epdg_algorithms",
				 ike_suite_text(&sa->suite).text, strerror(-ret));
	key_log_esp(swu->epdg, sa);
	return 0;
}

static int add_inbound(void *swu, const struct ike_esp_sa *sa, struct error *err)
{
	return report_sa(swu, sa, tunnel_of(swu)->backend->add_inbound(tunnel_of(swu), sa), err);
}

static int set_outbound(void *swu, const struct ike_esp_sa *sa, struct error *err)
{
	return report_sa(swu, sa, tunnel_of(swu)->backend->set_outbound(tunnel_of(swu), sa), err);
}

static void remove_inbound(void *swu, const struct ike_esp_sa *sa)
{
	tunnel_of(swu)->backend->remove_inbound(tunnel_of(swu), sa);
}

static s64 count_inbound(void *swu, const struct ike_esp_sa *sa)
{
	return tunnel_of(swu)->backend->count_inbound(tunnel_of(swu), sa);
}

static void on_trace(void *ctx, bool sent, struct str message, const struct ike_payloads *payloads)
{
	const struct swu *swu = ctx;
	const struct epdg *epdg = swu->epdg;

	if (epdg->observer->trace)
		epdg->observer->trace(epdg->ctx,
				      &(struct ike_trace){ &swu->path, payloads, message, sent });
}

static const struct ike_ops ops = {
	.send = on_send,
	.change_port = on_change_port,
	.established = on_established,
	.pcscfs_changed = on_pcscfs,
	.reauthenticate = on_reauthentication,
	.closed = on_closed,
	.add_inbound = add_inbound,
	.remove_inbound = remove_inbound,
	.set_outbound = set_outbound,
	.count_inbound = count_inbound,
	.read_private = notify_read,
	.write_private = notify_write,
	.trace = on_trace,
	.keyed = key_log_ike,
};

/* TS 24.302 7.2.2.1: IDr is the APN, so a certificate may name that in place of the ePDG. */
static struct ike *start_ike(struct swu *swu)
{
	const struct epdg *epdg = swu->epdg;
	const struct epdg_names *names = &epdg->names;

	swu->peer_names[0] = names->server;
	swu->peer_names[1] = names->apn;
	swu->peer_names[2] = names->home_server;
	swu->peer_names[3] = names->apn_fqdn;
	swu->former = epdg->tunnel.granted;
	return ike_new(&(struct ike_spec){
		.config = &epdg->config->ike,
		.trust = epdg->config->ca.trust,
		.timers = loop_timers(epdg->env->loop),
		.sim = epdg->sim,
		.identity = names->identity,
		.service = epdg->config->idr == EPDG_IDR_FQDN ? names->apn_fqdn : names->apn,
		.peer_names = swu->peer_names,
		.former = epdg->current ? &swu->former : NULL,
		.ops = &ops,
		.ctx = swu,
		.local = swu->path.local,
		.remote = swu->path.remote,
		.family = epdg->family,
		.force_encapsulation = epdg->tunnel.backend->kind == TUNNEL_USER,
	});
}

struct swu *swu_new(struct epdg *epdg, const struct addr *local, const struct addr *server,
		    struct error *err)
{
	struct swu *swu = calloc(1, sizeof(*swu));

	error_format(err, "out of memory");
	if (!swu)
		return NULL;
	swu->epdg = epdg;
	swu->path.remote = addr_with_port(server, IKE_PORT);
	list_add_tail(&swu->link, &epdg->sessions);
	timer_init(&swu->keep_alive, loop_timers(epdg->env->loop), on_keep_alive);
	if (!open_socket(swu, local, err))
		swu->ike = start_ike(swu);
	if (swu->ike)
		return swu;
	swu_free(swu);
	return NULL;
}

void swu_free(struct swu *swu)
{
	ike_free(swu->ike);
	close_socket(swu);
	timer_stop(&swu->keep_alive);
	list_del(&swu->link);
	free(swu);
}
