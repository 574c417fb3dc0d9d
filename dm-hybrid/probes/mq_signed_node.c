// SPDX-License-Identifier: GPL-2.0
#include <linux/blk-mq.h>

typedef int init_request_fn(struct blk_mq_tag_set *tags, struct request *rq, unsigned int queue,
			    int node);

static_assert(__same_type(*((struct blk_mq_ops *)NULL)->init_request, init_request_fn));
