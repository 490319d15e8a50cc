// SPDX-License-Identifier: MIT
/* A SIP message: its framing on a stream, the parser, and what a UE then reads and writes. */
#include "fuzz.h"
#include "sip/body.h"
#include "sip/compose.h"
#include "sip/diversion.h"
#include "sip/framer.h"
#include "sip/refer.h"
#include "sip/screen.h"
#include "sip/summary.h"
#include "trunk/call.h"
#include "ue/common/ims_xml.h"
#include "ue/registration/credentials.h"
#include "ue/common/headers.h"
#include "ue/transport/mechanism.h"
#include "sip/session/timer.h"

#define OUR_TAG "ours"

static struct addr peer(void)
{
	struct addr addr;

	CHECK(addr_parse_ip(&addr, STR("2001:db8::5")));
	return addr_with_port(&addr, SIP_DEFAULT_PORT);
}

static void check_uri(const struct sip_uri *uri)
{
	static const char forbidden[] = " <>\r\n";
	struct str copy = fuzz_copy(uri->text);
	struct addr source = peer();
	struct sip_uri again;

	CHECK(fuzz_within(uri->user, uri->text) && fuzz_within(uri->host, uri->text));
	CHECK(fuzz_within(uri->params, uri->text) && fuzz_within(uri->headers, uri->text));
	/* It goes into request lines and between angle brackets, by way of printf. */
	for (size_t i = 0; i < sizeof(forbidden); i++)
		CHECK(!str_find(uri->text, forbidden[i]));
	CHECK(sip_parse_uri(copy, &again) && again.port == uri->port);
	CHECK(sip_user_equal(again.user, uri->user));
	CHECK(sip_same_identity(uri, &again) == sip_same_identity(&again, uri));
	sip_host_is(again.host, &source);
	str_release(&copy);
}

static void read_value(struct str value)
{
	struct str copy = fuzz_copy(value);
	struct sip_address address;
	struct sip_via via;
	u32 seconds;

	if (sip_parse_address(copy, &address)) {
		CHECK(fuzz_within(address.uri.text, copy) && fuzz_within(address.params, copy));
		CHECK(str_eq(address.tag, sip_param(address.params, "tag")));
		check_uri(&address.uri);
	}
	if (sip_parse_via(copy, &via))
		CHECK(fuzz_within(via.host, copy) &&
		      str_eq(via.branch, sip_param(via.params, "branch")));
	sip_parse_seconds(sip_strip_quotes(sip_param(copy, "expires")), &seconds);
	sip_media_range_covers(copy, "application/sdp");
	str_release(&copy);
}

static void read_headers(const struct sip_message *msg)
{
	struct buf joined = { 0 };

	CHECK(msg->header_count <= SIP_MAX_HEADERS && fuzz_within(msg->body, msg->text));
	for (unsigned int i = 0; i < msg->header_count; i++) {
		struct str value = msg->headers[i].value;

		CHECK(sip_is_token(msg->headers[i].name) && fuzz_within(value, msg->text));
		CHECK(!str_find(value, '\r') && !str_find(value, '\n'));
	}
	sip_for_each_value(it, msg, SIP_H_CONTACT)
		read_value(it.value);
	sip_for_each_header(it, msg, SIP_H_VIA)
		read_value(it.value);
	sip_join_values(&joined, msg, SIP_H_SERVICE_ROUTE);
	sip_offers_extension(msg, "100rel");
	buf_free(&joined);
}

/* No text of the peer's may end our headers or add one. Frees @out, and gives it parsed. */
static struct sip_message *parse_ours(struct buf *out)
{
	struct sip_message *msg;

	CHECK(fuzz_is_whole_lines(buf_str(out)));
	sip_write_no_body(out);
	msg = sip_parse(buf_str(out));
	if (out->len <= SIP_MAX_MESSAGE)
		CHECK(msg && sip_frame(buf_str(out)) == (ssize_t)out->len);
	buf_free(out);
	return msg;
}

static bool is_ours(void *ctx, const struct sip_uri *uri)
{
	return uri->user.len;
}

