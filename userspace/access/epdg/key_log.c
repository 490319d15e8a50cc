// SPDX-License-Identifier: MIT
/* The keys of IKE and ESP as lines of Wireshark's tables, for a user who has asked for them. */
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "access/epdg/state.h"
#include "base/encoding.h"

struct hex {
	char text[2 * IKE_PRF_MAX + 1];
};

static const char *hex(struct hex *out, const void *data, size_t len)
{
	hex_encode(out->text, data, len);
	return out->text;
}

static printf_like(3, 4) void append(const struct epdg *epdg, const char *file, const char *fmt,
				     ...)
{
	int directory = open(epdg->config->key_log, O_PATH | O_DIRECTORY | O_CLOEXEC), fd = -1, len;
	char line[1024];
	va_list args;

	va_start(args, fmt);
	len = vsnprintf(line, sizeof(line), fmt, args);
	va_end(args);
	if (directory >= 0)
		fd = openat(directory, file,
			    O_WRONLY | O_APPEND | O_CREAT | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC,
			    0600);
	if (fd < 0 || write(fd, line, (size_t)len) != len)
		epdg_log(WARNING, epdg, "cannot write %s/%s: %m; check epdg_key_log",
			 epdg->config->key_log, file);
	explicit_bzero(line, sizeof(line));
	if (fd >= 0)
		close(fd);
	if (directory >= 0)
		close(directory);
}

void key_log_ike(void *swu, const u8 *spis, const struct ike_suite *suite,
		 const struct ike_keys *keys)
{
	size_t encr_len = ike_encr_key_len(suite), integ_len = ike_integ_key_len(suite);
	const struct epdg *epdg = ((struct swu *)swu)->epdg;
	struct hex texts[6];

	if (!epdg->config->key_log)
		return;
	append(epdg, "ikev2_decryption_table", "%s,%s,%s,%s,\"%s\",%s,%s,\"%s\"\n",
	       hex(&texts[0], spis, IKE_SPI_LEN), hex(&texts[1], spis + IKE_SPI_LEN, IKE_SPI_LEN),
	       hex(&texts[2], keys[0].encr, encr_len), hex(&texts[3], keys[1].encr, encr_len),
	       suite->encr->wireshark_ike, hex(&texts[4], keys[0].integ, integ_len),
	       hex(&texts[5], keys[1].integ, integ_len),
	       suite->integ ? suite->integ->wireshark_ike : "NONE [RFC4306]");
	explicit_bzero(texts, sizeof(texts));
}

/* With any addresses, since a capture may be from beyond a NAT. */
void key_log_esp(const struct epdg *epdg, const struct ike_esp_sa *sa)
{
	const struct ike_suite *suite = &sa->suite;
	struct hex texts[2];

	if (!epdg->config->key_log)
		return;
	append(epdg, "esp_sa", "\"%s\",\"*\",\"*\",\"0x%08x\",\"%s\",\"0x%s\",\"%s\",\"%s%s\"\n",
	       addr_is_v6(&sa->path.remote) ? "IPv6" : "IPv4", sa->spi, suite->encr->wireshark_esp,
	       hex(&texts[0], sa->keys.encr, ike_encr_key_len(suite)),
	       suite->integ ? suite->integ->wireshark_esp : "NULL", suite->integ ? "0x" : "",
	       hex(&texts[1], sa->keys.integ, ike_integ_key_len(suite)));
	explicit_bzero(texts, sizeof(texts));
}
