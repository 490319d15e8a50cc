// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdio.h>

#include "access/modem/at_context.h"
#include "access/modem/survey.h"
#include "unit.h"

#define NONE AT_NO_NUMBER
#define DOTTED "32.1.13.184.0.0.0.0.0.0.0.0.0.0.0.1"

static void result_codes(void **state)
{
	struct str values;
	u32 cme;

	assert_int_equal(at_classify(STR("OK"), &cme), AT_LINE_OK);
	assert_int_equal(at_classify(STR("OKAY"), &cme), AT_LINE_OTHER);
	assert_int_equal(at_classify(STR("NO CARRIER"), &cme), AT_LINE_CALL_ENDED);
	assert_int_equal(at_classify(STR("+CME ERROR: 16"), &cme), AT_LINE_ERROR);
	assert_int_equal(cme, 16);
	assert_int_equal(at_classify(STR("+CME ERROR: SIM busy"), &cme), AT_LINE_ERROR);
	assert_int_equal(cme, CME_SIM_BUSY);
	assert_int_equal(at_classify(STR("TOO MANY PARAMETERS"), &cme), AT_LINE_ERROR);
	assert_int_equal(at_classify(STR("MODEM ERROR:4"), &cme), AT_LINE_ERROR);
	assert_int_equal(at_classify(STR("+CME ERROR: unknown"), &cme), AT_LINE_ERROR);
	assert_int_equal(cme, NONE);
	assert_false(at_is_named(STR("+CPINR: SIM PIN,3"), STR("+CPIN"), &values));
	assert_false(at_is_named(STR("+CPIN"), STR("+CPIN"), &values));
}

static void values_in_turn(void **state)
{
	struct str rest = STR(" 12 , \"a,b\" ,,x,\"open");

	assert_int_equal(at_take_number(&rest), 12);
	assert_str(at_take_text(&rest), "a,b");
	assert_int_equal(at_take_number(&rest), NONE);
	assert_int_equal(at_take_number(&rest), NONE);
	assert_str(at_take_text(&rest), "open");
	assert_int_equal(at_take_text(&rest).len, 0);
}

