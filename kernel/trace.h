/* SPDX-License-Identifier: GPL-2.0-only */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM ims

#if !defined(_IMS_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define _IMS_TRACE_H

#include <linux/ims.h>
#include <linux/skbuff.h>
#include <linux/tracepoint.h>
#include <net/net_namespace.h>

/* clang-format off */
TRACE_DEFINE_ENUM(IMS_A_COUNTER_DROP_CLEAR_TEXT);
TRACE_DEFINE_ENUM(IMS_A_COUNTER_DROP_HIDDEN_PORTS);
TRACE_DEFINE_ENUM(IMS_A_COUNTER_DROP_WRONG_ADDRESS);
TRACE_DEFINE_ENUM(IMS_A_COUNTER_DROP_TRUNCATED);
TRACE_DEFINE_ENUM(IMS_A_COUNTER_DROP_REPLAY);
TRACE_DEFINE_ENUM(IMS_A_COUNTER_DROP_BAD_ICV);
TRACE_DEFINE_ENUM(IMS_A_COUNTER_DROP_BAD_PADDING);
TRACE_DEFINE_ENUM(IMS_A_COUNTER_DROP_BAD_PROTOCOL);
TRACE_DEFINE_ENUM(IMS_A_COUNTER_DROP_WRONG_PORTS);
TRACE_DEFINE_ENUM(IMS_A_COUNTER_DROP_BAD_CHECKSUM);
TRACE_DEFINE_ENUM(IMS_A_COUNTER_DROP_POLICY);
TRACE_DEFINE_ENUM(IMS_A_COUNTER_DROP_NO_SOCKET);
TRACE_DEFINE_ENUM(IMS_A_COUNTER_DROP_SOCKET_FULL);
TRACE_DEFINE_ENUM(IMS_A_COUNTER_DROP_BACKLOG_FULL);
TRACE_DEFINE_ENUM(IMS_A_COUNTER_DROP_NO_SA);
TRACE_DEFINE_ENUM(IMS_A_COUNTER_DROP_EXHAUSTED);
TRACE_DEFINE_ENUM(IMS_A_COUNTER_DROP_TOO_BIG);
TRACE_DEFINE_ENUM(IMS_A_COUNTER_DROP_NO_MEMORY);
TRACE_DEFINE_ENUM(IMS_A_COUNTER_DROP_CRYPTO_ERROR);

#define ims_show_drop(reason) __print_symbolic(reason, \
	{ IMS_A_COUNTER_DROP_CLEAR_TEXT, "clear_text" }, \
	{ IMS_A_COUNTER_DROP_HIDDEN_PORTS, "hidden_ports" }, \
	{ IMS_A_COUNTER_DROP_WRONG_ADDRESS, "wrong_address" }, \
	{ IMS_A_COUNTER_DROP_TRUNCATED, "truncated" }, \
	{ IMS_A_COUNTER_DROP_REPLAY, "replay" }, \
	{ IMS_A_COUNTER_DROP_BAD_ICV, "bad_icv" }, \
	{ IMS_A_COUNTER_DROP_BAD_PADDING, "bad_padding" }, \
	{ IMS_A_COUNTER_DROP_BAD_PROTOCOL, "bad_protocol" }, \
	{ IMS_A_COUNTER_DROP_WRONG_PORTS, "wrong_ports" }, \
	{ IMS_A_COUNTER_DROP_BAD_CHECKSUM, "bad_checksum" }, \
	{ IMS_A_COUNTER_DROP_POLICY, "policy" }, \
	{ IMS_A_COUNTER_DROP_NO_SOCKET, "no_socket" }, \
	{ IMS_A_COUNTER_DROP_SOCKET_FULL, "socket_full" }, \
	{ IMS_A_COUNTER_DROP_BACKLOG_FULL, "backlog_full" }, \
	{ IMS_A_COUNTER_DROP_NO_SA, "no_sa" }, \
	{ IMS_A_COUNTER_DROP_EXHAUSTED, "exhausted" }, \
	{ IMS_A_COUNTER_DROP_TOO_BIG, "too_big" }, \
	{ IMS_A_COUNTER_DROP_NO_MEMORY, "no_memory" }, \
	{ IMS_A_COUNTER_DROP_CRYPTO_ERROR, "crypto_error" })

