// SPDX-License-Identifier: MIT
/*
 * A library to preload into imsd. It counts the blocks of the heap, measures the turns of the
 * loop, fails allocations, kills the process, and stands in for a poorer system, as told in the
 * file that $IMS_PROBE names and the tester has mapped too.
 */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <liburing.h>
#include <malloc.h>
#include <openssl/evp.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

/* As in __init__.py. */
struct panel {
	_Atomic int64_t blocks, bytes; /* in use */
	_Atomic int64_t allocations, steps; /* so far */
	_Atomic int64_t fail_from, fail_until; /* numbers of allocations; the second is spared */
	_Atomic int64_t kill_at; /* the number of a step */
	_Atomic int64_t ring_operations; /* how many io_uring knows; 0 for all */
	_Atomic int64_t lacks_md5,
		lacks_old_esp; /* of OpenSSL: HMAC-MD5-96 and 3DES are the second */
	_Atomic int64_t turn_heap_calls, turn_cpu_us; /* the most in one turn of the loop */
};

static struct panel unshared, *panel = &unshared;
static __thread bool spared __attribute__((tls_model("initial-exec")));
static __thread int64_t heap_calls __attribute__((tls_model("initial-exec"))); /* in this turn */

/* The function that ours hides: that of the C library, or of a sanitizer. */
#define NEXT(name)                                      \
	({                                              \
		static typeof(name) *next;              \
                                                        \
		if (!next)                              \
			next = dlsym(RTLD_NEXT, #name); \
		next;                                   \
	})

static void __attribute__((constructor)) share_panel(void)
{
	const char *path = getenv("IMS_PROBE");
	int fd = path ? open(path, O_RDWR | O_CLOEXEC) : -1;
	void *shared = mmap(NULL, sizeof(*panel), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);

	if (shared == MAP_FAILED)
		abort();
	close(fd);
	panel = shared;
}

/* dlsym() may free the text of its last error, so free() is looked up before there can be one. */
static typeof(free) *next_free(void)
{
	return NEXT(free);
}

static bool fails(void)
{
	int64_t number;

	next_free();
	if (spared)
		return false;
	number = ++panel->allocations;
	if (number < panel->fail_from || number >= panel->fail_until)
		return false;
	errno = ENOMEM;
	return true;
}

static void *count(void *block, int sign)
{
	if (block && panel != &unshared) {
		heap_calls++;
		panel->blocks += sign;
		panel->bytes += sign * (int64_t)malloc_usable_size(block);
	}
	return block;
}

void *malloc(size_t size)
{
	return fails() ? NULL : count(NEXT(malloc)(size), 1);
}

void *calloc(size_t nmemb, size_t size)
{
	return fails() ? NULL : count(NEXT(calloc)(nmemb, size), 1);
}

void *realloc(void *ptr, size_t size)
{
	void *moved;

	if (fails())
		return NULL;
	moved = NEXT(realloc)(count(ptr, -1), size);
	count(moved || !size ? moved : ptr, 1);
	return moved;
}

void free(void *ptr)
{
	next_free()(count(ptr, -1));
}

/* A sanitizer's own versions of these three would pass malloc() by. */
void *reallocarray(void *ptr, size_t nmemb, size_t size)
{
	size_t total;

	return __builtin_mul_overflow(nmemb, size, &total) ? NULL : realloc(ptr, total);
}

char *strndup(const char *string, size_t n)
{
	size_t len = strnlen(string, n);
	char *copy = calloc(1, len + 1);

	return copy ? memcpy(copy, string, len) : NULL;
}

char *strdup(const char *s)
{
	return strndup(s, strlen(s));
}

/* AddressSanitizer calls it in each new thread, and aborts if it fails. */
int pthread_getattr_np(pthread_t th, pthread_attr_t *attr)
{
	int ret;

	spared = true;
	ret = NEXT(pthread_getattr_np)(th, attr);
	spared = false;
	return ret;
}

static void step(void)
{
	if (++panel->steps == panel->kill_at)
		kill(getpid(), SIGKILL);
}

/* A kill shows only in what has reached a file or the network, so these moments stand for all. */
#define BETWEEN_STEPS(name, ...)                  \
	({                                        \
		typeof(name(__VA_ARGS__)) result; \
                                                  \
		step();                           \
		result = NEXT(name)(__VA_ARGS__); \
		step();                           \
		result;                           \
	})

ssize_t write(int fd, const void *buf, size_t n)
{
	return BETWEEN_STEPS(write, fd, buf, n);
}

int rename(const char *old, const char *new)
{
	return BETWEEN_STEPS(rename, old, new);
}

ssize_t sendmsg(int fd, const struct msghdr *message, int flags)
{
	return BETWEEN_STEPS(sendmsg, fd, message, flags);
}

ssize_t sendto(int fd, const void *buf, size_t n, int flags, __CONST_SOCKADDR_ARG addr,
	       socklen_t addr_len)
{
	return BETWEEN_STEPS(sendto, fd, buf, n, flags, addr, addr_len);
}

static int64_t thread_cpu_us(void)
{
	struct timespec now;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
	return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

static void end_turn(void)
{
	static __thread int64_t began_us __attribute__((tls_model("initial-exec")));
	int64_t spent_us = thread_cpu_us() - began_us;

	if (heap_calls > panel->turn_heap_calls)
		panel->turn_heap_calls = heap_calls;
	if (spent_us > panel->turn_cpu_us)
		panel->turn_cpu_us = spent_us;
	heap_calls = 0;
	began_us += spent_us;
}

int io_uring_submit_and_wait(struct io_uring *ring, unsigned int wait_nr)
{
	end_turn();
	return NEXT(io_uring_submit_and_wait)(ring, wait_nr);
}

void io_uring_queue_exit(struct io_uring *ring)
{
	end_turn();
	NEXT(io_uring_queue_exit)(ring);
}

/* The kernel itself then refuses the newer operations. */
static int restrict_ring(int fd)
{
	struct io_uring_restriction rules[UINT8_MAX] = {
		{ .opcode = IORING_RESTRICTION_REGISTER_OP, .register_op = IORING_REGISTER_PROBE },
	};
	unsigned int len = 1;

	for (uint8_t op = 0; op < panel->ring_operations; op++)
		rules[len++] = (struct io_uring_restriction){ .opcode = IORING_RESTRICTION_SQE_OP,
							      .sqe_op = op };
	if (syscall(SYS_io_uring_register, fd, IORING_REGISTER_RESTRICTIONS, rules, len) ||
	    syscall(SYS_io_uring_register, fd, IORING_REGISTER_ENABLE_RINGS, NULL, 0))
		abort();
	return 0;
}

int io_uring_queue_init_params(unsigned int entries, struct io_uring *ring,
			       struct io_uring_params *p)
{
	int ret;

	if (!panel->ring_operations)
		return NEXT(io_uring_queue_init_params)(entries, ring, p);
	if (p->flags > IORING_SETUP_R_DISABLED)
		return -EINVAL;
	p->flags |= IORING_SETUP_R_DISABLED;
	ret = NEXT(io_uring_queue_init_params)(entries, ring, p);
	return ret ? ret : restrict_ring(ring->ring_fd);
}

int io_uring_register_probe(struct io_uring *ring, struct io_uring_probe *p, unsigned int nr)
{
	if (panel->ring_operations && nr > panel->ring_operations)
		nr = (unsigned int)panel->ring_operations;
	return NEXT(io_uring_register_probe)(ring, p, nr);
}

const EVP_MD *EVP_md5(void)
{
	return panel->lacks_md5 ? NULL : NEXT(EVP_md5)();
}

EVP_CIPHER *EVP_CIPHER_fetch(OSSL_LIB_CTX *ctx, const char *algorithm, const char *properties)
{
	if (panel->lacks_old_esp && !strcmp(algorithm, "DES-EDE3-CBC"))
		return NULL;
	return NEXT(EVP_CIPHER_fetch)(ctx, algorithm, properties);
}

int EVP_MAC_init(EVP_MAC_CTX *ctx, const unsigned char *key, size_t keylen,
		 const OSSL_PARAM params[])
{
	if (panel->lacks_old_esp && params && !strcmp(params->data, "MD5"))
		return 0;
	return NEXT(EVP_MAC_init)(ctx, key, keylen, params);
}
