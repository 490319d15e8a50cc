// SPDX-License-Identifier: MIT
#include <fcntl.h>
#include <linux/capability.h>
#include <sched.h>
#include <sys/syscall.h>

#include "net.h"
#include "system.h"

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

long read_number(const char *path)
{
	int fd = open(path, O_RDONLY);
	char text[32] = "";

	must(fd >= 0 && read(fd, text, sizeof(text) - 1) > 0);
	close(fd);
	return strtol(text, NULL, 10);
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