TRACE_EVENT(ims_drop,
	    TP_PROTO(const struct net *net, u32 set, const struct sk_buff *skb, u32 reason),
	    TP_ARGS(net, set, skb, reason),
	    TP_STRUCT__entry(__field(const void *, skbaddr)
			     __field(unsigned int, netns)
			     __field(u32, set)
			     __field(unsigned int, len)
			     __field(unsigned int, reason)),
	    TP_fast_assign(__entry->skbaddr = skb;
			   __entry->netns = net->ns.inum;
			   __entry->set = set;
			   __entry->len = skb->len;
			   __entry->reason = reason;),
	    TP_printk("netns=%u set=%u skbaddr=%p len=%u reason=%s", __entry->netns, __entry->set,
		      __entry->skbaddr, __entry->len, ims_show_drop(__entry->reason)));

DECLARE_EVENT_CLASS(ims_esp,
		    TP_PROTO(u32 set, u32 spi, u32 sequence, unsigned int len),
		    TP_ARGS(set, spi, sequence, len),
		    TP_STRUCT__entry(__field(u32, set)
				     __field(u32, spi)
				     __field(u32, sequence)
				     __field(unsigned int, len)),
		    TP_fast_assign(__entry->set = set;
				   __entry->spi = spi;
				   __entry->sequence = sequence;
				   __entry->len = len;),
		    TP_printk("set=%u spi=%u sequence=%u len=%u", __entry->set, __entry->spi,
			      __entry->sequence, __entry->len));

DEFINE_EVENT(ims_esp, ims_esp_in,
	     TP_PROTO(u32 set, u32 spi, u32 sequence, unsigned int len),
	     TP_ARGS(set, spi, sequence, len));

DEFINE_EVENT(ims_esp, ims_esp_out,
	     TP_PROTO(u32 set, u32 spi, u32 sequence, unsigned int len),
	     TP_ARGS(set, spi, sequence, len));

TRACE_EVENT(ims_sigcomp,
	    TP_PROTO(u32 compartment, u32 len, u32 output, u32 cycles, u32 work, u8 failure),
	    TP_ARGS(compartment, len, output, cycles, work, failure),
	    TP_STRUCT__entry(__field(u32, compartment)
			     __field(unsigned int, len)
			     __field(u32, output)
			     __field(u32, cycles)
			     __field(u32, work)
			     __field(u8, failure)),
	    TP_fast_assign(__entry->compartment = compartment;
			   __entry->len = len;
			   __entry->output = output;
			   __entry->cycles = cycles;
			   __entry->work = work;
			   __entry->failure = failure;),
	    TP_printk("compartment=%u len=%u output=%u cycles=%u work=%u failure=%u",
		      __entry->compartment, __entry->len, __entry->output, __entry->cycles,
		      __entry->work, __entry->failure));

DECLARE_EVENT_CLASS(ims_set,
		    TP_PROTO(const struct net *net, u32 set),
		    TP_ARGS(net, set),
		    TP_STRUCT__entry(__field(unsigned int, netns)
				     __field(u32, set)),
		    TP_fast_assign(__entry->netns = net->ns.inum;
				   __entry->set = set;),
		    TP_printk("netns=%u set=%u", __entry->netns, __entry->set));

DEFINE_EVENT(ims_set, ims_set_install, TP_PROTO(const struct net *net, u32 set), TP_ARGS(net, set));
DEFINE_EVENT(ims_set, ims_set_expire, TP_PROTO(const struct net *net, u32 set), TP_ARGS(net, set));
DEFINE_EVENT(ims_set, ims_set_remove, TP_PROTO(const struct net *net, u32 set), TP_ARGS(net, set));
/* clang-format on */

#endif /* _IMS_TRACE_H */

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH .
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
