// SPDX-License-Identifier: MIT
/* IKE_AUTH with EAP (RFC 7296 2.15, 2.16; RFC 5998), and the lifetime of its result (RFC 4478). */
#include <errno.h>
#include <openssl/crypto.h>
#include <stdlib.h>

#include "ike/ike_cert.h"
#include "ike/state.h"

#define ID_FQDN 2
#define ID_RFC822_ADDR 3
#define AUTH_SHARED_KEY 2
/* Far more than identities, resynchronisation and notifications take. */
#define MAX_ROUNDS 20
/* A new authentication begins this long before the old one ends, or halfway there. */
#define REAUTHENTICATION_MARGIN_S 120U

static void write_id(struct buf *out, u8 type, const char *name)
{
	buf_add_be(out, 4, (u32)type << 24);
	buf_puts(out, name);
}

static void send_round(struct ike *ike, struct ike_writer *writer)
{
	ike->spec.ops->write_private(ike->spec.ctx, writer);
	exchange_request(ike->sa, TASK_AUTH, writer);
}

void ike_auth_start(struct ike_sa *sa)
{
	struct ike *ike = sa->ike;
	const struct ike_config *config = ike->spec.config;
	struct ike_writer writer = { 0 };

	offer_renew(&ike->offer, NULL);
	write_id(ike_add(&writer, PAYLOAD_IDI), ID_RFC822_ADDR, ike->spec.identity);
	ike_cert_request(&writer, ike->spec.trust);
	write_id(ike_add(&writer, PAYLOAD_IDR), ID_FQDN, ike->spec.service);
	ike_config_request(ike, &writer);
	proposal_offer(&writer, PROPOSAL_ESP_FIRST, &config->algorithms, ike->offer.spi);
	ike_config_add_selectors(ike, &writer, true);
	if (!ike->spec.former)
		ike_add_notify(&writer, NOTIFY_INITIAL_CONTACT, STR_NONE);
	if (!ike->spec.trust)
		ike_add_notify(&writer, NOTIFY_EAP_ONLY_AUTHENTICATION, STR_NONE);
	if (config->mobike)
		ike_add_notify(&writer, NOTIFY_MOBIKE_SUPPORTED, STR_NONE);
	send_round(ike, &writer);
}

/* RFC 7296 2.15: what the AUTH of the initiator, or of the responder, is made over. */
static void write_signed_octets(const struct ike *ike, bool of_responder, struct buf *out)
{
	const struct ike_transform *prf = ike->sa->suite.prf;
	const struct ike_setup *setup = ike->setup;
	const struct str own_id[] = { STR("\3\0\0\0"), str_from(ike->spec.identity) };
	u8 maced_id[IKE_PRF_MAX] = { 0 };

	buf_add_str(out, of_responder ? setup->response : setup->request);
	buf_add_str(out, of_responder ? str_of(setup->ni, sizeof(setup->ni)) : setup->nr);
	if (!ike_prf(prf, str_of(setup->sk_p[of_responder], prf->size),
		     of_responder ? &setup->peer_id : own_id, of_responder ? 1 : 2, maced_id))
		out->failed = true;
	buf_add(out, maced_id, prf->size);
}

static bool compute_auth(const struct ike *ike, bool of_responder, u8 auth[IKE_PRF_MAX])
{
	const struct ike_transform *prf = ike->sa->suite.prf;
	const struct str pad = STR("Key Pad for IKEv2");
	struct buf octets = { 0 };
	u8 key[IKE_PRF_MAX];
	bool ok;

	write_signed_octets(ike, of_responder, &octets);
	ok = !octets.failed &&
	     ike_prf(prf, str_of(ike->setup->eap.msk, EAP_MSK_LEN), &pad, 1, key) &&
	     ike_prf(prf, str_of(key, prf->size), &(struct str){ octets.data, octets.len }, 1,
		     auth);
	explicit_bzero(key, sizeof(key));
	buf_free(&octets);
	return ok;
}