static void addresses(void **state)
{
	static const char *const cases[][2] = {
		{ "192.0.2.1", "192.0.2.1" },
		{ "192.0.2.1.255.255.255.0", "192.0.2.1" },
		{ DOTTED, "2001:db8::1" },
		{ DOTTED "." DOTTED, "2001:db8::1" },
		{ "2001:0DB8:0:0:0:0:0:1 FFFF:FFFF::", "2001:db8::1" },
		{ "2001:db8::1/64", "2001:db8::1" },
		{ "0.0.0.0.0.0.0.0.0.0.255.255.192.0.2.1", "192.0.2.1" },
		{ "", "" },
		{ "0.0.0.0", "" },
		{ "::", "" },
		{ "192.0.2.256", "" },
		{ "192.0.2.1.", "" },
		{ DOTTED "." DOTTED ".1", "" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct addr addr;
		bool parsed = at_parse_address(str_from(cases[i][0]), &addr);

		assert_string_equal(parsed ? addr_ip_text(&addr).text : "", cases[i][1]);
	}
}

static const char *listed(const struct addr_list *list)
{
	static char text[ADDR_LIST_MAX * sizeof(struct addr_text)];
	int len = 0;

	text[0] = '\0';
	for (size_t i = 0; i < list->count; i++)
		len += snprintf(text + len, sizeof(text) - (size_t)len, "%s%s", i ? " " : "",
				addr_ip_text(&list->addrs[i]).text);
	return text;
}

static void contexts(void **state)
{
	const struct str lines = STR(
		"1,5,\"internet\",\"198.51.100.7.255.0.0.0\",\"\",\"\",\"\",\"198.51.100.1\"\n"
		"2,6,\"ims\",\"192.0.2.9.255.255.255.0\",,\"192.0.2.53\",,\"192.0.2.2\",\"192.0.2.1\",1\n"
		"2,6,ims,,,192.0.2.53,," DOTTED "\n");
	struct context_params params;

	assert_true(at_parse_context(lines, 2, &params));
	assert_true(params.dedicated);
	assert_string_equal(listed(&params.local), "192.0.2.9");
	assert_string_equal(listed(&params.dns), "192.0.2.53");
	assert_string_equal(listed(&params.pcscfs), "192.0.2.2 192.0.2.1 2001:db8::1");
	assert_true(at_parse_context(lines, 1, &params));
	assert_false(params.dedicated);
	assert_false(at_parse_context(lines, 3, &params));
	assert_true(at_context_is_active(STR("1,0\n2,1\n"), 2));
	assert_false(at_context_is_active(STR("1,1\n2,0\n"), 2));
	assert_false(at_context_is_active(STR_NONE, 2));
}

#define OWN4 "10.0.0.1"
#define OWN6 "fd00::1"
#define DNS4 "10.0.0.53"
#define DNS6 "fd00::53"
#define DNS4B "10.0.0.54"
#define DNS6B "fd00::54"
#define P4 "10.0.0.5"
#define P6 "fd00::5"
#define GATEWAY4 "10.0.0.2"
#define DUAL "2,6,ims," OWN4 "," OWN6 ",fe80::1,"
#define ALL_DNS DNS4 " " DNS6 " " DNS4B " " DNS6B

static void no_layout_makes_a_name_server_a_pcscf(void **state)
{
	/* The line; then the own addresses, the gateways, the name servers and the P-CSCFs. */
	static const char *const cases[][5] = {
		{ "2,6,ims," OWN4 ",," DNS4 "," DNS4B "," P4, OWN4, "", DNS4 " " DNS4B, P4 },
		{ "2,6,ims,\"" OWN4 " 255.0.0.0\",,\"" DNS4 "\"", OWN4, "", DNS4, "" },
		{ "2,6,ims," OWN6 ", fe80::1, " DNS6 ",," P6, OWN6, "fe80::1", DNS6, P6 },
		{ "2,6,ims,,fe80::1," DNS6 "," DNS6B "," P6, "", "fe80::1", DNS6 " " DNS6B, P6 },
		{ "2,6,\"\"", "", "", "", "" },
		/* The mask has a column. */
		{ "2,6,ims," OWN4 ",255.255.255.0," GATEWAY4 "," DNS4 "," DNS4B, OWN4, GATEWAY4,
		  DNS4 " " DNS4B, "" },
		{ "2,6,ims," OWN4 ",,," DNS4 "," DNS4B "," P4 ",0.0.0.0", OWN4, "", DNS4 " " DNS4B,
		  P4 },
		{ "2,6,ims," OWN6 ",ffff:ffff::,," DNS6 "," DNS6B, OWN6, "", DNS6 " " DNS6B, "" },
		/* Both families are on one line. */
		{ DUAL ",," P4 "," P6 ",10.0.0.6,fd00::6", OWN4 " " OWN6, "fe80::1", "",
		  P4 " " P6 " 10.0.0.6 fd00::6" },
		{ DUAL "\"" DNS4 "\" \"" DNS6 "\",\"" DNS4B "\" \"" DNS6B "\"", OWN4 " " OWN6,
		  "fe80::1", ALL_DNS, "" },
		{ DUAL DNS4 " " DNS6 "," DNS4B " " DNS6B "," P4 " " P6, OWN4 " " OWN6, "fe80::1",
		  ALL_DNS, P4 " " P6 },
		{ DUAL DNS4 "," DNS6 "," DNS4B "," DNS6B "," P6, OWN4 " " OWN6, "fe80::1", ALL_DNS,
		  P6 },
		{ DUAL "," DNS6 ",," DNS6B, OWN4 " " OWN6, "fe80::1", DNS6 " " DNS6B, "" },
		{ "2,6,ims,," OWN6 ",," DNS6 "," DNS6B, OWN6, "", DNS6 " " DNS6B, "" },
		{ DUAL DNS4 "," DNS4B "," P6, OWN4 " " OWN6, "fe80::1", DNS4 " " DNS4B, P6 },
		{ "2,6,ims,," OWN6 ",fe80::1," DNS6 "," DNS6B, OWN6, "fe80::1", DNS6 " " DNS6B,
		  "" },
		/* Columns are missing. */
		{ "2,6,ims,\"" DNS4 "\",\"" DNS4B "\",\"\",\"\",0,,0", "", "", DNS4 " " DNS4B, "" },
		{ "2,6,ims,,," DNS4 "," DNS4B ",0,,0", "", "", DNS4 " " DNS4B, "" },
	};
	struct context_params params;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		assert_true(at_parse_context(str_from(cases[i][0]), 2, &params));
		assert_string_equal(listed(&params.local), cases[i][1]);
		assert_string_equal(listed(&params.gateways), cases[i][2]);
		assert_string_equal(listed(&params.dns), cases[i][3]);
		assert_string_equal(listed(&params.pcscfs), cases[i][4]);
	}
}

