// SPDX-License-Identifier: MIT
/*
 * A library to preload into imsd. It counts the blocks of the heap, fails allocations, and kills
 * the process, as told in the file that $IMS_PROBE names and the tester has mapped too.
 */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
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
#include <unistd.h>

/* As in __init__.py. */
struct panel {
	_Atomic int64_t blocks, bytes; /* in use */
	_Atomic int64_t allocations, steps; /* so far */
	_Atomic int64_t fail_from, fail_until; /* numbers of allocations; the second is spared */
	_Atomic int64_t kill_at; /* the number of a step */
};

static struct panel unshared, *panel = &unshared;
static __thread bool spared __attribute__((tls_model("initial-exec")));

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
