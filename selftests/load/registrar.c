// SPDX-License-Identifier: MIT
/* Registration and the reg event. Every REGISTER that offers SAs is challenged, refreshes too. */
#include "base/encoding.h"
#include "base/random.h"
#include "network.h"
#include "sim/store.h"
#include "sip/digest.h"

#define NONCE_LEN (AKA_RAND_SIZE + AKA_SQN_SIZE + AKA_AMF_SIZE + AKA_MAC_SIZE)
#define FOREVER_MS (1000000 * MS_PER_S)
#define RESPONSE_KEY "response=\""
#define RESPONSE_LEN (sizeof(RESPONSE_KEY) - 1 + 32)

static struct str other_header(const struct sip_message *msg, const char *name)
{
	for (unsigned int i = 0; i < msg->header_count; i++)
		if (str_is(msg->headers[i].name, name))
			return msg->headers[i].value;
	return STR_NONE;
}

static u32 number_param(struct str offer, const char *name)
{
	u32 value;

	if (!str_to_u32(sip_param(offer, name), UINT32_MAX, &value))
		die("Security-Client lacks a port or an SPI");
	return value;
}

/* K is the IMSI in ASCII, and OPc is zero. */
static void make_vector(struct subscriber *subscriber, struct str imsi, u8 *nonce,
			struct milenage_vector *vector)
{
	u8 *sqn = nonce + AKA_RAND_SIZE, *amf = sqn + AKA_SQN_SIZE;
	struct milenage_keys keys = { 0 };
	struct milenage_macs macs;

	memcpy(keys.k, imsi.p, MIN(imsi.len, sizeof(keys.k)));
	random_bytes(nonce, NONCE_LEN);
	subscriber->sqn += SQN_SLOTS;
	for (size_t i = 0; i < AKA_SQN_SIZE; i++)
		sqn[i] = (u8)(subscriber->sqn >> 8 * (AKA_SQN_SIZE - 1 - i));
	if (!milenage_vector(&keys, nonce, vector) || !milenage_macs(&keys, nonce, sqn, amf, &macs))
		die("OpenSSL cannot compute AES");
	xor_bytes(sqn, sqn, vector->ak, AKA_SQN_SIZE);
	memcpy(amf + AKA_AMF_SIZE, macs.a, AKA_MAC_SIZE);
}

static void expect_proof(struct subscriber *subscriber, const struct sip_message *request,
			 const char *nonce, const struct milenage_vector *vector)
{
	const struct digest_challenge challenge = { .realm = request->uri.host,
						    .nonce = str_from(nonce) };
	struct buf impi = { 0 }, header = { 0 };

	buf_add_str(&impi, str_skip(request->to.uri.text, strlen("sip:")));
	digest_write(&header, &challenge,
		     &(struct digest_request){ .username = impi.data,
					       .password = { (char *)vector->res, vector->res_len },
					       .method = request->method_name,
					       .uri = request->uri.text });
	if (header.failed ||
	    str_keep(&subscriber->proof,
		     (struct str){ strstr(header.data, RESPONSE_KEY), RESPONSE_LEN }))
		die("out of memory");
	buf_free(&impi);
	buf_free(&header);
}

static struct sa_end install(struct subscriber *subscriber, struct str offer,
			     const struct milenage_vector *vector)
{
	struct network *network = subscriber->network;
	struct path *path = &subscriber->paths[!subscriber->current];
	/* The datapath calls the local end "ue". */
	struct sa_set_spec spec = {
		.local = network->address,
		.remote = subscriber->clear,
		.ue = { FIRST_PORT_C + !subscriber->current, PORT_S, network->last_spi + 1,
			network->last_spi + 2 },
		.pcscf = { number_param(offer, "port-c"), number_param(offer, "port-s"),
			   number_param(offer, "spi-c"), number_param(offer, "spi-s") },
		.alg = SA_ALG_HMAC_SHA_1_96,
		.ealg = SA_EALG_AES_CBC,
		.lifetime_ms = FOREVER_MS,
	};
	struct error err;

	network->last_spi += 2;
	memcpy(spec.ck, vector->ck, sizeof(spec.ck));
	memcpy(spec.ik, vector->ik, sizeof(spec.ik));
	datapath_set_delete(network->datapath, path->set);
	if (datapath_set_add(network->datapath, &spec, &path->set, &err))
		die(err.text);
	path->to = addr_with_port(&spec.remote, spec.pcscf.port_s);
	return spec.ue;
}

