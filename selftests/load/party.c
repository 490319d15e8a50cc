// SPDX-License-Identifier: MIT
/* The far party. A call is INVITE, 180, 200, ACK, BYE and 200; by default with no voice. */
#include "base/random.h"
#include "network.h"
#include "sip/dialog.h"

#define SDP_TYPE "application/sdp"
/* Calls under way, past which the next must wait. */
#define WINDOW 64

static void describe(const struct network *network, struct buf *headers, struct buf *body)
{
	const char *family = addr_is_v6(&network->address) ? "IP6" : "IP4";
	struct addr_text ip = addr_ip_text(&network->address);

	buf_printf(headers, "Contact: <sip:far@%s>\r\n", addr_text(&network->address).text);
	buf_printf(body,
		   "v=0\r\no=- 1 1 IN %s %s\r\ns=-\r\nc=IN %s %s\r\nt=0 0\r\n"
		   "m=audio 40000 RTP/AVP 0\r\na=rtpmap:0 PCMU/8000\r\na=%s\r\n",
		   family, ip.text, family, ip.text,
		   network->traffic.has_voice ? "sendrecv" : "inactive");
}

void party_receive_invite(struct subscriber *subscriber, struct sip_server *server)
{
	struct buf headers = { 0 }, body = { 0 };

	describe(subscriber->network, &headers, &body);
	sip_server_send(server, &(struct sip_reply){ .status = 180, .headers = &headers });
	sip_server_send(server, &(struct sip_reply){ .status = 200,
						     .headers = &headers,
						     .content_type = SDP_TYPE,
						     .body = buf_str(&body) });
	buf_free(&headers);
	buf_free(&body);
}

static void on_bye_outcome(void *ctx, const struct sip_outcome *outcome)
{
	struct traffic *traffic = ctx;

	if (outcome->response && outcome->response->status == 200)
		traffic->completed++;
	else
		traffic->failed++;
}

static void hang_up(struct subscriber *subscriber, struct sip_dialog *dialog)
{
	struct traffic *traffic = &subscriber->network->traffic;
	struct buf draft = { 0 };

	sip_dialog_write_head(dialog, &draft, SIP_BYE);
	sip_write_no_body(&draft);
	if (transport_request(subscriber, &draft, on_bye_outcome, traffic))
		traffic->failed++;
}

static void on_invite_outcome(void *ctx, const struct sip_outcome *outcome)
{
	u16 status = outcome->response ? outcome->response->status : 408;
	struct subscriber *subscriber = ctx;
	struct traffic *traffic = &subscriber->network->traffic;
	const struct sip_flow flow = transport_flow(subscriber);
	struct sip_dialog dialog = { 0 };
	struct buf draft = { 0 };

	if (status < 200)
		return;
	if (status >= 300 || !outcome->response->body.len ||
	    sip_dialog_from_response(&dialog, outcome->request, outcome->response)) {
		traffic->failed++;
		return;
	}
	sip_dialog_write_ack(&dialog, &draft, outcome->request);
	sip_client_ack(outcome->client, outcome->response, &draft, &flow);
	if (traffic->has_voice)
		traffic->completed++;
	else
		hang_up(subscriber, &dialog);
	sip_dialog_clear(&dialog);
}

static void invite(struct subscriber *subscriber)
{
	struct buf draft = { 0 }, body = { 0 };
	char call_id[SIP_CALL_ID_SIZE];

	random_token(call_id, sizeof(call_id));
	sip_write_initial_head(&draft,
			       &(struct sip_request_head){ .method = SIP_INVITE,
							   .uri = subscriber->contact,
							   .from = STR("sip:far@ims.example"),
							   .to = subscriber->identity,
							   .call_id = str_from(call_id),
							   .cseq = 1 });
	describe(subscriber->network, &draft, &body);
	sip_write_body(&draft, SDP_TYPE, buf_str(&body));
	buf_free(&body);
	if (transport_request(subscriber, &draft, on_invite_outcome, subscriber))
		subscriber->network->traffic.failed++;
}

static struct subscriber *next_callee(struct network *network)
{
	struct traffic *traffic = &network->traffic;
	struct subscriber *callee;

	if (traffic->to_outsider)
		return network->outsider;
	if (traffic->next == traffic->end || !network->by_number[traffic->next])
		traffic->next = traffic->first;
	callee = network->by_number[traffic->next++];
	if (!callee || !callee->contact.p)
		die("a subscriber to call is not registered");
	return callee;
}

static void on_tick(struct timer *timer)
{
	struct network *network = container_of(timer, struct network, traffic.tick);
	struct traffic *traffic = &network->traffic;
	u64 elapsed = loop_real_ms(network->loop, timer->timers->now - traffic->began);
	u64 due = MIN(elapsed * traffic->per_second / MS_PER_S, traffic->wanted);

	for (; traffic->placed < MIN(due, traffic->completed + traffic->failed + WINDOW);
	     traffic->placed++)
		invite(next_callee(network));
	if (traffic->placed < traffic->wanted)
		timer_start(timer, loop_clock_ms(network->loop, 1));
}

static void meet_outsider(struct subscriber *outsider, const struct addr *port)
{
	struct buf uri = { 0 };

	outsider->clear = *port;
	buf_printf(&uri, "sip:outsider@%s", addr_text(port).text);
	if (buf_keep(&outsider->contact, &uri) || str_keep(&outsider->identity, outsider->contact))
		die("out of memory");
}

void party_place_calls(struct network *network, u32 count, u32 per_second, const struct addr *port)
{
	struct traffic *traffic = &network->traffic;

	if (port)
		meet_outsider(network->outsider, port);
	traffic->to_outsider = port;
	traffic->began = loop_timers(network->loop)->now;
	traffic->wanted = count;
	traffic->per_second = per_second;
	traffic->placed = 0;
	traffic->completed = 0;
	traffic->failed = 0;
	timer_start(&traffic->tick, 0);
}

void party_init(struct network *network)
{
	timer_init(&network->traffic.tick, loop_timers(network->loop), on_tick);
}