static void own_addresses(void **state)
{
	static const char *const lines[] = { "1,10.9.9.9\n2,\"" OWN4 "\",\"" OWN6 "\"",
					     "2,\"" OWN4 "," OWN6 "\"", "2," OWN4 " " OWN6 };

	for (size_t i = 0; i < ARRAY_SIZE(lines); i++) {
		struct addr_list local = { 0 };

		at_parse_own_addresses(str_from(lines[i]), 2, &local);
		assert_string_equal(listed(&local), OWN4 " " OWN6);
	}
}

static void the_choice_of_a_context(void **state)
{
	static const struct {
		const char *definitions, *states, *connections;
		u32 named;
		int chosen;
	} cases[] = {
		{ "", "", "", ANY_CONTEXT_ID, 2 },
		{ "2,\"IP\",,,0,0\n3,\"IP\",\"ims.other\"", "4,1", "", ANY_CONTEXT_ID, 5 },
		{ "2,\"IPV6\",\"ims\"\n7,\"IP\",\"IMS.MNC001.MCC001.GPRS\"", "", "", ANY_CONTEXT_ID,
		  7 },
		{ "2,\"IP\",\"ims\"\n7,\"IPV6\",\"ims\"", "7,1", "", ANY_CONTEXT_ID, 7 },
		{ "2,\"IP\",\"ims\",\"\",0,0,0,1", "", "", ANY_CONTEXT_ID, 3 },
		{ "1,\"IP\",\"\"", "1,1", "1,5,ims.apn.epc.mnc001.mcc001.3gppnetwork.org",
		  ANY_CONTEXT_ID, 1 },
		{ "2,\"IP\",\"\"\n3,\"IP\",\"web\"", "", "", 2, 2 },
		{ "2,\"IPV6\",\"ims\"", "", "", 2, 2 },
		{ "2,\"IP\",\"imsweb\"", "", "", 2, -EEXIST },
		{ "2,\"IP\",\"\"", "2,1", "2,5,web", 2, -EEXIST },
		{ "2,\"IP\",\"\",\"\",0,0,0,1", "", "", 2, -EEXIST },
	};
	struct error err;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct survey survey = { .apn = "ims", .type = "IP", .named = cases[i].named };

		survey_definitions(&survey, str_from(cases[i].definitions));
		survey_states(&survey, str_from(cases[i].states));
		survey_connections(&survey, str_from(cases[i].connections));
		assert_int_equal(survey_choose(&survey, &err), cases[i].chosen);
	}
}

static void pin_tries_and_sessions(void **state)
{
	char session[SESSION_SIZE];

	assert_int_equal(
		at_parse_pin_tries(STR("SIM PUK,9\n\"SIM PIN\",2,3\nSIM PIN2,3\n"), "SIM PIN"), 2);
	assert_int_equal(at_parse_pin_tries(STR("SIM PIN2,3\n"), "SIM PIN"), NONE);
	assert_true(at_parse_session(STR(" 00000000C0ffee01"), session));
	assert_string_equal(session, "00000000C0ffee01");
	assert_false(at_parse_session(STR("00000000c0ffee012"), session));
	assert_false(at_parse_session(STR("1;+CFUN=0"), session));
	assert_false(at_parse_session(STR(""), session));
}

