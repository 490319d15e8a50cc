// SPDX-License-Identifier: MIT
#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>

#include "base/library.h"

static int load(const char *file, const char *names, void **slots, struct error *err)
{
	void *library = dlopen(file, RTLD_NOW);
	void **slot = slots;

	if (!library)
		return error_set(err, ENOENT, "%s; install that library", dlerror());
	for (; *names; names += strlen(names) + 1, slot++) {
		*slot = dlsym(library, names);
		if (!*slot) {
			*slots = NULL;
			return error_set(err, ENOENT, "%s lacks %s; upgrade it", file, names);
		}
	}
	return 0;
}

int library_load(const char *file, const char *names, void *table, struct error *err)
{
	static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
	void **slots = table;
	int ret;

	pthread_mutex_lock(&lock);
	ret = *slots ? 0 : load(file, names, slots, err);
	pthread_mutex_unlock(&lock);
	return ret;
}