/* RFC 7296 2.21.2 */
static void reject_peer(struct ike *ike, const char *why)
{
	struct ike_writer writer = { 0 };

	ike_add_notify(&writer, NOTIFY_AUTHENTICATION_FAILED, STR_NONE);
	exchange_last_request(ike->sa, &writer);
	ike->authentic = false;
	ike_fail(ike, "%s", why);
}

static bool check_signature(struct ike *ike, const struct ike_payloads *response)
{
	X509_STORE *trust = ike->spec.trust;
	struct error err = { "out of memory" };
	struct buf octets = { 0 };
	int ret = str_keep(&ike->setup->peer_id, ike_payload(response, PAYLOAD_IDR));

	write_signed_octets(ike, true, &octets);
	if (!ret)
		ret = octets.failed ? -ENOMEM :
				      ike_cert_verify(response, buf_str(&octets), trust,
						      ike->spec.peer_names, &err);
	buf_free(&octets);
	if (!ret)
		ike->proof = trust ? IKE_PROOF_CERTIFICATE : IKE_PROOF_SIGNATURE;
	ike->authentic = ike->proof == IKE_PROOF_CERTIFICATE;
	if (!ret || (ret == -ENOENT && (!trust || ike_error(response))))
		return true;
	reject_peer(ike, err.text);
	return false;
}

static void send_auth(struct ike *ike)
{
	struct ike_writer writer = { 0 };
	u8 auth[IKE_PRF_MAX] = { 0 };

	buf_add_be(ike_add(&writer, PAYLOAD_AUTH), 4, AUTH_SHARED_KEY << 24);
	writer.buf.failed |= !compute_auth(ike, false, auth);
	buf_add(&writer.buf, auth, ike->sa->suite.prf->size);
	ike->setup->sent_auth = true;
	send_round(ike, &writer);
}

static void on_sim_answer(void *ctx, const struct aka_result *result);

/* Takes over @packet. */
static void take_eap_step(struct ike *ike, enum eap_step step, struct buf *packet)
{
	struct eap_aka *eap = &ike->setup->eap;
	struct ike_writer writer = { 0 };

	ike->authentic |= eap_aka_server_is_authentic(eap);
	if (eap->state == EAP_REFUSED) {
		ike->failure.why = eap->why;
		ike->failure.eap_notification = eap->notification;
	}
	if (step == EAP_RESPOND) {
		buf_add_str(ike_add(&writer, PAYLOAD_EAP), buf_str(packet));
		writer.buf.failed |= packet->failed;
		send_round(ike, &writer);
	} else if (step == EAP_ASK_SIM) {
		ike->spec.sim->authenticate(ike->spec.sim, &eap->challenge, on_sim_answer, ike);
	} else if (step == EAP_SUCCESS) {
		send_auth(ike);
	} else {
		ike_finish(ike);
	}
	buf_free(packet);
}

static void on_sim_answer(void *ctx, const struct aka_result *result)
{
	struct ike *ike = ctx;
	struct buf packet = { 0 };

	take_eap_step(ike, eap_aka_answer(&ike->setup->eap, result, &packet), &packet);
}

void ike_auth_note_lifetime(struct ike *ike, const struct ike_payloads *payloads)
{
	struct str data = ike_notify_data(payloads, NOTIFY_AUTH_LIFETIME);
	u64 ms = data.len == 4 ? be_get(data.p, 4) * MS_PER_S : 0;

	if (data.len == 4 && ike->state == IKE_ESTABLISHED)
		timer_start(&ike->reauthentication,
			    MAX(ms - MIN(ms / 2, REAUTHENTICATION_MARGIN_S * MS_PER_S), MS_PER_S));
}

