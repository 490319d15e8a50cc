/* SPDX-License-Identifier: MIT */
/* The fixtures' variants: every suite, every family, and for UDP both datapaths. */
#ifndef KSELFTEST_VARIANTS_H
#define KSELFTEST_VARIANTS_H

#include <kselftest_harness.h>

#include "ue.h"

#define VARIANTS_OF(fixture)             \
	FIXTURE_VARIANT(fixture)         \
	{                                \
		enum datapath_kind kind; \
		int family;              \
		enum suite suite;        \
	}

#define VARIANT(fixture, name, ...)        \
	FIXTURE_VARIANT_ADD(fixture, name) \
	{                                  \
		__VA_ARGS__                \
	}

#define EACH_FAMILY(fixture, name, kind, suite)               \
	VARIANT(fixture, name##_ipv6, kind, AF_INET6, suite); \
	VARIANT(fixture, name##_ipv4, kind, AF_INET, suite)

#define EACH_DATAPATH(fixture, suite)                               \
	VARIANT(fixture, kernel, DATAPATH_KERNEL, AF_INET6, suite); \
	VARIANT(fixture, user, DATAPATH_USER, AF_INET6, suite)

#define EACH_DATAPATH_AND_FAMILY(fixture, suite)              \
	EACH_FAMILY(fixture, kernel, DATAPATH_KERNEL, suite); \
	EACH_FAMILY(fixture, user, DATAPATH_USER, suite)

#define EACH_SUITE_AND_FAMILY(fixture, name, kind)               \
	EACH_FAMILY(fixture, name##_md5_null, kind, MD5_NULL);   \
	EACH_FAMILY(fixture, name##_md5_aes, kind, MD5_AES);     \
	EACH_FAMILY(fixture, name##_md5_3des, kind, MD5_3DES);   \
	EACH_FAMILY(fixture, name##_sha1_null, kind, SHA1_NULL); \
	EACH_FAMILY(fixture, name##_sha1_aes, kind, SHA1_AES);   \
	EACH_FAMILY(fixture, name##_sha1_3des, kind, SHA1_3DES); \
	EACH_FAMILY(fixture, name##_gmac, kind, GMAC);           \
	EACH_FAMILY(fixture, name##_gcm, kind, GCM)

/* A fixture with a UE and room for a session. @start may use self and variant. */
#define UE_FIXTURE(fixture, start)                                    \
	FIXTURE(fixture)                                              \
	{                                                             \
		struct ue ue;                                         \
		struct session session;                               \
	};                                                            \
	VARIANTS_OF(fixture);                                         \
	FIXTURE_SETUP(fixture)                                        \
	{                                                             \
		ue_create(&self->ue, variant->kind, variant->family); \
		start(&self->ue, &self->session, variant->suite);     \
	}                                                             \
	FIXTURE_TEARDOWN(fixture)                                     \
	{                                                             \
		ue_destroy(&self->ue);                                \
	}

/* The four ways for such a fixture to start. */
static inline void with_nothing(struct ue *ue, struct session *session, enum suite suite)
{
	session->spec = agreement(&ue->net, suite, 0);
}

static inline void with_set(struct ue *ue, struct session *session, enum suite suite)
{
	with_nothing(ue, session, suite);
	session->set = ue_install(ue, &session->spec);
}

static inline void with_compartment(struct ue *ue, struct session *session, enum suite suite)
{
	with_nothing(ue, session, suite);
	session->spec.compartment = ue_compartment(ue);
	session->set = ue_install(ue, &session->spec);
}

static inline void with_xfrm_peer(struct ue *ue, struct session *session, enum suite suite)
{
	session_start(session, ue, agreement(&ue->net, suite, 0));
}

/* Emulation on a busy machine is slow, and every wait has a limit of its own. */
#define CASE(fixture, name) TEST_F_TIMEOUT(fixture, name, 900)

#endif
