/* SPDX-License-Identifier: MIT */
/* The responder's certificates and signature (RFC 7296 2.15, 3.6 to 3.8; RFC 4754; RFC 7427). */
#ifndef IKE_IKE_CERT_H
#define IKE_IKE_CERT_H

#include <openssl/types.h>

#include "base/error.h"
#include "ike/payload.h"

/* The CAs of a PEM file. It blocks. */
X509_STORE *ike_trust_load(const char *path, struct error *err);
void ike_trust_free(X509_STORE *trust);

/* With no @trust it asks for any certificate (RFC 4945 3.2.7.2). */
void ike_cert_request(struct ike_writer *writer, X509_STORE *trust);
void ike_cert_add_hashes(struct ike_writer *writer);

/*
 * Checks that the first certificate has signed @octets and, with @trust, that it comes from there
 * and has one of the @names, which end with NULL. Gives -ENOENT if there is none to check.
 */
int ike_cert_verify(const struct ike_payloads *payloads, struct str octets, X509_STORE *trust,
		    const char *const *names, struct error *err);

#endif
