/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef _IMS_TRANSMIT_H
#define _IMS_TRANSMIT_H

#include <linux/netfilter.h>

unsigned int ims_transmit_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state);

#endif /* _IMS_TRANSMIT_H */
