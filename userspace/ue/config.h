/* SPDX-License-Identifier: MIT */
/* One UE's settings. Documentation/configuration.md describes each. */
#ifndef UE_CONFIG_H
#define UE_CONFIG_H

#include "access/locate.h"
#include "sim/milenage.h"
#include "sip/endpoint.h"
#include "ue/mechanism.h"

enum sigcomp_use {
	SIGCOMP_USE_NO,
	SIGCOMP_USE_YES,
	SIGCOMP_USE_ALWAYS,
};

enum transport_use {
	TRANSPORT_USE_UDP,
	TRANSPORT_USE_TCP,
};

struct ue_config {
	char *name;
	char *impi;
	char *impu;
	char *domain;
	char *registrar; /* the domain as a SIP URI */
	struct milenage_keys keys;
	struct pcscf_list pcscfs;
	struct addr address; /* none: from the route */
	u32 port; /* 0: 5060 if it is free */
	struct algorithm_list algorithms;
	enum sigcomp_use sigcomp;
	enum transport_use transport;
	bool tcp_switch;
	bool auto_answer;
	bool auto_register;
	u32 expires;
	u32 max_calls;
	char *access_network_info;
	struct sip_timing timing;
};

#endif