static void packet_events(void **state)
{
	static const struct {
		const char *text;
		struct packet_event event;
	} cases[] = {
		{ "ME DETACH", { PACKET_DETACHED, NONE, NONE, false } },
		{ "NW PDN DEACT 2,0", { PACKET_CONTEXT_ENDED, 2, NONE, false } },
		{ "NW DEACT \"IP\", \"192.0.2.9\", 2", { PACKET_CONTEXT_ENDED, 2, NONE, false } },
		{ "NW DEACT IP, 192.0.2.9", { PACKET_CONTEXT_ENDED, NONE, NONE, false } },
		{ "NW DEACT 2,16,1", { PACKET_BEARER_ENDED, 16, 2, false } },
		{ "NW ACT 2, 16, 1", { PACKET_BEARER_ADDED, 16, 2, true } },
		{ "ME ACT 2,3,1", { PACKET_BEARER_ADDED, 3, 2, false } },
		{ "ME PDN ACT 2, 0", { PACKET_CONTEXT_ADDED, 2, NONE, false } },
		{ "NW REACT IP, 192.0.2.9, 2", { PACKET_CONTEXT_ENDED, 2, NONE, false } },
		{ "NW MODIFY 2,1,0", { PACKET_MODIFIED, 2, NONE, false } },
	};
	struct packet_event event;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		assert_true(at_parse_packet_event(str_from(cases[i].text), &event));
		assert_int_equal(event.type, cases[i].event.type);
		assert_int_equal(event.cid, cases[i].event.cid);
		assert_int_equal(event.parent, cases[i].event.parent);
		assert_int_equal(event.wants_answer, cases[i].event.wants_answer);
	}
	assert_false(at_parse_packet_event(STR("NW CLASS A"), &event));
	assert_false(at_parse_packet_event(STR("NW ACT 2"), &event));
	assert_false(at_parse_packet_event(STR("REJECT"), &event));
}

static void cells(void **state)
{
	static const char *const cases[][3] = {
		{ "0,2,\"00101\",0", "2,1,\"1a\",\"2B\"", "3GPP-GERAN; cgi-3gpp=00101001A002B" },
		{ "0,2,\"00101\",6", "2,5,\"1A2B\",\"00C3D4E5\",6",
		  "3GPP-UTRAN-FDD; utran-cell-id-3gpp=001011A2B0C3D4E5" },
		{ "0,2,\"310260\",7", "1,\"1\",\"2\",7",
		  "3GPP-E-UTRAN-FDD; utran-cell-id-3gpp=31026000010000002" },
		{ "0,2,\"00101\",11", "2,1,\"00ABCD\",\"0123456789\"",
		  "3GPP-NR-FDD; utran-cell-id-3gpp=0010100ABCD123456789" },
		{ "0,2,\"00101\",7", "2,1,\"1A2B\",\"FFFFFFFF\",7", "" },
		{ "0,2,\"00101\",7", "2,1,\"1A2B\",\"1\r\n\",7", "" },
		{ "0,2,\"00101\",7", "2,2", "" },
		{ "0,2,\"00101\"", "002,0001,\"1a\",\"2B\"", "3GPP-GERAN; cgi-3gpp=00101001A002B" },
		{ "0,2,\"00300030003100300031\",7", "2,1, 1A2B, 07 ,C3D4E5 ,7",
		  "3GPP-E-UTRAN-FDD; utran-cell-id-3gpp=001011A2B0C3D4E5" },
		{ "0,2,00101,7", "5, 0001, 00000002, 7",
		  "3GPP-E-UTRAN-FDD; utran-cell-id-3gpp=0010100010000002" },
	};
	struct serving_network network;
	char info[NETWORK_INFO_SIZE];

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		assert_true(at_parse_operator(str_from(cases[i][0]), &network));
		assert_string_equal(at_describe_cell(str_from(cases[i][1]), &network, info) ? info :
											      "",
				    cases[i][2]);
	}
	assert_true(at_is_registered(STR("2,5,\"1A\",\"2B\"")));
	assert_true(at_is_registered(STR("1,\"2\",\"2B\"")));
	assert_false(at_is_registered(STR("1,3")));
	assert_false(at_parse_operator(STR("0"), &network));
	assert_false(at_parse_operator(STR("0,0,\"Mobil\",7"), &network));
	assert_false(at_parse_operator(STR("0,2,\"00101\",99"), &network));
}

