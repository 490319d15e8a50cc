/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef _IMS_RECEIVE_H
#define _IMS_RECEIVE_H

#include <linux/netfilter.h>

unsigned int ims_receive_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state);

int ims_receive_init(void);
void ims_receive_exit(void);

#endif /* _IMS_RECEIVE_H */
