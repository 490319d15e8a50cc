/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef _IMS_TABLE_H
#define _IMS_TABLE_H

#include "set.h"

int ims_table_init(struct ims_net *ims);
void ims_table_destroy(struct ims_net *ims);

/* Under the namespace's lock. Adding fails with -EEXIST if an inbound SPI is taken. */
int ims_table_add(struct ims_set *set);
void ims_table_remove(struct ims_pair *pair);
bool ims_table_flow_shared(const struct ims_pair *pair);

/* Under RCU. */
struct ims_pair *ims_table_find_spi(struct ims_net *ims, const struct ims_spi *spi);
struct ims_pair *ims_table_find_flow(struct ims_net *ims, const struct ims_flow *flow);
bool ims_table_sends(struct ims_net *ims, const struct ims_spi *spi);

#endif /* _IMS_TABLE_H */
