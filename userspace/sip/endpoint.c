// SPDX-License-Identifier: MIT
#include "sip/client.h"
#include "sip/server.h"

void sip_endpoint_init(struct sip_endpoint *ep, const struct sip_endpoint_ops *ops,
		       struct timers *timers, struct sip_counters *counters,
		       struct sip_timing timing)
{
	*ep = (struct sip_endpoint){
		.ops = ops,
		.timers = timers,
		.counters = counters,
		.timing = timing,
	};
	list_init(&ep->clients);
	list_init(&ep->servers);
	list_init(&ep->finished_clients);
	list_init(&ep->finished_servers);
}

void sip_endpoint_reset(struct sip_endpoint *ep)
{
	sip_clients_reset(ep);
	sip_servers_reset(ep);
}

void sip_endpoint_receive(struct sip_endpoint *ep, struct sip_message *msg,
			  const struct sip_flow *flow, const struct addr *source)
{
	ep->counters->received++;
	if (msg->fault)
		ep->counters->malformed++;
	if (msg->status && !msg->fault)
		sip_clients_receive(ep, msg, flow);
	else if (!msg->status && msg->via.text.len)
		sip_servers_receive(ep, msg, flow, source);
}

bool sip_endpoint_pending(const struct sip_endpoint *ep, u32 channel)
{
	return sip_clients_pending(ep, channel) || sip_servers_pending(ep, channel);
}
