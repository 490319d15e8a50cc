// SPDX-License-Identifier: MIT
#include <errno.h>
#include <fcntl.h>
#include <time.h>
#include <unistd.h>

#include "base/addr.h"
#include "base/encoding.h"
#include "base/unicode.h"
#include "imsctl/member.h"
#include "imsctl/trace.h"
#include "sip/message.h"

#define ARROW_WIDTH 40
#define US_PER_S 1000000

/* Wireshark's exported PDUs: a message with no packet around it, whatever its ports. */
#define LINKTYPE_WIRESHARK_UPPER_PDU 252
#define SNAP_LENGTH 262144

enum pdu_tag {
	TAG_END = 0,
	TAG_DISSECTOR_NAME = 12,
	TAG_IPV4_SOURCE = 20, /* each source is followed by its destination */
	TAG_IPV6_SOURCE = 22,
	TAG_PORT_TYPE = 24,
	TAG_SOURCE_PORT = 25,
};

enum {
	PORT_TYPE_TCP = 2,
	PORT_TYPE_UDP = 3
};

static struct str message_of(json_t *event)
{
	static char text[SIP_MAX_MESSAGE + 3];
	int len = base64_decode(text, sizeof(text), str_from(text_of(event, "base64")));

	return (struct str){ text, MAX(len, 0) };
}

static struct addr end_of(json_t *event, const char *address_key, const char *port_key)
{
	struct addr addr = { 0 };

	addr_parse_ip(&addr, str_from(text_of(event, address_key)));
	return addr_with_port(&addr, (u16)number_of(event, port_key));
}

static bool was_sent(json_t *event)
{
	return !strcmp(text_of(event, "direction"), "out");
}

static bool is_ike(json_t *event)
{
	return !strcmp(text_of(event, "event"), "ike");
}

static void make_label(char *label, size_t size, struct str text)
{
	struct sip_message *msg = sip_parse(text);

	if (!msg)
		snprintf(label, size, "(not SIP)");
	else if (msg->status)
		snprintf(label, size, "%u %.*s (%.*s)", msg->status, (int)MIN(msg->reason.len, 16),
			 msg->reason.p, STR_ARG(msg->method_name));
	else
		snprintf(label, size, "%.*s", STR_ARG(msg->method_name));
	sip_message_put(msg);
	text_sanitize(label);
}

static void show_arrow(const char *label, bool rightwards)
{
	static const char dashes[ARROW_WIDTH] = "---------------------------------------";
	int room = ARROW_WIDTH - 3 - (int)strlen(label);

	printf("|%s%.*s %s %.*s%s|", rightwards ? "" : "<", room / 2 + rightwards - 1, dashes,
	       label, room - room / 2 - rightwards + 1, dashes, rightwards ? ">" : "");
}

void show_rung(json_t *event)
{
	struct addr remote = end_of(event, "remote", "remote_port");
	long long us = number_of(event, "time_us");
	char clock[sizeof("00:00:00")] = "", label[ARROW_WIDTH - 5];
	struct str text = message_of(event), payloads = str_from(text_of(event, "text"));
	time_t seconds = us / US_PER_S;
	struct tm local;

	if (!json_object_get(event, "event"))
		return;
	if (localtime_r(&seconds, &local))
		strftime(clock, sizeof(clock), "%T", &local);
	if (is_ike(event))
		snprintf(label, sizeof(label), "%.*s", STR_ARG(str_cut(&payloads, ':')));
	else
		make_label(label, sizeof(label), text);
	printf("%s.%03lld %s ", clock, us % US_PER_S / 1000, text_of(event, "ue"));
	show_arrow(label, was_sent(event));
	printf(" %s  %zu bytes, %s%s%s%s%.*s\n", addr_text(&remote).text, text.len,
	       text_of(event, "transport"), json_object_get(event, "protected") ? ", ESP" : "",
	       json_object_get(event, "compressed") ? ", SigComp" : "", payloads.len ? "," : "",
	       STR_ARG(payloads));
}

static int write_out(FILE *pcap, const void *data, size_t len, struct error *err)
{
	if (fwrite(data, len, 1, pcap) == 1 && !fflush(pcap))
		return 0;
	return error_set(err, EIO, "cannot write the capture: %m");
}

FILE *pcap_create(const char *path, struct error *err)
{
	static const struct {
		u32 magic;
		u16 major, minor;
		u32 unused[2], snap_length, link_type;
	} header = { 0xa1b2c3d4, 2, 4, { 0 }, SNAP_LENGTH, LINKTYPE_WIRESHARK_UPPER_PDU };
	int fd = strcmp(path, "-") ? open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600) :
				     dup(STDOUT_FILENO);
	FILE *pcap = fd < 0 ? NULL : fdopen(fd, "w");

	if (pcap && !write_out(pcap, &header, sizeof(header), err))
		return pcap;
	error_format(err, "cannot write %s: %m", path);
	if (pcap)
		fclose(pcap);
	else if (fd >= 0)
		close(fd);
	return NULL;
}

static void add_tag(struct buf *out, int tag, const void *value, size_t len)
{
	const u16 head[] = { htons(tag), htons(len) };

	buf_add(out, head, sizeof(head));
	buf_add(out, value, len);
}

static void add_number(struct buf *out, int tag, u32 number)
{
	number = htonl(number);
	add_tag(out, tag, &number, sizeof(number));
}

static void add_tags(struct buf *out, json_t *event)
{
	const struct addr local = end_of(event, "local", "local_port");
	const struct addr remote = end_of(event, "remote", "remote_port");
	const bool sent = was_sent(event);
	const struct addr ends[] = { sent ? local : remote, sent ? remote : local };

	if (is_ike(event))
		add_tag(out, TAG_DISSECTOR_NAME, "isakmp\0", sizeof("isakmp\0"));
	else
		add_tag(out, TAG_DISSECTOR_NAME, "sip", sizeof("sip"));
	add_number(out, TAG_PORT_TYPE,
		   strcmp(text_of(event, "transport"), "tcp") ? PORT_TYPE_UDP : PORT_TYPE_TCP);
	for (int i = 0; i < 2; i++) {
		add_tag(out, (addr_is_v6(&ends[i]) ? TAG_IPV6_SOURCE : TAG_IPV4_SOURCE) + i,
			addr_ip(&ends[i]), addr_ip_len(&ends[i]));
		add_number(out, TAG_SOURCE_PORT + i, addr_port(&ends[i]));
	}
	add_tag(out, TAG_END, NULL, 0);
}

int pcap_add(FILE *pcap, json_t *event, struct error *err)
{
	long long us = number_of(event, "time_us");
	u32 head[] = { (u32)(us / US_PER_S), (u32)(us % US_PER_S), 0, 0 };
	struct buf record = { 0 };
	int ret;

	if (!json_object_get(event, "event"))
		return 0;
	buf_add(&record, head, sizeof(head));
	add_tags(&record, event);
	buf_add_str(&record, message_of(event));
	if (record.failed) {
		ret = error_set(err, ENOMEM, "out of memory");
	} else {
		head[2] = head[3] = (u32)(record.len - sizeof(head));
		memcpy(record.data, head, sizeof(head));
		ret = write_out(pcap, record.data, record.len, err);
	}
	buf_free(&record);
	return ret;
}
