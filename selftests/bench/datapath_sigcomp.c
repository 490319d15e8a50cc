// SPDX-License-Identifier: MIT
/* From ESP on the wire to plain SIP: ims.ko against stock XFRM and the same UDVM in userspace. */
#include <stdio.h>

#include "base/encoding.h"
#include "datapath_trial.h"
#include "sigcomp/sigcomp.h"

struct decompressor {
	struct sigcomp_machine *machine;
	struct sigcomp_compartment *compartment;
};

struct side {
	struct link link;
	struct decompressor decompressor; /* behind stock XFRM */
};

/* The messages of one compartment, from its first. A slice is all of them. */
static struct batch compressed, plain;

static struct decompressor decompressor_new(void)
{
	struct decompressor decompressor = {
		sigcomp_machine_new(SIGCOMP_PARAMS_SIP.dms),
		sigcomp_compartment_new(SIGCOMP_PARAMS_SIP.sms),
	};

	must(decompressor.machine && decompressor.compartment);
	return decompressor;
}

static void decompressor_free(struct decompressor *decompressor)
{
	sigcomp_machine_free(decompressor->machine);
	sigcomp_compartment_free(decompressor->compartment);
}

/* The output stays in the machine, where an agent would parse it. */
static struct iovec decompress(struct decompressor *decompressor, struct iovec message)
{
	struct sigcomp_input input = {
		.message = message.iov_base,
		.len = message.iov_len,
		.params = SIGCOMP_PARAMS_SIP,
		.compartment = decompressor->compartment,
	};
	struct sigcomp_result result;

	if (sigcomp_decompress(decompressor->machine, &input, &result) != SIGCOMP_OK)
		errx(1, "a message does not decompress: %s",
		     sigcomp_reason_name(result.nack.reason));
	sigcomp_commit(decompressor->machine, decompressor->compartment);
	return (struct iovec){ (void *)result.output, result.output_len };
}

/* Reads the first messages of a file, one in hex on each line. Half a batch is for fragments. */
static void read_flow(const char *path)
{
	struct decompressor reference = decompressor_new();
	static char line[2 * ITEM_MAX];
	static u8 message[ITEM_MAX];
	FILE *file = fopen(path, "r");

	if (!file)
		err(1, "%s", path);
	batch_clear(&compressed);
	batch_clear(&plain);
	while (plain.count < BATCH_MAX / 2 && fscanf(file, "%16383s", line) == 1) {
		struct iovec in = { message, strlen(line) / 2 }, out;

		if (!hex_decode(message, in.iov_len, str_from(line)))
			errx(1, "%s: message %u is not hexadecimal", path, plain.count + 1);
		out = decompress(&reference, in);
		batch_add(&compressed, in.iov_base, in.iov_len);
		batch_add(&plain, out.iov_base, out.iov_len);
	}
	if (!plain.count)
		errx(1, "%s holds no message", path);
	fclose(file);
	decompressor_free(&reference);
}

/* Each output is overwritten by the next, so the clock stops for its check. */
static u64 time_in_userspace(struct side *side, const struct batch *wire, const struct batch *sip)
{
	static struct batch got;
	u64 start = now_ns(), took = 0;

	batch_inject(wire, side->link.ue_wire);
	batch_receive(&got, side->link.ue, sip->count);
	for (unsigned int i = 0; i < sip->count; i++) {
		struct iovec output = decompress(&side->decompressor, got.items[i]);

		took += now_ns() - start;
		must_equal(output, sip->items[i]);
		start = now_ns();
	}
	return took;
}

/* These messages of the flow arrive together, before the reader runs. */
static u64 time_burst(struct side *side, unsigned int first, unsigned int count)
{
	static struct batch sent, wire, sip;

	batch_clear(&sent);
	batch_clear(&sip);
	for (unsigned int i = first; i < first + count; i++) {
		batch_add(&sent, compressed.room[i], compressed.items[i].iov_len);
		batch_add(&sip, plain.room[i], plain.items[i].iov_len);
	}
	batch_send(&sent, side->link.peer);
	batch_capture(&wire, side->link.peer_wire);
	if (side->link.kind == UE_STOCK)
		return time_in_userspace(side, &wire, &sip);
	return time_in(&side->link, &wire, &sip);
}

static double slice_singly(void *side, const void *work)
{
	u64 took = 0;

	for (unsigned int i = 0; i < plain.count; i++)
		took += time_burst(side, i, 1);
	return (double)took / plain.count;
}

static double slice_at_once(void *side, const void *work)
{
	return (double)time_burst(side, 0, plain.count) / plain.count;
}

void measure_sigcomp(enum suite suite, const char *path)
{
	static struct side ours, stock;
	const struct trial singly = { slice_singly, NULL, &ours, &stock };
	const struct trial at_once = { slice_at_once, NULL, &ours, &stock };
	const char *name = suite_names[suite], *flow = basename(path);

	read_flow(path);
	link_open(&ours.link, UE_MODULE, suite);
	ours.link.spec.compartment = client_compartment(&ours.link.client);
	link_secure(&ours.link);
	link_open(&stock.link, UE_STOCK, suite);
	link_secure(&stock.link);
	stock.decompressor = decompressor_new();

	trial_run(&singly, "sigcomp\twire to SIP, %s, %s, one message at a time", name, flow);
	trial_run(&at_once, "sigcomp\twire to SIP, %s, %s, in one burst", name, flow);
	decompressor_free(&stock.decompressor);
	link_close(&ours.link);
	link_close(&stock.link);
}
