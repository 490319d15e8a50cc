/* SPDX-License-Identifier: MIT */
/* The kinds of value of the tunnel's keys. */
#ifndef CONFIG_EPDG_H
#define CONFIG_EPDG_H

#include "config/setting.h"

extern const struct setting_kind setting_epdg; /* char * */
extern const struct setting_kind setting_epdg_ca; /* struct epdg_ca */
extern const struct setting_kind setting_epdg_algorithms; /* struct ike_algorithms */

#endif
