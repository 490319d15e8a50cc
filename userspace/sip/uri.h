/* SPDX-License-Identifier: MIT */
/* URIs, and the header values that are built on them. All parts are views of the parsed text. */
#ifndef SIP_URI_H
#define SIP_URI_H

#include "base/addr.h"
#include "base/buf.h"

#define SIP_DEFAULT_PORT 5060
/* RFC 3323 4.1.1.3 */
#define SIP_ANONYMOUS_URI "sip:anonymous@anonymous.invalid"

enum sip_scheme {
	SIP_SCHEME_OTHER,
	SIP_SCHEME_SIP,
	SIP_SCHEME_SIPS,
	SIP_SCHEME_TEL,
};

/* A tel URI has only @user and @params; one of another scheme has only @text. */
struct sip_uri {
	struct str text;
	struct str user; /* with any password, still escaped */
	struct str host; /* an IPv6 reference keeps its brackets */
	struct str params;
	struct str headers;
	enum sip_scheme scheme;
	u16 port; /* 0 if absent */
};

/* The value of From, To, Contact, Route and the like. */
struct sip_address {
	struct str text;
	struct sip_uri uri;
	struct str params;
	struct str tag;
};

struct sip_via {
	struct str text;
	struct str host;
	struct str params;
	struct str branch;
	u16 port;
};

bool sip_parse_host_port(struct str text, struct str *host, u16 *port);
bool sip_parse_uri(struct str text, struct sip_uri *uri);
bool sip_parse_address(struct str text, struct sip_address *address);
/* That of an address, with any quotes; empty if it has none. */
struct str sip_display_name(struct str address);
bool sip_parse_via(struct str text, struct sip_via *via);

/* The text of @uri without its headers, which a Request-URI may not have (RFC 3261 19.1.1). */
static inline struct str sip_request_uri(const struct sip_uri *uri)
{
	return uri->headers.p ? str_span(uri->text.p, uri->headers.p - 1) : uri->text;
}

/* Whether @host is the IP address of @addr, however it is spelled. */
bool sip_host_is(struct str host, const struct addr *addr);

/* The value of the header @name in @uri, still escaped, or STR_NONE. */
struct str sip_uri_header(const struct sip_uri *uri, const char *name);
void sip_add_unescaped(struct buf *out, struct str s);

/* Compares user parts, escaped or not. */
bool sip_user_equal(struct str a, struct str b);

/* Whether both name the same user at the same host. Ports and parameters do not count. */
bool sip_same_identity(const struct sip_uri *a, const struct sip_uri *b);

#endif
