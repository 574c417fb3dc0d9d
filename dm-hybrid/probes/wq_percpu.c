// SPDX-License-Identifier: GPL-2.0
#include <linux/workqueue.h>

static_assert(WQ_PERCPU);
