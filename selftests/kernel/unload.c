// SPDX-License-Identifier: MIT
/*
 * A command that is under way when unloading begins. Generic netlink does not hold the module for
 * it, so it must not leave anything behind. Three threads are stopped at the right places:
 *
 *	locker		has a TCP socket's lock, and waits for a page that userfaultfd withholds
 *	commander	is inside port-protect, and waits for that lock
 *	unloader	has marked the module as going, and waits for the command
 */
#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>

#include "lib/client.h"
#include "lib/system.h"
#include "lib/variants.h"

#define PORT 7000

struct scene {
	struct net net;
	struct client client;
	int tcp;
	void *page;
	atomic_int commander; /* its thread id */
	int command_result, unload_result;
};

static void *lock_socket(void *arg)
{
	struct scene *scene = arg;

	must(!setsockopt(scene->tcp, IPPROTO_IP, IP_OPTIONS, scene->page, 4));
	return NULL;
}

static void *command(void *arg)
{
	struct scene *scene = arg;

	scene->commander = gettid();
	scene->command_result =
		client_call_u32(&scene->client, IMS_CMD_PORT_PROTECT, IMS_A_FD, scene->tcp);
	return NULL;
}

static void *unload(void *arg)
{
	((struct scene *)arg)->unload_result = module_unload();
	return NULL;
}

/* Whoever reads the page waits until @faults is closed. */
static void *withheld_page(int faults)
{
	size_t size = sysconf(_SC_PAGESIZE);
	void *page = mmap(NULL, size, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	struct uffdio_api api = { .api = UFFD_API };
	struct uffdio_register watch = {
		.range = { (uintptr_t)page, size },
		.mode = UFFDIO_REGISTER_MODE_MISSING,
	};

	must(page != MAP_FAILED && !ioctl(faults, UFFDIO_API, &api) &&
	     !ioctl(faults, UFFDIO_REGISTER, &watch));
	return page;
}

static bool waits_for_socket(int thread)
{
	char path[64];

	snprintf(path, sizeof(path), "/proc/self/task/%d/wchan", thread);
	return thread && strstr(read_text(path), "lock_sock");
}

FIXTURE(unload)
{
	struct scene scene;
};

FIXTURE_SETUP(unload)
{
	struct scene *scene = &self->scene;

	net_create(&scene->net, AF_INET);
	client_open(&scene->client);
	scene->tcp = bound_in(&scene->net, scene->net.ue_ns, SOCK_STREAM, PORT);
	must(eventually(module_unused()));
}

FIXTURE_TEARDOWN(unload)
{
	module_load();
}

CASE(unload, refuses_a_command_that_is_under_way)
{
	int faults = syscall(SYS_userfaultfd, O_CLOEXEC);
	pthread_t locker, commander, unloader;
	struct scene *scene = &self->scene;
	struct uffd_msg fault;

	if (faults < 0)
		SKIP(return, "userfaultfd: %s", strerror(errno));
	scene->page = withheld_page(faults);
	must(!pthread_create(&locker, NULL, lock_socket, scene));
	must(read(faults, &fault, sizeof(fault)) == sizeof(fault));
	must(!pthread_create(&commander, NULL, command, scene));
	must(eventually(waits_for_socket(scene->commander)));
	must(!pthread_create(&unloader, NULL, unload, scene));
	must(eventually(strstr(read_text("/sys/module/ims/initstate"), "going")));

	close(faults);
	pthread_join(locker, NULL);
	pthread_join(commander, NULL);
	pthread_join(unloader, NULL);
	EXPECT_EQ(-ENODEV, scene->command_result);
	EXPECT_EQ(0, scene->unload_result);
	EXPECT_TRUE(eventually(port_is_open(&scene->net, PORT)));
}

TEST_HARNESS_MAIN
