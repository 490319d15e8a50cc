// SPDX-License-Identifier: MIT
#include <errno.h>
#include <unistd.h>

#include "base/random.h"
#include "imsctl/probe.h"
#include "sip/compose.h"

#define OPTIONS_TRIES 3
#define OPTIONS_WAIT_MS 700

static void ignore(void *ctx, const struct datagram *datagram)
{
}

static int install(struct datapath *datapath, struct sa_set_spec *spec, struct error *err)
{
	u32 id, spi = random_between(INT32_MAX, UINT32_MAX - 1);
	int ret;

	spec->ue.spi_c = spi;
	spec->ue.spi_s = spi + 1;
	spec->pcscf = spec->ue;
	random_bytes(spec->ck, sizeof(spec->ck));
	random_bytes(spec->ik, sizeof(spec->ik));
	ret = datapath_set_add(datapath, spec, &id, err);
	if (!ret)
		datapath_set_delete(datapath, id);
	return ret;
}

int probe_algorithms(struct datapath *datapath, struct algorithms pair, struct error *err)
{
	struct datapath_socket_spec port = { .protected = true, .receive = ignore };
	struct sa_set_spec spec = { .alg = pair.alg, .ealg = pair.ealg, .lifetime_ms = MS_PER_S };
	struct datapath_socket *client = NULL, *server = NULL;
	int ret;

	addr_parse_ip(&port.local, STR("127.0.0.1"));
	ret = datapath_socket_open(datapath, &port, &client, err);
	if (!ret)
		ret = datapath_socket_open(datapath, &port, &server, err);
	if (!ret) {
		spec.local = port.local;
		spec.remote = port.local;
		spec.ue.port_c = datapath_socket_port(client);
		spec.ue.port_s = datapath_socket_port(server);
		ret = install(datapath, &spec, err);
	}
	datapath_socket_close(client);
	datapath_socket_close(server);
	return ret;
}

struct quest {
	struct loop *loop;
	struct pcscf_found *found;
};

static void on_found(void *ctx, const struct pcscf_found *found)
{
	struct quest *quest = ctx;

	*quest->found = *found;
	loop_stop(quest->loop);
}

static void on_address_lost(void *ctx, const char *why)
{
}

static void on_network_ready(void *ctx)
{
}

int probe_route(struct loop *loop, struct discovery *discovery, const struct ue_config *ue,
		struct pcscf_found *found)
{
	static const struct locate_ops ops = { on_found, on_address_lost, on_network_ready };
	const struct locate_spec spec = {
		.configured = &ue->pcscfs,
		.order = ue->discovery,
		.interface = ue->interface,
		.address = ue->address,
		.tcp = ue->transport.protocol == TRANSPORT_USE_TCP,
	};
	struct quest quest = { loop, found };
	struct search *search = locate_new(discovery, &ops, &quest);

	*found = (struct pcscf_found){ 0 };
	if (!search)
		return error_set(&found->why, ENOMEM, "out of memory");
	error_format(&found->why, "the event loop has failed");
	locate_pcscf(search, &spec);
	loop_run(loop);
	locate_free(search);
	return addr_family(&found->pcscf) ? 0 : -ENETUNREACH;
}

static void on_tunnel_changed(void *loop)
{
	loop_stop(loop);
}

int probe_epdg(struct loop *loop, struct discovery *discovery, const struct ue_config *ue,
	       struct error *result)
{
	static const struct epdg_observer observer = { .changed = on_tunnel_changed };
	struct pacer pacer = { 0 };
	const struct epdg_env env = { .loop = loop,
				      .discovery = discovery,
				      .pacer = &pacer,
				      .group = random_between(1, INT32_MAX) };
	const struct addr none = { 0 };
	struct epdg_status status;
	struct epdg *epdg;
	int ret;

