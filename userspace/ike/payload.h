/* SPDX-License-Identifier: MIT */
/* The header and the chain of payloads of an IKEv2 message (RFC 7296 3), read and written. */
#ifndef IKE_PAYLOAD_H
#define IKE_PAYLOAD_H

#include "base/bytes.h"

#define IKE_SPI_LEN 8
#define IKE_HEADER_LEN 28
#define IKE_PAYLOAD_HEADER_LEN 4
#define IKE_VERSION 0x20
#define IKE_FLAG_INITIATOR 0x08
#define IKE_FLAG_RESPONSE 0x20
#define ESP_SPI_LEN 4

/* What we take. A chain of four large certificates has half of this size. */
#define IKE_MAX_MESSAGE 16384
#define IKE_MAX_FRAGMENTS 32
#define IKE_MAX_PAYLOADS 64

enum ike_exchange {
	IKE_SA_INIT = 34,
	IKE_AUTH,
	IKE_CREATE_CHILD_SA,
	IKE_INFORMATIONAL,
};

enum ike_protocol {
	IKE_PROTOCOL_IKE = 1,
	IKE_PROTOCOL_ESP = 3,
};

enum ike_payload_type {
	PAYLOAD_NONE = 0,
	PAYLOAD_SA = 33,
	PAYLOAD_KE,
	PAYLOAD_IDI,
	PAYLOAD_IDR,
	PAYLOAD_CERT,
	PAYLOAD_CERTREQ,
	PAYLOAD_AUTH,
	PAYLOAD_NONCE,
	PAYLOAD_NOTIFY,
	PAYLOAD_DELETE,
	PAYLOAD_VENDOR,
	PAYLOAD_TSI,
	PAYLOAD_TSR,
	PAYLOAD_SK,
	PAYLOAD_CP,
	PAYLOAD_EAP,
	PAYLOAD_SKF = 53,
};

#define IKE_NOTIFY_TYPES(X)                     \
	X(UNSUPPORTED_CRITICAL_PAYLOAD, 1)      \
	X(INVALID_IKE_SPI, 4)                   \
	X(INVALID_SYNTAX, 7)                    \
	X(INVALID_SPI, 11)                      \
	X(NO_PROPOSAL_CHOSEN, 14)               \
	X(INVALID_KE_PAYLOAD, 17)               \
	X(AUTHENTICATION_FAILED, 24)            \
	X(NO_ADDITIONAL_SAS, 35)                \
	X(INTERNAL_ADDRESS_FAILURE, 36)         \
	X(FAILED_CP_REQUIRED, 37)               \
	X(TS_UNACCEPTABLE, 38)                  \
	X(TEMPORARY_FAILURE, 43)                \
	X(CHILD_SA_NOT_FOUND, 44)               \
	X(INITIAL_CONTACT, 16384)               \
	X(NAT_DETECTION_SOURCE_IP, 16388)       \
	X(NAT_DETECTION_DESTINATION_IP, 16389)  \
	X(COOKIE, 16390)                        \
	X(REKEY_SA, 16393)                      \
	X(MOBIKE_SUPPORTED, 16396)              \
	X(UPDATE_SA_ADDRESSES, 16400)           \
	X(COOKIE2, 16401)                       \
	X(AUTH_LIFETIME, 16403)                 \
	X(EAP_ONLY_AUTHENTICATION, 16417)       \
	X(IKEV2_FRAGMENTATION_SUPPORTED, 16430) \
	X(SIGNATURE_HASH_ALGORITHMS, 16431)

#define IKE_NOTIFY_VALUE(name, value) NOTIFY_##name = (value),
enum ike_notify_type {
	IKE_NOTIFY_TYPES(IKE_NOTIFY_VALUE)
};

/* The types below this are errors. */
#define NOTIFY_FIRST_STATUS 16384

struct ike_header {
	u8 spis[2 * IKE_SPI_LEN]; /* the original initiator's first */
	u32 id;
	u8 first, exchange, flags;
};

struct ike_payload {
	struct str body;
	u8 type;
};

struct ike_payloads {
	struct ike_payload items[IKE_MAX_PAYLOADS];
	size_t count;
	u8 unsupported; /* the type of one that is critical and unknown, or 0 */
};

struct ike_notify {
	struct str spi, data;
	u16 type;
	u8 protocol;
};

/* False unless @message is one whole message of version 2. */
bool ike_header_read(struct str message, struct ike_header *header);
void ike_header_write(struct buf *out, const struct ike_header *header, size_t len);

/* False if it is malformed. The payloads point into @chain. */
bool ike_payloads_read(u8 first, struct str chain, struct ike_payloads *payloads);

/* The body of the first of its type, or STR_NONE. */
struct str ike_payload(const struct ike_payloads *payloads, u8 type);

/* The next notification from @index on, which it advances. */
bool ike_next_notify(const struct ike_payloads *payloads, size_t *index, struct ike_notify *notify);
/* The data of the first of its type, or STR_NONE. */
struct str ike_notify_data(const struct ike_payloads *payloads, u16 type);
/* The type of the error, or 0. One for private use says more than a general one beside it. */
u16 ike_error(const struct ike_payloads *payloads);
/* Its name in RFC 7296, or NULL. */
const char *ike_notify_name(u16 type);

/* Such as "IKE_AUTH request 1: IDi IDr N(INITIAL_CONTACT)". @payloads may be NULL. */
void ike_describe(struct buf *out, const struct ike_header *header,
		  const struct ike_payloads *payloads);

/* All zeros is an empty chain. */
struct ike_writer {
	struct buf buf;
	size_t last; /* where the open payload begins */
	u8 first;
};

/* Begins a payload, whose body is what is added to the buffer from then on. */
struct buf *ike_add(struct ike_writer *writer, u8 type);
void ike_add_notify(struct ike_writer *writer, u16 type, struct str data);
void ike_add_esp_notify(struct ike_writer *writer, u16 type, u32 spi);
/* Ends the last payload. */
struct str ike_chain(struct ike_writer *writer);

#endif
