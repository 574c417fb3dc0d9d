/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The cache's tracepoints: hits, misses and the policy's verdicts.
 *
 * They are safe in any context.
 */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM dm_hybrid

#if !defined(HY_POOL_CACHE_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define HY_POOL_CACHE_TRACE_H

#include <linux/tracepoint.h>

#include "pool/cache/policy/policy.h"

TRACE_DEFINE_ENUM(HY_ADMITTED);
TRACE_DEFINE_ENUM(HY_REJECTED_SEQUENTIAL);
TRACE_DEFINE_ENUM(HY_REJECTED_FREQUENCY);
TRACE_DEFINE_ENUM(HY_REJECTED_METADATA);
TRACE_DEFINE_ENUM(HY_REJECTED_BUSY);
TRACE_DEFINE_ENUM(HY_REJECTED_IDLE);

/*
 * @volume is the volume's device number.  @detail is a number of blocks for a hit or a miss,
 * and an enum hy_verdict for hybrid_admit.
 */
DECLARE_EVENT_CLASS(hybrid_block,
		    TP_PROTO(dev_t volume, u64 block, unsigned int detail),
		    TP_ARGS(volume, block, detail),
		    TP_STRUCT__entry(__field(dev_t, volume)
				     __field(u64, block)
				     __field(unsigned int, detail)),
		    TP_fast_assign(__entry->volume = volume;
				   __entry->block = block;
				   __entry->detail = detail;),
		    TP_printk("%d,%d block=%llu count=%u", MAJOR(__entry->volume),
			      MINOR(__entry->volume), __entry->block, __entry->detail)
);

DEFINE_EVENT(hybrid_block, hybrid_hit,
	     TP_PROTO(dev_t volume, u64 block, unsigned int detail),
	     TP_ARGS(volume, block, detail)
);

DEFINE_EVENT(hybrid_block, hybrid_miss,
	     TP_PROTO(dev_t volume, u64 block, unsigned int detail),
	     TP_ARGS(volume, block, detail)
);

DEFINE_EVENT_PRINT(hybrid_block, hybrid_admit,
		   TP_PROTO(dev_t volume, u64 block, unsigned int detail),
		   TP_ARGS(volume, block, detail),
		   TP_printk("%d,%d block=%llu verdict=%s", MAJOR(__entry->volume),
			     MINOR(__entry->volume), __entry->block,
			     __print_symbolic(__entry->detail,
					      { HY_ADMITTED, "admitted" },
					      { HY_REJECTED_SEQUENTIAL, "sequential" },
					      { HY_REJECTED_FREQUENCY, "frequency" },
					      { HY_REJECTED_METADATA, "metadata" },
					      { HY_REJECTED_BUSY, "busy" },
					      { HY_REJECTED_IDLE, "idle" }))
);

#endif

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH .
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