	pacer_init(&pacer, loop_timers(loop), (struct pace){ .window = 1 });
	epdg = epdg_new(&env, ue->name, NULL, &observer, loop);
	if (!epdg)
		return error_set(result, ENOMEM, "out of memory");
	epdg_connect(epdg, &(struct epdg_request){
				   .config = &ue->access.epdg,
				   .imsi = ue->identity.imsi,
				   .mnc_length = ue->identity.mnc_length,
				   .apn = ue->access.modem.apn,
				   .interface = ue->access.modem.device ? NULL : ue->interface,
				   .address = ue->access.modem.device ? none : ue->address,
			   });
	while ((ret = epdg_state(epdg, result)) == -EINPROGRESS && !loop_run(loop))
		;
	epdg_status(epdg, &status);
	if (!ret)
		error_format(result, "%s agrees on algorithms, and ESP will be in %s",
			     addr_ip_text(status.server).text,
			     status.tunnel->backend->kind == TUNNEL_KERNEL ? "the kernel" : "imsd");
	epdg_free(epdg);
	return ret;
}

/* With Max-Forwards 0 the P-CSCF answers for itself (RFC 3261 11), and passes nothing on. */
static void write_options(struct buf *out, const struct addr *local, const struct addr *pcscf)
{
	char token[SIP_CALL_ID_SIZE];

	random_token(token, sizeof(token));
	buf_printf(out,
		   "OPTIONS sip:%s SIP/2.0\r\nVia: SIP/2.0/UDP %s;branch=z9hG4bK%s;rport\r\n"
		   "Max-Forwards: 0\r\nFrom: <sip:anonymous@anonymous.invalid>;tag=%s\r\n"
		   "To: <sip:%s>\r\nCall-ID: %s\r\nCSeq: 1 OPTIONS\r\n",
		   addr_text(pcscf).text, addr_text(local).text, token, token,
		   addr_text(pcscf).text, token);
	sip_write_no_body(out);
}

static int ask_once(int fd, struct str request)
{
	static char text[SIP_MAX_MESSAGE];
	struct pollfd ready = { .fd = fd, .events = POLLIN };
	struct sip_message *response;
	ssize_t len;
	int ret;

	if (send(fd, request.p, request.len, 0) < 0)
		return -errno;
	if (poll(&ready, 1, OPTIONS_WAIT_MS) <= 0)
		return -ETIMEDOUT;
	len = recv(fd, text, sizeof(text), 0);
	if (len < 0)
		return -errno;
	response = sip_parse((struct str){ text, len });
	ret = response && response->status ? response->status : -EPROTO;
	sip_message_put(response);
	return ret;
}

static int ask(int fd, const struct pcscf_found *found)
{
	struct addr local = addr_with_port(&found->local, 0);
	socklen_t len = addr_len(&local);
	struct buf request = { 0 };
	int ret = -ETIMEDOUT;

	if (bind(fd, &local.sa, len) || getsockname(fd, &local.sa, &len) ||
	    connect(fd, &found->pcscf.sa, len))
		return -errno;
	write_options(&request, &local, &found->pcscf);
	for (int i = 0; i < OPTIONS_TRIES && ret == -ETIMEDOUT; i++)
		ret = request.failed ? -ENOMEM : ask_once(fd, buf_str(&request));
	buf_free(&request);
	return ret;
}

int probe_pcscf(const struct pcscf_found *found, struct error *err)
{
	int fd = socket(addr_family(&found->pcscf), SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	int ret = fd < 0 ? -errno : ask(fd, found);

	if (fd >= 0)
		close(fd);
	if (ret == -ETIMEDOUT)
		error_format(
			err, "%s does not answer OPTIONS; %s", addr_text(&found->pcscf).text,
			"some never do, but if REGISTER fails too, check pcscf and any firewall");
	else if (ret < 0)
		error_format(err, "%s is unreachable: %s; check pcscf, and that it runs",
			     addr_text(&found->pcscf).text, strerror(-ret));
	return ret;
}
