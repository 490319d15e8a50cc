// SPDX-License-Identifier: MIT
/*
 * IKEv2, from the first response to rekeying and deletion. Each part is a step of the peer's. The
 * harness reads the SA's keys, so that what follows the checks of authenticity is reached too.
 */
#include <errno.h>

#include "fuzz.h"
#include "ike/state.h"

enum step {
	STEP_DATAGRAM,
	STEP_RESPONSE,
	STEP_LAST_AUTH, /* a response that follows a right AUTH */
	STEP_INFORMATIONAL,
	STEP_CREATE_CHILD_SA,
	STEP_FRAGMENT, /* of a message that is being reassembled */
	STEP_WAIT,
	STEP_OWNER,
	STEP_COUNT,
};

#define ON_OLDEST 0x40
#define IN_FRAGMENTS 0x80
#define CURVE25519 31

struct rig {
	struct timers timers;
	struct ike *ike;
	struct reassembly *reassembly;
	int inbound;
	bool established;
};

static void on_send(void *ctx, struct str message)
{
	struct ike_header header;

	CHECK(ike_header_read(message, &header));
}

static int on_change_port(void *ctx, struct error *err)
{
	return 0;
}

static int on_established(void *ctx, const struct ike_grant *grant, struct error *err)
{
	struct rig *rig = ctx;

	CHECK(!rig->established && grant->addresses.count && grant->remote.count);
	rig->established = true;
	return 0;
}

static void on_pcscfs(void *ctx, const struct addr_list *pcscfs)
{
	CHECK(((struct rig *)ctx)->established && pcscfs->count);
}

static void on_reauthenticate(void *ctx)
{
	CHECK(((struct rig *)ctx)->established);
}

static void on_closed(void *ctx, const struct ike_failure *failure)
{
	struct rig *rig = ctx;

	ike_free(rig->ike);
	rig->ike = NULL;
}

/* Keys that were wiped must never be installed. */
static int set_outbound(void *ctx, const struct ike_esp_sa *sa, struct error *err)
{
	static const struct ike_keys wiped;

	CHECK(((struct rig *)ctx)->established && sa->spi &&
	      memcmp(&sa->keys, &wiped, sizeof(wiped)));
	return 0;
}

static int add_inbound(void *ctx, const struct ike_esp_sa *sa, struct error *err)
{
	CHECK(++((struct rig *)ctx)->inbound <= IKE_MAX_SAS);
	return set_outbound(ctx, sa, err);
}

static void remove_inbound(void *ctx, const struct ike_esp_sa *sa)
{
	CHECK(((struct rig *)ctx)->inbound--);
}

static s64 count_inbound(void *ctx, const struct ike_esp_sa *sa)
{
	return 0;
}

static void read_private(void *ctx, const struct ike_payloads *payloads)
{
}

static void write_private(void *ctx, struct ike_writer *writer)
{
}

/* What we send is well-formed, or its payloads would not be known. */
static void on_trace(void *ctx, bool sent, struct str message, const struct ike_payloads *payloads)
{
	struct ike_header header;
	struct buf text = { 0 };

	CHECK(ike_header_read(message, &header));
	CHECK(!sent || payloads || header.first == PAYLOAD_SKF || header.flags & IKE_FLAG_RESPONSE);
	ike_describe(&text, &header, payloads);
	buf_free(&text);
}

static void never_answer(struct sim *sim, const struct aka_challenge *challenge, aka_done_fn *done,
			 void *ctx)
{
}

static void cancel(struct sim *sim)
{
}

static void deliver(struct rig *rig, struct str wire)
{
	while (wire.len) {
		struct str message =
			fuzz_copy(str_of(wire.p, be_get(wire.p + IKE_HEADER_LEN - 4, 4)));

		wire = str_skip(wire, message.len);
		ike_receive(rig->ike, message);
		str_release(&message);
	}
}

static void send_as_peer(struct rig *rig, struct ike_sa *sa, struct ike_header header,
			 struct str chain, u8 options)
{
	struct ike_sa theirs = *sa;
	struct buf wire = { 0 };