static void respond(const struct sip_message *request)
{
	static const struct sip_profile profile = {
		.allow = "INVITE, BYE, MESSAGE, NOTIFY, OPTIONS, REFER",
		.extensions = "100rel, timer",
		.body_types[SIP_INVITE] = "application/sdp",
		.is_ours = is_ours,
	};
	struct session_timer timer = { 0 };
	struct sip_message *response;
	struct addr source = peer();
	struct buf out = { 0 };

	sip_write_response_head(&out, request, &source, request->fault ? request->fault : 200,
				request->fault_reason, OUR_TAG);
	if (!request->fault && !sip_screen_request(request, &profile, NULL, false, &out) &&
	    !session_timer_too_short(request))
		session_timer_accept(&timer, request, &out);
	response = parse_ours(&out);
	if (response && !request->fault && response->fault != 513) {
		CHECK(!response->fault && response->cseq == request->cseq);
		CHECK(str_eq(response->call_id, request->call_id));
		CHECK(str_eq(response->via.branch, request->via.branch));
		CHECK(str_eq(response->from.tag, request->from.tag));
		CHECK(str_eq(response->to.tag, request->to.tag.p ? request->to.tag : STR(OUR_TAG)));
	}
	sip_message_put(response);
}

/* Whatever made the dialog, we must be able to end it. */
static void hang_up(const struct sip_message *msg)
{
	struct sip_dialog dialog = { 0 };
	struct sip_message *bye;
	struct buf out = { 0 };

	if (msg->status ? sip_dialog_from_response(&dialog, msg, msg) :
			  sip_dialog_from_request(&dialog, msg, OUR_TAG))
		return;
	CHECK(sip_dialog_matches(&dialog, msg) == (msg->status || msg->to.tag.p));
	sip_dialog_write_head(&dialog, &out, SIP_BYE);
	buf_puts(&out, "Via: SIP/2.0/UDP [2001:db8::1];branch=z9hG4bK1\r\n");
	bye = parse_ours(&out);
	if (bye && bye->fault != 414)
		CHECK(!bye->fault && str_eq(bye->call_id, msg->call_id));
	sip_message_put(bye);
	sip_dialog_clear(&dialog);
}

/* What a REFER puts into our INVITE is a URI and whole lines, with at most one Replaces. */
static void follow(const struct sip_message *refer)
{
	struct buf uri = { 0 }, out = { 0 };
	struct sip_uri target, parsed;
	struct sip_replaces replaces;
	struct sip_message *invite;

	if (sip_parse_refer_to(refer, &target))
		return;
	sip_write_referred_uri(&uri, &target);
	CHECK(sip_parse_uri(buf_str(&uri), &parsed) && !parsed.headers.p);
	CHECK(str_eq(parsed.user, target.user) && str_eq(parsed.host, target.host));
	buf_free(&uri);
	buf_puts(&out, "INVITE sip:h SIP/2.0\r\n");
	if (!sip_write_referred_headers(&out, refer, &target)) {
		buf_free(&out);
		return;
	}
	invite = parse_ours(&out);
	CHECK(invite && invite->header_count <= 4);
	if (sip_header(invite, SIP_H_REPLACES).p)
		CHECK(sip_parse_replaces(sip_header(invite, SIP_H_REPLACES), &replaces));
	sip_message_put(invite);
}

static void read_services(const struct sip_message *request)
{
	struct sip_replaces replaces;
	struct sip_summary summary;
	struct buf from = { 0 };
	struct str phrase;
	u16 status;

	follow(request);
	if (sip_parse_replaces(sip_header(request, SIP_H_REPLACES), &replaces))
		CHECK(fuzz_within(replaces.call_id, request->text) && replaces.to_tag.len);
	if (sip_parse_fragment(request->body, &status, &phrase))
		CHECK(status >= 100 && status <= 699 && !str_find(phrase, '\n'));
	if (sip_parse_summary(request->body, &summary))
		CHECK(fuzz_within(summary.account, request->body));
	if (sip_find_diversion(request, &from))
		CHECK(from.len && strcspn(from.data, " <>\r\n") == from.len);
	buf_free(&from);
}

/* Only digits may be dialled or signalled, and no input knows the password. */
static void read_as_trunk(const struct sip_message *request)
{
	char number[TRUNK_MAX_DIGITS + 2], digit = trunk_dtmf_digit_of(request);
	struct digest_answer answer;
	struct buf user = { 0 };

	CHECK(!digit || strchr("0123456789*#ABCD", digit));
	trunk_user_of(request->from.uri.text, &user);
	CHECK(user.len <= request->from.uri.user.len);
	buf_free(&user);
	if (dial_read_number(&request->uri, number)) {
		const char *digits = number + (*number == '+');

		CHECK(*digits && !digits[strspn(digits, "0123456789")]);
		CHECK(dial_matches(number, number) && dial_matches("X*,+X*", number));
		CHECK(dial_matches("XXX", number) == (digits == number && strlen(number) == 3));
	}
	sip_for_each_header(it, request, SIP_H_AUTHORIZATION)
		if (digest_answer_parse(&answer, it.value))
			CHECK(fuzz_within(answer.uri, it.value) &&
			      !digest_verify(&answer, "u", STR("secret"), request->method_name));
}

