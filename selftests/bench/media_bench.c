// SPDX-License-Identifier: MIT
/*
 * Usage: media PORT CODEC PAYLOAD_TYPE PORT CODEC PAYLOAD_TYPE
 * Both ends of many calls on 127.0.0.1, with one socket for each end. It ends with its input, and
 * answers each line of that with the packets sent and received so far:
 *
 *   add PORT PORT    a call, by the ports that its two ends send to
 *   pause
 *   resume
 *   count
 */
#include <fcntl.h>
#include <math.h>
#include <unistd.h>

#include "media/encoder.h"
#include "media/udp.h"
#include "native.h"

#define MAX_CALLS 4096
#define FRAMES 50
#define BATCH 64
#define BUFFER_BYTES (64 << 20)
/* The calls are spread over the slots of a frame, as independent senders would be. */
#define SLOTS 80
#define SLOT_NS (PACKET_MS * 1000000L / SLOTS)
#define NS_PER_S 1000000000L

struct end {
	struct udp_socket socket;
	struct media_format format;
	struct str speech[FRAMES];
	u16 ports[MAX_CALLS];
};

static struct end ends[2];
static u16 sequences[MAX_CALLS];
static unsigned int calls;
static unsigned long sent, received;
static bool paused;

/* A voice with a moving pitch, and some noise: no encoder takes it for silence. */
static void record_speech(struct end *end)
{
	struct encoder *encoder = must_have(encoder_new(
		&(struct media_params){ .format = end->format, .packet_ms = PACKET_MS }));
	enum codec_id codec = end->format.codec;
	unsigned int seed = 1;
	double phase = 0;

	for (u32 frame = 0; frame < FRAMES; frame++) {
		s16 samples[MAX_FRAME_SAMPLES];
		struct rtp_packet packet;

		for (u32 i = 0; i < codec_frame_samples(codec); i++) {
			phase += (140 + 40 * sin(2 * M_PI * frame / FRAMES)) /
				 codecs[codec].sample_rate;
			samples[i] = (s16)((fmod(phase, 1) - 0.5) * (4000 + 1500 * (frame % 10)) +
					   rand_r(&seed) % 400);
		}
		if (!encoder_add(encoder, samples, frame * codec_frame_ticks(codec)) ||
		    !encoder_take(encoder, &packet))
			errx(1, "the encoder took the speech for silence");
		end->speech[frame] = copy_of(packet.payload.p, packet.payload.len);
	}
	encoder_free(encoder);
}

static void open_end(struct end *end, char **arguments)
{
	struct addr local;
	int size = BUFFER_BYTES;

	addr_parse_ip(&local, STR("127.0.0.1"));
	local = addr_with_port(&local, (u16)strtoul(arguments[0], NULL, 10));
	if (udp_open(&end->socket, &local) ||
	    setsockopt(end->socket.fd, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size)))
		err(1, "port %s", arguments[0]);
	if (!media_format_parse(&end->format, (u8)strtoul(arguments[2], NULL, 10),
				str_from(arguments[1]), STR("")))
		errx(1, "no such codec: %s", arguments[1]);
	record_speech(end);
}

static void send_slot(struct end *end, u32 frame, u32 slot)
{
	static u8 data[MAX_CALLS / SLOTS + 1][RTP_MAX_SIZE];
	struct mmsghdr headers[ARRAY_SIZE(data)];
	struct iovec parts[ARRAY_SIZE(data)];
	struct addr to[ARRAY_SIZE(data)];
	unsigned int count = 0;

	for (u32 call = slot; call < calls; call += SLOTS, count++) {
		const struct rtp_packet packet = {
			.payload_type = end->format.payload_type,
			.sequence = sequences[call],
			.timestamp = frame * codec_frame_ticks(end->format.codec),
			.ssrc = (u32)(2 * call + 1 + (end - ends)),
			.payload = end->speech[(frame + call) % FRAMES],
		};

		sequences[call] += end == &ends[1];
		to[count] = addr_with_port(&end->socket.local, end->ports[call]);
		parts[count] = (struct iovec){ data[count], rtp_write(data[count], &packet) };
		headers[count].msg_hdr = (struct msghdr){ .msg_name = &to[count],
							  .msg_namelen = addr_len(&to[count]),
							  .msg_iov = &parts[count],
							  .msg_iovlen = 1 };
	}
	if (count && sendmmsg(end->socket.fd, headers, count, 0) != (int)count)
		err(1, "sendmmsg");
	sent += count;
}

static void take_packets(const struct end *end)
{
	struct mmsghdr headers[BATCH] = { 0 };
	int count;

	while ((count = recvmmsg(end->socket.fd, headers, BATCH, 0, NULL)) > 0)
		received += (unsigned long)count;
}

/* Each line is answered before the next is written, so one read has one. */
static void obey(void)
{
	char line[64] = "", *rest = line + strlen("add");
	ssize_t len = read(STDIN_FILENO, line, sizeof(line) - 1);

	if (!len)
		exit(0);
	if (len < 0)
		return;
	if (!strncmp(line, "add", 3) && calls < MAX_CALLS) {
		ends[0].ports[calls] = (u16)strtoul(rest, &rest, 10);
		ends[1].ports[calls++] = (u16)strtoul(rest, NULL, 10);
	} else if (!strcmp(line, "pause\n") || !strcmp(line, "resume\n")) {
		paused = line[0] == 'p';
	} else if (strcmp(line, "count\n")) {
		errx(1, "cannot do this: %s", line);
	}
	printf("%lu %lu\n", sent, received);
	fflush(stdout);
}

int main(int argc, char **argv)
{
	struct timespec due;

	if (argc != 7)
		errx(2, "usage: media PORT CODEC PAYLOAD_TYPE PORT CODEC PAYLOAD_TYPE");
	open_end(&ends[0], argv + 1);
	open_end(&ends[1], argv + 4);
	fcntl(STDIN_FILENO, F_SETFL, O_NONBLOCK);
	clock_gettime(CLOCK_MONOTONIC, &due);
	for (u32 turn = 0;; turn++) {
		/* Neighbouring calls are far apart in time, so that a few are spread too. */
		u32 slot = turn * 33 % SLOTS;

		for (size_t i = 0; i < ARRAY_SIZE(ends) && !paused; i++)
			send_slot(&ends[i], turn / SLOTS, slot);
		if (turn % 4 == 0) {
			take_packets(&ends[0]);
			take_packets(&ends[1]);
			obey();
		}
		due.tv_nsec += SLOT_NS;
		due.tv_sec += due.tv_nsec / NS_PER_S;
		due.tv_nsec %= NS_PER_S;
		clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
	}
}
