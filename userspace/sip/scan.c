// SPDX-License-Identifier: MIT
#include "sip/scan.h"

#define IS_ALNUM(c) (((c) >= '0' && (c) <= '9') || (((c) | 0x20) >= 'a' && ((c) | 0x20) <= 'z'))
#define IS_SPACE(c) ((c) == ' ' || (c) == '\t' || (c) == '\r' || (c) == '\n')
#define IS_HOST(c) (IS_ALNUM(c) || (c) == '-' || (c) == '.' || (c) == '_')
#define IS_TOKEN(c)                                                                          \
	(IS_HOST(c) || (c) == '!' || (c) == '%' || (c) == '*' || (c) == '+' || (c) == '`' || \
	 (c) == '\'' || (c) == '~')
#define IS_PLAIN(c) ((c) != ',' && (c) != ';' && (c) != '"' && (c) != '<')
/* Wider than gen-value, since real networks leave addresses and URNs unquoted. */
#define IS_VALUE(c) ((c) > ' ' && IS_PLAIN(c) && (c) != '>')
/* Unquoted UTF-8 is not in the grammar, but harms nobody. */
#define IS_NAME(c) (IS_TOKEN(c) || IS_SPACE(c) || (c) >= 0x80)
#define IS_CALL_ID(c) ((c) > ' ' && (c) != ',')
/* '#' should come escaped, but service codes often do not. */
#define IS_URI(c)                                                                           \
	((c) > ' ' && (c) < 0x7f && (c) != '"' && (c) != '%' && (c) != '<' && (c) != '>' && \
	 (c) != '\\' && (c) != '^' && (c) != '`' && ((c) < '{' || (c) > '}'))

#define CLASS(c)                                                                     \
	(IS_SPACE(c) * SIP_SPACE | IS_TOKEN(c) * SIP_TOKEN | IS_HOST(c) * SIP_HOST | \
	 IS_URI(c) * SIP_URI | IS_VALUE(c) * SIP_VALUE | IS_NAME(c) * SIP_NAME |     \
	 IS_PLAIN(c) * SIP_PLAIN | IS_CALL_ID(c) * SIP_CALL_ID)
#define CLASS_4(c) CLASS(c), CLASS((c) + 1), CLASS((c) + 2), CLASS((c) + 3)
#define CLASS_16(c) CLASS_4(c), CLASS_4((c) + 4), CLASS_4((c) + 8), CLASS_4((c) + 12)
#define CLASS_64(c) CLASS_16(c), CLASS_16((c) + 16), CLASS_16((c) + 32), CLASS_16((c) + 48)

const u8 sip_classes[256] = { CLASS_64(0), CLASS_64(64), CLASS_64(128), CLASS_64(192) };