static int add_first_child(struct ike *ike, const struct ike_payloads *response, struct error *err)
{
	const struct ike_spec *spec = &ike->spec;
	struct ike_agreement agreement = { .ni = str_of(ike->setup->ni, IKE_NONCE_LEN),
					   .nr = ike->setup->nr,
					   .own_spi = ike->offer.spi,
					   .initiator = true };
	struct ike_grant grant;

	if (!proposal_read_answer(ike_payload(response, PAYLOAD_SA), PROPOSAL_ESP_FIRST,
				  &spec->config->algorithms, 0, &agreement.proposal))
		return error_set(err, EPROTO, "it has chosen a proposal that was not offered");
	if (ike_config_read_grant(ike, response, &grant, err) ||
	    spec->ops->established(spec->ctx, &grant, err))
		return -EPROTO;
	ike->child = child_sa_new(ike->sa, &agreement);
	if (ike->child)
		child_sa_use(ike->child);
	return 0;
}

/* RFC 7296 2.21.2: the IKE SA stands even if its child has failed, so it must be deleted. */
static void establish(struct ike *ike, const struct ike_payloads *response)
{
	const struct ike_config *config = ike->spec.config;
	u16 error = ike_error(response);
	struct error why;

	ike->state = IKE_ESTABLISHED;
	ike->mobike = config->mobike && ike_notify_data(response, NOTIFY_MOBIKE_SUPPORTED).p;
	ike->esp_group = ike->ike_group;
	ike_start_rekey_timer(&ike->ike_rekey, config->ike_rekey);
	ike_start_rekey_timer(&ike->esp_rekey, config->esp_rekey);
	ike_auth_note_lifetime(ike, response);
	/* An error beside a child SA is about one family of addresses (RFC 7296 3.15.4). */
	if (error && !ike_payload(response, PAYLOAD_SA).p)
		ike_note_refusal(ike, error);
	why = ike->failure.why;
	if (ike->failure.notify || add_first_child(ike, response, &why))
		ike_abandon(ike, why.text);
	offer_clear(&ike->offer);
	ike_auth_end(ike);
}

static void take_last_response(struct ike *ike, const struct ike_payloads *response)
{
	struct cursor in = { .rest = ike_payload(response, PAYLOAD_AUTH) };
	u8 auth[IKE_PRF_MAX];

	if (cursor_be(&in, 4) >> 24 == AUTH_SHARED_KEY && in.rest.len == ike->sa->suite.prf->size &&
	    compute_auth(ike, true, auth) && !CRYPTO_memcmp(auth, in.rest.p, in.rest.len))
		establish(ike, response);
	else
		reject_peer(ike, "its last AUTH is wrong, so it does not hold the key of EAP");
}

void ike_auth_done(struct ike_sa *sa, const struct ike_payloads *response)
{
	struct str eap = ike_payload(response, PAYLOAD_EAP);
	struct ike *ike = sa->ike;
	struct ike_setup *setup = ike->setup;
	u16 error = ike_error(response);
	struct buf packet = { 0 };

	if (!setup->rounds++ && !check_signature(ike, response))
		return;
	if (setup->sent_auth && (!error || ike_payload(response, PAYLOAD_AUTH).p)) {
		take_last_response(ike, response);
	} else if (error) {
		/* What EAP has found says more than a bare failure. */
		if (setup->eap.state != EAP_REFUSED || error != NOTIFY_AUTHENTICATION_FAILED)
			ike_note_refusal(ike, error);
		ike_finish(ike);
	} else if (!eap.p || setup->peer_id.len < 4 || setup->rounds > MAX_ROUNDS) {
		ike_fail(ike, "it does not authenticate by EAP as it should");
	} else {
		take_eap_step(ike, eap_aka_receive(&setup->eap, eap, &packet), &packet);
	}
}

void ike_auth_end(struct ike *ike)
{
	struct ike_setup *setup = ike->setup;

	if (!setup)
		return;
	str_release(&setup->cookie);
	str_release(&setup->request);
	str_release(&setup->response);
	str_release(&setup->peer_id);
	eap_aka_clear(&setup->eap);
	explicit_bzero(setup, sizeof(*setup));
	free(setup);
	ike->setup = NULL;
}