static void answer_challenge(const struct digest_challenge *challenge)
{
	const struct digest_request request = { "user",		 STR("secret"),
						STR("REGISTER"), STR("sip:example.net"),
						.cnonce = "c",	 .count = 1 };
	struct digest_challenge echo = { 0 };
	struct buf out = { 0 };

	digest_write(&out, challenge, &request);
	CHECK(!digest_challenge_parse(&echo, buf_str(&out)));
	CHECK(str_eq(echo.realm, challenge->realm) && str_eq(echo.nonce, challenge->nonce));
	CHECK(str_eq(echo.opaque, challenge->opaque) && echo.qop == challenge->qop);
	digest_challenge_clear(&echo);
	buf_free(&out);
}

static void take_response(struct sip_message *response)
{
	static const struct algorithm_list offered = {
		{ { SA_ALG_HMAC_SHA_1_96, SA_EALG_AES_CBC }, { SA_ALG_NULL, SA_EALG_AES_GCM } }, 2
	};
	struct session_timer timer = { .seconds = SESSION_DEFAULT_SECONDS };
	struct credentials credentials = { 0 };
	struct aka_challenge aka;
	struct mechanism chosen;
	struct error words;

	if (credentials_take_aka(&credentials, response, &aka) ||
	    credentials_take_md5(&credentials, response, "secret"))
		answer_challenge(&credentials.challenge);
	credentials_clear(&credentials);
	if (mechanism_choose(response, &offered, &chosen))
		CHECK(algorithms_listed(&offered, chosen.algorithms) && chosen.end.spi_s);
	session_timer_raise(&timer, response);
	session_timer_take_response(&timer, response);
	CHECK(session_timer_refresh_ms(&timer) <= session_timer_expiry_ms(&timer));
	sip_describe_outcome(&words, &(struct sip_outcome){ .response = response });
}

/* However TCP cuts the stream, the message ends at the same place, and where the parser ends it. */
static void check_framing(struct str stream, const struct sip_message *msg)
{
	ssize_t len = sip_frame(stream), early = sip_frame(fuzz_str(stream.p, stream.len / 2));

	CHECK(len <= SIP_MAX_MESSAGE && (!early || early == len));
	CHECK(early || sip_frame_more(stream, stream.len / 2) == len);
	if (len > 0 && msg && !msg->fault && msg->text.len == stream.len)
		CHECK(msg->body.p + msg->body.len == msg->text.p + len);
}

/* A run of line ends may come in pieces, so only messages count. */
static bool keep_frame(void *frames, struct str text)
{
	if (text.p[0] != '\r' && text.p[0] != '\n') {
		buf_printf(frames, "%zu:", text.len);
		buf_add_str(frames, text);
	}
	return true;
}

static void check_framer(struct str stream)
{
	const size_t piece = 1 + stream.len % 61;
	struct sip_framer whole = { 0 }, cut = { 0 };
	struct buf frames = { 0 }, again = { 0 };
	int ret = sip_framer_add(&whole, stream, keep_frame, &frames), cut_ret = 0;

	for (size_t at = 0; !cut_ret && at < stream.len; at += piece)
		cut_ret = sip_framer_add(&cut, fuzz_str(stream.p + at, MIN(piece, stream.len - at)),
					 keep_frame, &again);
	CHECK(ret == cut_ret && str_eq(buf_str(&frames), buf_str(&again)));
	buf_free(&whole.text);
	buf_free(&cut.text);
	buf_free(&frames);
	buf_free(&again);
}

static void run(struct str input)
{
	struct sip_message *msg = sip_parse(input);
	struct buf name = { 0 };

	check_framing(input, msg);
	check_framer(input);
	if (!msg)
		return;
	read_headers(msg);
	CHECK(fuzz_within(sip_body(msg, "application/sdp"), msg->text));
	ims_xml_alternative_service(msg);
	if (!msg->status && msg->via.text.len)
		respond(msg);
	if (!msg->fault) {
		check_uri(msg->status ? &msg->to.uri : &msg->uri);
		CHECK(headers_sender(msg).len);
		headers_sender_name(msg, &name);
		hang_up(msg);
		if (msg->status)
			take_response(msg);
		else
			read_services(msg);
		if (!msg->status)
			read_as_trunk(msg);
	}
	buf_free(&name);
	sip_message_put(msg);
}

