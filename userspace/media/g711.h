/* SPDX-License-Identifier: MIT */
/* ITU-T G.711, to and from 16-bit samples. */
#ifndef MEDIA_G711_H
#define MEDIA_G711_H

#include "base/util.h"

u8 ulaw_encode(s16 sample);
s16 ulaw_decode(u8 code);
u8 alaw_encode(s16 sample);
s16 alaw_decode(u8 code);

#endif
