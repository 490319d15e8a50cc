// SPDX-License-Identifier: MIT
/* Times the peer's silence. */
#include "media/inactivity.h"

#define TIMEOUT_MS (25 * MS_PER_S) /* five report intervals */
/* RFC 3389 5: one packet of comfort noise may stand for a whole pause. */
#define PAUSE_TIMEOUT_MS (120 * MS_PER_S)

static void enter(struct inactivity *inactivity, enum peer_state state)
{
	u64 period = loop_clock_ms(inactivity->loop,
				   state == PEER_PAUSED ? PAUSE_TIMEOUT_MS : TIMEOUT_MS);
	struct timer *timer = &inactivity->timer;

	inactivity->state = state;
	inactivity->deadline = timer->timers->now + period;
	if (!inactivity->watched || state == PEER_UNHEARD)
		timer_stop(timer);
	else if (!timer_running(timer) || timer->due > inactivity->deadline)
		timer_start(timer, period);
}

static void on_timeout(struct timer *timer)
{
	struct inactivity *inactivity = container_of(timer, struct inactivity, timer);

	if (inactivity->deadline > timer->timers->now) {
		timer_start(timer, inactivity->deadline - timer->timers->now);
		return;
	}
	enter(inactivity, PEER_TIMED_OUT);
	inactivity->timed_out(inactivity);
}

void inactivity_init(struct inactivity *inactivity, struct loop *loop, inactivity_fn *timed_out)
{
	*inactivity = (struct inactivity){ .loop = loop, .timed_out = timed_out };
	timer_init(&inactivity->timer, loop_timers(loop), on_timeout);
}

void inactivity_watch(struct inactivity *inactivity, bool watched)
{
	if (watched == inactivity->watched)
		return;
	inactivity->watched = watched;
	enter(inactivity, inactivity->state == PEER_UNHEARD ? PEER_UNHEARD : PEER_ALIVE);
}

void inactivity_note_rtp(struct inactivity *inactivity, bool comfort_noise)
{
	enter(inactivity, comfort_noise && !inactivity->sends_rtcp ? PEER_PAUSED : PEER_ALIVE);
}

void inactivity_note_rtcp(struct inactivity *inactivity)
{
	inactivity->sends_rtcp = true;
	enter(inactivity, PEER_ALIVE);
}
