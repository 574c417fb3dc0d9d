// SPDX-License-Identifier: GPL-2.0
#include <linux/hrtimer.h>

static_assert(sizeof(typeof(hrtimer_setup) *));
