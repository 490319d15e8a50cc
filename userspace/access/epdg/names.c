// SPDX-License-Identifier: MIT
/* The names that TS 23.003 derives from an IMSI for the ePDG. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "access/epdg/state.h"

void names_clear(struct epdg_names *names)
{
	free(names->identity);
	free(names->server);
	free(names->home_server);
	free(names->apn);
	free(names->apn_fqdn);
	free(names->imei);
	free(names->interface);
	*names = (struct epdg_names){ 0 };
}

/* 19.3.2, where the leading 0 asks for EAP-AKA; 19.4.2.9.2; 19.4.2.2.3. */
static bool derive(struct epdg_names *names, const struct epdg_request *request)
{
	char plmn[sizeof("mnc000.mcc000")];

	snprintf(plmn, sizeof(plmn),
		 request->mnc_length == 2 ? "mnc0%.2s.mcc%.3s" : "mnc%.3s.mcc%.3s",
		 request->imsi + 3, request->imsi);
	return !str_default(&names->identity, "0%s@nai.epc.%s.3gppnetwork.org", request->imsi,
			    plmn) &&
	       !str_default(&names->home_server, "epdg.epc.%s.pub.3gppnetwork.org", plmn) &&
	       !str_default(&names->apn_fqdn, "%s.apn.epc.%s.pub.3gppnetwork.org", request->apn,
			    plmn);
}

static bool copy(char **slot, const char *text)
{
	return !text || !str_assign(slot, str_from(text));
}

int names_make(struct epdg_names *names, const struct epdg_request *request, struct error *err)
{
	const char *server = request->config->server;

	*names = (struct epdg_names){ 0 };
	if ((!request->imsi || derive(names, request)) &&
	    copy(&names->server, str_is(str_from(server), "auto") ? names->home_server : server) &&
	    copy(&names->apn, request->apn) && copy(&names->imei, request->imei) &&
	    copy(&names->interface, request->interface))
		return 0;
	names_clear(names);
	return error_set(err, ENOMEM, "out of memory");
}