static void imeis(void **state)
{
	static const char *const cases[][2] = {
		{ "001010123456715\n", "001010123456715" },
		{ "\"001010123456715\"\n", "001010123456715" },
		{ "\"IMEI001010123456715\"", "001010123456715" },
		{ "IMEI: 001010123456715,AB12345678", "001010123456715" },
		{ "00101012345671", "001010123456715" },
		{ "001010123456710", "001010123456715" },
		{ "0010101234567142", "001010123456715" },
		{ "00101012345671542", "001010123456715" },
		{ "MEID: 99000011122233\nIMEI: 001010123456715\n", "001010123456715" },
		{ "001010123456711", "" },
		{ "000000000000000", "" },
		{ "0x99000011122233,0x80112233", "" },
		{ "A0000011122233", "" },
		{ "0010101234567", "" },
		{ "001010123456715000", "" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		char imei[IMEI_DIGITS + 1] = "";

		assert_int_equal(at_parse_imei(str_from(cases[i][0]), imei), !!*cases[i][1]);
		assert_string_equal(imei, cases[i][1]);
	}
}

static void service_centres(void **state)
{
	static const char *const cases[][2] = {
		{ "\"+15550199\",145", "+15550199" },
		{ "\"15550199\",145", "+15550199" },
		{ "+15550199", "+15550199" },
		{ "\"00305550\",129", "00305550" },
		{ "\"002B003100350035\",145", "+155" },
		{ "\"003100350035\",129", "155" },
		{ "\"\",145", "" },
		{ "\"+\",129", "" },
		{ "\"1+5\",129", "" },
		{ "\"0031002A\",129", "" },
		{ "\"+12345678901\",145", "" },
	};
	char number[12];

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		bool parsed =
			at_parse_service_centre(str_from(cases[i][0]), number, sizeof(number));

		assert_string_equal(parsed ? number : "", cases[i][1]);
	}
}

static void calls(void **state)
{
	assert_int_equal(at_parse_call_state(STR("1,0,0,1,0\n2,1,4,0,0\n3,0,3,0,0,\"112\",129\n")),
			 AT_CALL_ALERTING);
	assert_int_equal(at_parse_call_state(STR("1,0,6,0,0\n")), NONE);
	assert_int_equal(at_parse_call_state(STR_NONE), NONE);
}

static void apdus(void **state)
{
	u8 out[2];

	assert_int_equal(at_parse_apdu(STR("4,\"6A82\""), out, sizeof(out)), 2);
	assert_memory_equal(out, "\x6a\x82", 2);
	assert_int_equal(at_parse_apdu(STR("6,\"019000\""), out, sizeof(out)), -1);
	assert_int_equal(at_parse_apdu(STR("3,\"900\""), out, sizeof(out)), -1);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(result_codes),
		cmocka_unit_test(values_in_turn),
		cmocka_unit_test(addresses),
		cmocka_unit_test(contexts),
		cmocka_unit_test(packet_events),
		cmocka_unit_test(cells),
		cmocka_unit_test(calls),
		cmocka_unit_test(apdus),
		cmocka_unit_test(imeis),
		cmocka_unit_test(no_layout_makes_a_name_server_a_pcscf),
		cmocka_unit_test(own_addresses),
		cmocka_unit_test(the_choice_of_a_context),
		cmocka_unit_test(pin_tries_and_sessions),
		cmocka_unit_test(service_centres),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