	memcpy(header.spis, sa->spis, sizeof(header.spis));
	theirs.initiator = !sa->initiator;
	header.flags |= theirs.initiator ? IKE_FLAG_INITIATOR : 0;
	if (sa->suite.encr) {
		encrypted_seal(&theirs, header, chain, options & IN_FRAGMENTS ? 128 : UINT16_MAX,
			       &wire);
	} else {
		header.spis[IKE_SPI_LEN] = 1;
		ike_header_write(&wire, &header, IKE_HEADER_LEN + chain.len);
		buf_add_str(&wire, chain);
	}
	deliver(rig, buf_str(&wire));
	buf_free(&wire);
}

/* RFC 7296 2.16, with the MSK of zeros that EAP has left. */
static void add_last_auth(struct ike *ike, u8 next, struct buf *out)
{
	const struct ike_transform *prf = ike->sa->suite.prf;
	struct ike_setup *setup = ike->setup;
	u8 id[IKE_PRF_MAX] = { 0 }, key[IKE_PRF_MAX], auth[IKE_PRF_MAX];
	const struct str octets[] = { setup->response, str_of(setup->ni, IKE_NONCE_LEN),
				      str_of(id, prf->size) };

	CHECK(ike_prf(prf, str_of(setup->sk_p[1], prf->size), &setup->peer_id, 1, id) &&
	      ike_prf(prf, str_of(setup->eap.msk, EAP_MSK_LEN), &STR("Key Pad for IKEv2"), 1,
		      key) &&
	      ike_prf(prf, str_of(key, prf->size), octets, ARRAY_SIZE(octets), auth));
	buf_add_be(out, 8, (u64)next << 56 | (8ULL + prf->size) << 32 | 2 << 24);
	buf_add(out, auth, prf->size);
	setup->sent_auth = true;
}

static void respond(struct rig *rig, struct ike_sa *sa, enum step step, struct str rest, u8 options)
{
	struct ike_header header = { .id = sa->next_id,
				     .first = fuzz_byte(&rest),
				     .flags = IKE_FLAG_RESPONSE };
	struct buf chain = { 0 };

	if (!sa->request.task)
		return;
	header.exchange = (u8)sa->request.wire.data[18];
	if (step == STEP_LAST_AUTH && sa->request.task == TASK_AUTH) {
		add_last_auth(rig->ike, header.first, &chain);
		header.first = PAYLOAD_AUTH;
	}
	buf_add_str(&chain, rest);
	send_as_peer(rig, sa, header, buf_str(&chain), options);
	buf_free(&chain);
}

static void reassemble(struct rig *rig, struct str rest)
{
	struct ike_fragment fragment = { .total = 1 + fuzz_byte(&rest) % 40 };
	struct buf chain = { 0 };

	fragment.number = 1 + fuzz_byte(&rest) % fragment.total;
	fragment.part = rest.p ? rest : STR("");
	if (reassembly_add(&rig->reassembly, 0, &fragment, &chain) != -EAGAIN)
		CHECK(chain.len <= IKE_MAX_MESSAGE);
	buf_free(&chain);
}

static void act_as_owner(struct ike *ike, u8 choice)
{
	struct addr elsewhere = addr_with_port(&ike->path.local, choice);

	if (choice == UINT8_MAX)
		ike_close(ike);
	else if (choice % 2 && ike_can_move(ike))
		ike_move(ike, &elsewhere);
	else
		ike_note_unreachable(ike, ECONNREFUSED);
}

static void take_step(struct rig *rig, struct str rest)
{
	u8 options = fuzz_byte(&rest);
	enum step step = options % STEP_COUNT;
	struct ike_sa *sa = options & ON_OLDEST ?
				    list_first_entry(&rig->ike->sas, struct ike_sa, link) :
				    rig->ike->sa;
	struct ike_header request = { .id = sa->peer_id,
				      .exchange = step == STEP_INFORMATIONAL ?
							  IKE_INFORMATIONAL :
							  IKE_CREATE_CHILD_SA };

	if (step == STEP_DATAGRAM) {
		if (rest.len >= sizeof(sa->spis))
			memcpy((char *)rest.p, sa->spis, sizeof(sa->spis));
		ike_receive(rig->ike, rest);
	} else if (step == STEP_RESPONSE || step == STEP_LAST_AUTH) {
		respond(rig, sa, step, rest, options);
	} else if (step == STEP_FRAGMENT) {
		reassemble(rig, rest);
	} else if (step == STEP_WAIT) {
		rig->timers.now += fuzz_byte(&rest) * MS_PER_S;
	} else if (step == STEP_OWNER) {
		act_as_owner(rig->ike, fuzz_byte(&rest));
	} else {
		request.first = fuzz_byte(&rest);
		send_as_peer(rig, sa, request, rest, options);
	}
}

