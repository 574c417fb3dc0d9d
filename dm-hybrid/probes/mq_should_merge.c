// SPDX-License-Identifier: GPL-2.0
#include <linux/blk-mq.h>

static_assert(BLK_MQ_F_SHOULD_MERGE);
