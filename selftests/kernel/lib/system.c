// SPDX-License-Identifier: MIT
#include <fcntl.h>
#include <linux/capability.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/syscall.h>

#include "net.h"
#include "system.h"

#define TRACING "/sys/kernel/tracing/"

unsigned long setting(const char *name, unsigned long otherwise)
{
	const char *text = getenv(name);

	return text ? strtoul(text, NULL, 10) : otherwise;
}

void write_file(const char *path, const char *text)
{
	int fd = open(path, O_WRONLY | O_TRUNC);

	must(fd >= 0 && write(fd, text, strlen(text)) == (ssize_t)strlen(text));
	close(fd);
}

const char *read_text(const char *path)
{
	static __thread char text[128];
	int fd = open(path, O_RDONLY);
	ssize_t len;

	must(fd >= 0);
	len = read(fd, text, sizeof(text) - 1);
	must(len > 0);
	text[len] = 0;
	close(fd);
	return text;
}

long read_number(const char *path)
{
	return strtol(read_text(path), NULL, 10);
}

void module_load(void)
{
	const char *path = getenv("IMS_MODULE");
	int fd;

	if (!path) {
		must(!system("modprobe ims")); /* NOLINT(cert-env33-c): a constant */
		return;
	}
	fd = open(path, O_RDONLY);
	must(fd >= 0 && (!syscall(SYS_finit_module, fd, "", 0) || errno == EEXIST));
	close(fd);
}

int module_unload(void)
{
	return syscall(SYS_delete_module, "ims", O_NONBLOCK) ? -errno : 0;
}

bool module_unused(void)
{
	return !read_number("/sys/module/ims/refcnt");
}

void trace_start(void)
{
	must(!mount("tracefs", TRACING, "tracefs", 0, NULL) || errno == EBUSY);
	write_file(TRACING "trace", "\n");
	write_file(TRACING "events/ims/enable", "1");
}

const char *trace_stop(void)
{
	static char trace[1 << 16];
	size_t len = 0;
	ssize_t got;
	int fd;

	write_file(TRACING "events/ims/enable", "0");
	fd = open(TRACING "trace", O_RDONLY);
	must(fd >= 0);
	while ((got = read(fd, trace + len, sizeof(trace) - 1 - len)) > 0)
		len += got;
	close(fd);
	trace[len] = 0;
	return trace;
}

void stay_on_cpu(int n)
{
	cpu_set_t cpus;

	CPU_ZERO(&cpus);
	CPU_SET(n % sysconf(_SC_NPROCESSORS_ONLN), &cpus);
	must(!sched_setaffinity(0, sizeof(cpus), &cpus));
}

void drop_capability(int capability)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3];

	must(!syscall(SYS_capget, &header, sets));
	sets[CAP_TO_INDEX(capability)].effective &= ~CAP_TO_MASK(capability);
	must(!syscall(SYS_capset, &header, sets));
}