/* Returns the rekeyings of an IKE that is still up. MODP would take nearly all of the time. */
static u32 play(struct str input)
{
	static const struct ike_ops ops = {
		on_send,      on_change_port, on_established, on_pcscfs,     on_reauthenticate,
		on_closed,    add_inbound,    remove_inbound, set_outbound,  count_inbound,
		read_private, write_private,  on_trace,	      .keyed = NULL,
	};
	struct ike_config config = {
		.liveness = 250, .ike_rekey = 200, .esp_rekey = 100, .mobike = true
	};
	struct sim sim = { .authenticate = never_answer, .cancel = cancel };
	struct rig rig = { 0 };
	struct ike_spec spec = { .config = &config,
				 .timers = &rig.timers,
				 .sim = &sim,
				 .identity = "0@nai",
				 .service = "ims",
				 .ops = &ops,
				 .ctx = &rig };
	u32 rekeys;

	ike_algorithms_add(&config.algorithms, STR("curve25519"));
	ike_algorithms_add(&config.algorithms, STR("ecp256"));
	ike_algorithms_complete(&config.algorithms);
	addr_parse_ip(&spec.local, STR("192.0.2.2"));
	addr_parse_ip(&spec.remote, STR("192.0.2.1"));
	rig.ike = ike_new(&spec);
	timers_run(&rig.timers);
	fuzz_for_each_part(part, input)
	{
		if (rig.ike)
			take_step(&rig, part);
		timers_run(&rig.timers);
	}
	rekeys = rig.ike ? rig.ike->ike_rekeys + rig.ike->esp_rekeys : 0;
	ike_free(rig.ike);
	reassembly_free(&rig.reassembly);
	CHECK(!rig.inbound && !rig.timers.root);
	return rekeys;
}

static void run(struct str input)
{
	play(input);
}

static void end_step(struct buf *seed, u8 step, struct ike_writer *writer)
{
	buf_add(seed, (u8[]){ step, writer->first }, 2);
	buf_add_str(seed, ike_chain(writer));
	buf_puts(seed, FUZZ_CUT);
	buf_free(&writer->buf);
	*writer = (struct ike_writer){ 0 };
}

static void add_sa(struct ike_writer *writer, enum proposal_use use, u16 cipher, const char *spi)
{
	const struct ike_transform *hash = ike_algorithms_find(NULL, IKE_HASH, 0);
	struct proposal proposal = { .number = 1,
				     .suite.encr = ike_algorithms_find(NULL, IKE_CIPHER, cipher) };

	proposal.suite.integ = proposal.suite.encr->aead ? NULL : hash;
	proposal.suite.prf = use <= PROPOSAL_IKE_REKEY ? hash : NULL;
	proposal.suite.group = ike_algorithms_find(NULL, IKE_GROUP, CURVE25519);
	proposal_answer(writer, use, &proposal, (const u8 *)spi);
	buf_puts(ike_add(writer, PAYLOAD_NONCE), "a nonce of enough bytes");
	buf_add_be(ike_add(writer, PAYLOAD_KE), 4, CURVE25519 << 16);
	buf_puts(&writer->buf, "any 32 bytes are a public value.");
}

