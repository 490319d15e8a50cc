// SPDX-License-Identifier: MIT
#include "imsd/listing.h"

#define PART_SIZE 30000

/* A reload may have closed up the array since the last part. */
static void find_place(struct listing *listing)
{
	const struct agent *agent = listing->agent;

	listing->next = MIN(listing->next, agent->account_count);
	while (listing->next && agent->accounts[listing->next - 1]->serial > listing->last_serial)
		listing->next--;
}

static bool write_part(struct client_source *source, struct client *client)
{
	struct listing *listing = container_of(source, struct listing, source);
	const struct agent *agent = listing->agent;

	find_place(listing);
	while (listing->next < agent->account_count) {
		const struct ue *ue = agent->accounts[listing->next]->ue;
		json_t *items;

		if (client->out.len >= PART_SIZE || client->broken)
			return false;
		listing->last_serial = agent->accounts[listing->next++]->serial;
		if (listing->only && listing->only != ue)
			continue;
		items = listing->items_of(agent, ue);
		if (json_array_size(items)) {
			buf_puts(&client->out, listing->has_items ? "," : "");
			listing->has_items = true;
		}
		client_write_contents(client, items);
	}
	buf_puts(&client->out, "]}\n");
	return true;
}

void listing_reply(struct listing *listing, struct client *client, json_t *head)
{
	buf_puts(&client->out, "{");
	client_write_contents(client, head);
	buf_printf(&client->out, ",\"%s\":[", listing->name);
	listing->source.write = write_part;
	client_reply_from(client, &listing->source);
}
