/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A clone sends one part of a request to one device, using the pages of the request's own bio.
 * It holds a reference to the request.  All but hy_clone_transfer() is safe in the map function.
 */
#ifndef HY_VOLUME_CACHED_CLONE_H
#define HY_VOLUME_CACHED_CLONE_H

#include "io/device.h"
#include "io/request.h"

struct hy_cached;

struct hy_clone {
	struct hy_request *request;
	struct bvec_iter part;

	/* Free for the caller's use. */
	struct hy_cached *cached;
	dev_t volume;			/* for blktrace */
	union {
		hy_cell_t cell;		/* of a hit */
		s64 writes;		/* of a flush: the origin's count before it */
	};
	struct work_struct work;

	struct bio bio;
};

/* The flags of a request that are passed on to the I/O that serves it. */
#define HY_INHERITED_FLAGS (REQ_SYNC | REQ_IDLE | REQ_META | REQ_PRIO | REQ_SWAP | REQ_FUA | \
			    REQ_PREFLUSH)

/* The front pad of @bios holds the clone. */
struct hy_clone *hy_clone_alloc(struct bio_set *bios, struct hy_request *request,
				struct bvec_iter part, struct hy_device *device);

/* Sends the clone to @sector of the device that it was allocated for. */
void hy_clone_submit(struct hy_clone *clone, struct hy_device *device, sector_t sector,
		     bio_end_io_t *end_io);

/* Sends the part to the origin and waits for it.  This may be called more than once. */
blk_status_t hy_clone_transfer(struct hy_clone *clone, struct hy_device *origin);

/* Frees the clone, and drops its reference to the request with @status. */
void hy_clone_end(struct hy_clone *clone, blk_status_t status);

/* Tells blktrace that @part goes to the origin, where that is done without a clone. */
void hy_clone_trace_remap(struct hy_device *origin, struct hy_request *request,
			  struct bvec_iter part);

#endif