#define CORE(method)                                                                       \
	"v: SIP/2.0/UDP [2001:db8::5]:5060;branch=z9hG4bK1;rport\r\n"                      \
	"f: \"A \\\"B\" <sip:a%41@example.net>;tag=1\r\nt: <tel:+1-555;x=y>\r\ni: c@d\r\n" \
	"CSeq: 1 " method "\r\n"

static void seed(void)
{
	static const char *const seeds[] = {
		"INVITE sip:b:pw@192.0.2.1:5064;comp=sigcomp SIP/2.0\r\n" CORE(
			"INVITE") "m: <sip:a@h?x=y>;expires=5\r\nRecord-Route: <sip:p;lr>,\r\n <sip:q>\r\n"
				  "Require: timer\r\nx: 90;refresher=uac\r\nAccept: application/*\r\n"
				  "c: application/sdp\r\nl: 3\r\n\r\nv=0",
		"MESSAGE tel:5 SIP/2.0\r\n" CORE(
			"MESSAGE") "Privacy: none\r\ne: gzip\r\n"
				   "P-Asserted-Identity: sip:a@b\r\nRequire: x, y\r\nl: 0\r\n\r\n",
		"REFER sip:b@h;target=sip:a%40h;cause=486 SIP/2.0\r\n" CORE(
			"REFER") "r: <sip:c@h;method=INVITE;x?Replaces=a%40b%3Bto-tag%3D1%3Bfrom-tag%3D2&Require=replaces>\r\n"
				 "b: <sip:a@h>\r\nReplaces: a@b;to-tag=1;from-tag=2;early-only\r\n\r\nSIP/2.0 200 OK\r\n",
		"NOTIFY sip:h SIP/2.0\r\n" CORE(
			"NOTIFY") "History-Info: <tel:1;x?Privacy=none>;index=1,<sip:a@h;cause=302>;index=1.1;mp=1\r\n"
				  "Diversion: <sip:d@h>;reason=away;privacy=off\r\nRefer-To: <tel:+1;a=b?c=d>\r\n\r\n"
				  "Messages-Waiting: yes\r\nMessage-Account: sip:a@h\r\nVoice-Message: 2/8 (0/2)\r\n",
		"\r\nINFO sip:%2B1-555;a@h SIP/2.0\r\n" CORE(
			"INFO") "Authorization: Digest username=\"u\",realm=r,nonce=n,uri=\"sip:h\",qop=auth,"
				"nc=00000001,cnonce=c,response=\"00000000000000000000000000000000\"\r\n"
				"c: application/dtmf-relay\r\nl: 11\r\n\r\nSignal=11\r\n\r\n\r\nACK",
		"SIP/2.0 401 No\r\n" CORE(
			"REGISTER") "WWW-Authenticate: Digest realm=\"r\",algorithm=AKAv1-MD5,qop=\"auth,auth-int\","
				    "nonce=\"AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=\"\r\n"
				    "Security-Server: ipsec-3gpp;q=0.5;alg=hmac-sha-1-96;ealg=aes-cbc;spi-c=300;"
				    "spi-s=301;port-c=1;port-s=2\r\n\r\n",
		"SIP/2.0 504 No\r\n" CORE(
			"INVITE") "c: multipart/mixed;boundary=\"a b\"\r\n\r\n--a b\r\n"
				  "Content-Type: multipart/alternative;\r\n boundary=c\r\n\r\n--c\r\nc: application/sdp\r\n\r\nv=0\r\n--c--\r\n"
				  "--a b\r\nContent-Disposition: x;handling=optional\r\nc: application/3gpp-ims+xml\r\n\r\n"
				  "<alternative-service><type>restoration</type><action/></alternative-service>\r\n--a b--",
		"SIP/2.0 407 No\r\n" CORE(
			"BYE") "Retry-After: 5 (soon)\r\n"
			       "Proxy-Authenticate: Digest realm=r,nonce=n,opaque=\"\\o\"\r\n\r\n",
		"SIP/2.0 200 OK\r\n" CORE(
			"INVITE") "Record-Route: <sip:p;lr>, <sip:q>\r\n"
				  "Service-Route: <sip:s;lr>\r\nx: 100;refresher=uas\r\nMin-SE: 2000\r\nl: 0\r\n\r\n",
	};

	for (size_t i = 0; i < ARRAY_SIZE(seeds); i++)
		fuzz_seed(str_from(seeds[i]));
	fuzz_seed_vectors("rfc4475");
	fuzz_seed_vectors("rfc5118");
}

FUZZER("sip", run, seed)