static void challenge(struct subscriber *subscriber, struct sip_server *server, struct str offers)
{
	const struct sip_message *request = sip_server_request(server);
	char nonce[BASE64_SIZE(NONCE_LEN)];
	struct milenage_vector vector;
	u8 bytes[NONCE_LEN];
	struct sa_end end;

	make_vector(subscriber, request->to.uri.user, bytes, &vector);
	base64_encode(nonce, bytes, sizeof(bytes));
	expect_proof(subscriber, request, nonce, &vector);
	end = install(subscriber, str_cut(&offers, ','), &vector);
	sip_server_reply_with(
		server, 401,
		"WWW-Authenticate: Digest realm=\"%.*s\", nonce=\"%s\", algorithm=AKAv1-MD5\r\n"
		"Security-Server: ipsec-3gpp;q=0.5;alg=hmac-sha-1-96;ealg=aes-cbc;prot=esp;mod=trans;"
		"spi-c=%u;spi-s=%u;port-c=%u;port-s=%u\r\n",
		STR_ARG(request->uri.host), nonce, end.spi_c, end.spi_s, end.port_c, end.port_s);
}

static void grant(struct subscriber *subscriber, struct sip_server *server,
		  const struct sip_address *contact)
{
	const struct sip_message *request = sip_server_request(server);

	if (str_keep(&subscriber->identity, request->to.uri.text) ||
	    str_keep(&subscriber->contact, contact->uri.text))
		die("out of memory");
	sip_server_reply_with(server, 200,
			      "Path: <sip:term@pcscf.%.*s;lr>\r\n"
			      "Service-Route: <sip:orig@scscf.%.*s;lr>\r\n"
			      "Contact: <%s>;expires=%u\r\nP-Associated-URI: <%s>\r\n",
			      STR_ARG(request->uri.host), STR_ARG(request->uri.host),
			      subscriber->contact.p, subscriber->network->expires,
			      subscriber->identity.p);
}

void registrar_receive_register(struct subscriber *subscriber, struct sip_server *server)
{
	const struct sip_message *request = sip_server_request(server);
	struct str offers = other_header(request, "Security-Client"), proof = subscriber->proof;
	u32 set = sip_server_flow(server)->channel;
	struct sip_address contact;

	if (!sip_parse_address(sip_header(request, SIP_H_CONTACT), &contact))
		die("a REGISTER has no contact");
	if (str_is(sip_param(contact.params, "expires"), "0")) {
		str_release(&subscriber->contact);
		sip_server_reply(server, 200);
	} else if (!offers.p) {
		grant(subscriber, server, &contact);
	} else if (!set || set != subscriber->paths[!subscriber->current].set) {
		challenge(subscriber, server, offers);
	} else if (memmem(request->text.p, request->text.len, proof.p, proof.len)) {
		subscriber->current ^= 1;
		subscriber->network->authenticated++;
		grant(subscriber, server, &contact);
	} else {
		sip_server_reply(server, 403);
	}
}

static void on_notified(void *ctx, const struct sip_outcome *outcome)
{
	struct network *network = ctx;

	network->notified += outcome->response && outcome->response->status == 200;
}

static void notify(struct subscriber *subscriber, const char *event)
{
	struct buf draft = { 0 }, body = { 0 };

	buf_printf(
		&body,
		"<?xml version=\"1.0\"?>\n"
		"<reginfo xmlns=\"urn:ietf:params:xml:ns:reginfo\" version=\"%u\" state=\"full\">\n"
		" <registration aor=\"%s\" id=\"1\" state=\"active\">\n"
		"  <contact id=\"2\" state=\"active\" %s><uri>%s</uri></contact>\n"
		" </registration>\n</reginfo>\n",
		subscriber->subscription.local_cseq, subscriber->identity.p, event,
		subscriber->contact.p);
	sip_dialog_write_head(&subscriber->subscription, &draft, SIP_NOTIFY);
	buf_printf(&draft, "Event: reg\r\nSubscription-State: active;expires=%u\r\n", LONG_EXPIRES);
	sip_write_body(&draft, "application/reginfo+xml", buf_str(&body));
	transport_request(subscriber, &draft, on_notified, subscriber->network);
	buf_free(&body);
}

void registrar_receive_subscribe(struct subscriber *subscriber, struct sip_server *server)
{
	const struct sip_message *request = sip_server_request(server);

	sip_server_reply_with(server, 200, "Contact: <sip:scscf.%.*s>\r\nExpires: %u\r\n",
			      STR_ARG(request->to.uri.host), LONG_EXPIRES);
	if (request->to.tag.p || !subscriber->contact.p)
		return;
	sip_dialog_clear(&subscriber->subscription);
	if (sip_dialog_from_request(&subscriber->subscription, request, sip_server_tag(server)))
		die("a SUBSCRIBE makes no dialog");
	notify(subscriber, "event=\"registered\"");
}

void registrar_shorten_all(struct network *network)
{
	for (size_t i = 0; i < PORTS && network->by_number[i]; i++)
		notify(network->by_number[i], "event=\"shortened\" expires=\"1\"");
}