static void add_setup(struct buf *seed, u16 cipher)
{
	struct ike_writer writer = { 0 };

	ike_add_notify(&writer, NOTIFY_COOKIE, STR("cookie"));
	end_step(seed, STEP_RESPONSE, &writer);
	add_sa(&writer, PROPOSAL_IKE_INIT, cipher, NULL);
	ike_add_notify(&writer, NOTIFY_NAT_DETECTION_DESTINATION_IP, STR("twenty bytes of hash"));
	ike_add_notify(&writer, NOTIFY_IKEV2_FRAGMENTATION_SUPPORTED, STR_NONE);
	end_step(seed, STEP_RESPONSE, &writer);
	buf_add_str(ike_add(&writer, PAYLOAD_IDR), STR("\2\0\0\0ims"));
	buf_add_str(ike_add(&writer, PAYLOAD_CERT), STR("\3not X.509"));
	buf_add_str(ike_add(&writer, PAYLOAD_EAP), STR("\1\1\0\5\1"));
	end_step(seed, STEP_RESPONSE | IN_FRAGMENTS, &writer);
	buf_add_str(
		ike_add(&writer, PAYLOAD_CP),
		STR("\2\0\0\0\0\1\0\4\12\0\0\1\0\24\0\4\12\0\0\2\0\10\0\21 an IPv6 address\100"));
	add_sa(&writer, PROPOSAL_ESP_FIRST, cipher, "esp1");
	for (int type = PAYLOAD_TSI; type <= PAYLOAD_TSR; type++)
		buf_add_str(ike_add(&writer, type),
			    STR("\1\0\0\0\7\0\0\20\0\0\xff\xff\12\0\0\0\12\0\0\xff"));
	ike_add_notify(&writer, NOTIFY_MOBIKE_SUPPORTED, STR_NONE);
	ike_add_notify(&writer, NOTIFY_AUTH_LIFETIME, STR("\0\0\1\0"));
	end_step(seed, STEP_LAST_AUTH, &writer);
}

static void add_wait(struct buf *seed, u8 seconds)
{
	buf_add(seed, (u8[]){ STEP_WAIT, seconds }, 2);
	buf_puts(seed, FUZZ_CUT);
}

/* Both SAs are rekeyed, each from both sides at once. */
static void add_crossings(struct buf *seed, u16 cipher)
{
	struct ike_writer writer = { 0 };

	add_wait(seed, 100);
	ike_add_esp_notify(&writer, NOTIFY_REKEY_SA, be_get("esp1", ESP_SPI_LEN));
	add_sa(&writer, PROPOSAL_ESP_REKEY, cipher, "esp2");
	end_step(seed, STEP_CREATE_CHILD_SA, &writer);
	add_sa(&writer, PROPOSAL_ESP_REKEY, cipher, "esp3");
	end_step(seed, STEP_RESPONSE, &writer);
	end_step(seed, STEP_RESPONSE, &writer);
	buf_add_str(ike_add(&writer, PAYLOAD_DELETE), STR("\3\4\0\1esp1"));
	buf_add_str(ike_add(&writer, PAYLOAD_CP), STR("\1\0\0\0\0\24\0\4\12\0\0\3"));
	end_step(seed, STEP_INFORMATIONAL, &writer);
	add_wait(seed, 89);
	end_step(seed, STEP_RESPONSE, &writer);
	add_sa(&writer, PROPOSAL_IKE_REKEY, cipher, "ike spi2");
	end_step(seed, STEP_CREATE_CHILD_SA, &writer);
	add_sa(&writer, PROPOSAL_IKE_REKEY, cipher, "ike spi3");
	end_step(seed, STEP_RESPONSE | ON_OLDEST, &writer);
}

static void seed(void)
{
	static const u16 ciphers[] = { 12, 20 };
	struct buf input = { 0 };

	for (size_t i = 0; i < ARRAY_SIZE(ciphers); i++) {
		add_setup(&input, ciphers[i]);
		add_crossings(&input, ciphers[i]);
		/* A seed that fell short would leave the rest unfuzzed, in silence. */
		CHECK(play(buf_str(&input)));
		fuzz_seed_buf(&input);
		add_setup(&input, ciphers[i]);
		buf_add_str(&input, STR("\7\1" FUZZ_CUT "\1\0" FUZZ_CUT "\5\1\0one" FUZZ_CUT
					"\5\1\1two" FUZZ_CUT "\7\xff"));
		fuzz_seed_buf(&input);
	}
}

FUZZER("ike", run, seed)
