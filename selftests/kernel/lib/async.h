/* SPDX-License-Identifier: MIT */
#ifndef KSELFTEST_ASYNC_H
#define KSELFTEST_ASYNC_H

#include <stdbool.h>

/*
 * Ranks first, or last, a driver for MD5_3DES that hands every request to a worker, as one for a
 * crypto engine would. Returns the number of its users.
 */
unsigned int async_driver_prefer(bool prefer);

#endif
