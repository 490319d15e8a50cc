// SPDX-License-Identifier: MIT
#include <openssl/evp.h>

#include "base/encoding.h"

int hex_digit(char c)
{
	if (ascii_is_digit(c))
		return c - '0';
	c = ascii_lower(c);
	return c >= 'a' && c <= 'f' ? c - 'a' + 10 : -1;
}

void hex_encode(char *out, const void *data, size_t len)
{
	static const char digits[] = "0123456789abcdef";
	const u8 *bytes = data;

	for (size_t i = 0; i < len; i++) {
		*out++ = digits[bytes[i] >> 4];
		*out++ = digits[bytes[i] & 15];
	}
	*out = '\0';
}

bool hex_decode(void *out, size_t len, struct str text)
{
	u8 *bytes = out;

	if (text.len != 2 * len)
		return false;
	for (size_t i = 0; i < len; i++) {
		int high = hex_digit(text.p[2 * i]), low = hex_digit(text.p[2 * i + 1]);

		if (high < 0 || low < 0)
			return false;
		bytes[i] = (u8)(high << 4 | low);
	}
	return true;
}

void base64_encode(char *out, const void *data, size_t len)
{
	EVP_EncodeBlock((u8 *)out, data, (int)len);
}

/* OpenSSL decodes whole groups only and counts padding as data, so it is fed a group at a time. */
int base64_decode(void *out, size_t size, struct str text)
{
	size_t len = 0;

	while (text.len && text.p[text.len - 1] == '=')
		text.len--;
	while (text.len) {
		size_t taken = MIN(text.len, 4), made = taken - 1;
		u8 group[4] = { 'A', 'A', 'A', 'A' }, bytes[3];

		memcpy(group, text.p, taken);
		if (!made || len + made > size || memchr(group, '=', 4) ||
		    EVP_DecodeBlock(bytes, group, 4) != 3)
			return -1;
		memcpy((u8 *)out + len, bytes, made);
		len += made;
		text = str_skip(text, taken);
	}
	return (int)len;
}
