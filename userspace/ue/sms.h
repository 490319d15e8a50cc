/* SPDX-License-Identifier: MIT */
/* SMS over IP (TS 24.341 5.3.1, 5.3.2). */
#ifndef UE_SMS_H
#define UE_SMS_H

#include "base/error.h"
#include "sip/server.h"
#include "sms/address.h"

struct ue;

/* Takes a number as target_parse() does. */
int sms_parse_target(const char *text, struct sms_address *number, struct error *err);

void sms_init(struct ue *ue);
void sms_receive(struct ue *ue, struct sip_server *server);

/* If a gateway waits to hear that the inbox has room again, sees to that after @delay_ms. */
void sms_look_for_room(struct ue *ue, u64 delay_ms);

#endif
