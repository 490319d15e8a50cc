// SPDX-License-Identifier: MIT
/* ESP in each direction: ims.ko against stock XFRM. The peer seals and opens outside the clock. */
#include "datapath_trial.h"

static struct batch plain, wire;

static double slice_in(void *side, const void *work)
{
	struct link *link = side;

	batch_send(&plain, link->peer);
	batch_capture(&wire, link->peer_wire);
	return (double)time_in(link, &wire, &plain) / plain.count;
}

static double slice_out(void *side, const void *work)
{
	static struct batch got;
	struct link *link = side;
	u64 start = now_ns(), took;

	batch_send(&plain, link->ue);
	took = now_ns() - start;

	/* A packet that was left to an asynchronous driver would be missing here. */
	batch_capture(&wire, link->ue_wire);
	must(wire.count == plain.count);
	batch_inject(&wire, link->peer_wire);
	batch_receive(&got, link->peer, plain.count);
	for (unsigned int i = 0; i < plain.count; i++)
		must_equal(got.items[i], plain.items[i]);
	return (double)took / plain.count;
}

void measure_esp(enum suite suite)
{
	static const size_t sizes[] = { 200, 800, 1400 };
	static struct link ours, stock;
	const struct trial in = { slice_in, NULL, &ours, &stock };
	const struct trial out = { slice_out, NULL, &ours, &stock };

	link_open(&ours, UE_MODULE, suite);
	link_secure(&ours);
	link_open(&stock, UE_STOCK, suite);
	link_secure(&stock);
	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		batch_fill(&plain, sizes[i]);
		trial_run(&in, "esp\tESP in, %s, %zu bytes", suite_names[suite], sizes[i]);
		trial_run(&out, "esp\tESP out, %s, %zu bytes", suite_names[suite], sizes[i]);
	}
	link_close(&ours);
	link_close(&stock);
}
