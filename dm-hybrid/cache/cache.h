/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The cache tier: the SSD and the origin behind it, seen as one device.
 *
 * It exists in every volume; with no SSD it passes everything to the origin.
 * Writes come either all as requests, or all in batches from one thread.  Only a
 * batch can make a line dirty.
 */
#ifndef HY_CACHE_H
#define HY_CACHE_H

#include "../core.h"

struct hy_cache;

/* Life cycle.  These sleep, and the caller serialises them. */

bool hy_cache_can_address(const struct hy_super *super, sector_t sectors);
u64 hy_cache_dram_bytes(const struct hy_super *super);

/* Builds the tier from the assembled members, and reads its map. */
struct hy_cache *hy_cache_load(struct hy_core *core, char **error);
void hy_cache_destroy(struct hy_cache *cache);
void hy_cache_start(struct hy_cache *cache);

/* No request is in flight.  Returns whether all is now on the media. */
bool hy_cache_stop(struct hy_cache *cache);

/* Starts no more background I/O, and may @wait for the rest.  Safe beside any other call. */
void hy_cache_halt(struct hy_cache *cache, bool wait);

/* The last batch is done, and writes come as requests from now on. */
void hy_cache_expect_requests(struct hy_cache *cache);

/* Requests.  These are safe in the map function. */

/* Takes over the caller's reference to any kind of request. */
void hy_cache_submit(struct hy_cache *cache, struct hy_request *request);

/* Starts reading one part.  The caller keeps its reference. */
void hy_cache_read(struct hy_cache *cache, struct hy_request *request, struct bvec_iter part);

/* Is the origin's copy of @block out of date?  A hint: it may change at once. */
bool hy_cache_is_dirty(struct hy_cache *cache, u64 block);

/* That, or is there a clean copy on the SSD? */
bool hy_cache_holds(struct hy_cache *cache, u64 block);

/* Reads that wait. */

/* Reads whole blocks as a request would: counted, and maybe admitted. */
#define HY_MAX_READ_BLOCKS 16
blk_status_t hy_cache_read_blocks(struct hy_cache *cache, u64 block, void **data, unsigned int nr);

/*
 * Reads at least @sectors of one block, and leaves no trace in the policy.
 * HY_STS_LOST means that some of them are gone for good.
 */
#define HY_STS_LOST BLK_STS_PROTECTION
blk_status_t hy_cache_read_block(struct hy_cache *cache, u64 block, void *data, u8 sectors,
				 enum hy_purpose purpose);

/* Batches.  These wait. */

/* Flags of a batch's blocks, set by the caller. */
#define HY_IO_METADATA	BIT(HY_IO_FIRST_FREE_FLAG)
#define HY_IO_DISCARD	BIT(HY_IO_FIRST_FREE_FLAG + 1)	/* there is no data */
#define HY_IO_WHOLE	BIT(HY_IO_FIRST_FREE_FLAG + 2)	/* the caller durably holds all of it */
#define HY_IO_MAY_STAY	BIT(HY_IO_FIRST_FREE_FLAG + 3)	/* better left dirty on the SSD */
#define HY_IO_LONG	BIT(HY_IO_FIRST_FREE_FLAG + 4)	/* but not worth waiting for room there */
#define HY_IO_STREAM	BIT(HY_IO_FIRST_FREE_FLAG + 5)	/* nor worth evicting anything */
#define HY_IO_LOGGED	BIT(HY_IO_FIRST_FREE_FLAG + 6)	/* the SSD's own log has this version */

/* What a batch asked of one device. */
struct hy_batch_load {
	struct hy_group group;
	struct hy_retry retry;
	unsigned int blocks;
	unsigned int runs;
};

struct hy_batch {
	struct hy_io *ios;	/* ascending; those with a status are passed over */
	unsigned int nr;
	bool may_pass;		/* a stranded SSD, with the blocks that it does not name */

	/* Set by the cache. */
	ktime_t started;
	struct hy_batch_load origin, cache;
	bool dirties;
	bool passes_cache;	/* which has failed, and names none of these blocks */
};

/* Would a block with HY_IO_MAY_STAY be left on the SSD? */
bool hy_cache_takes_dirty(struct hy_cache *cache);

/* Several batches may be in flight, if they share no block. */
void hy_cache_start_batch(struct hy_cache *cache, struct hy_batch *batch);

/*
 * On return, each block with no status is durable, and no on-media entry names an
 * older version of it.  BLK_STS_AGAIN means that it could not be taken just now.
 * After any other status the block's content here is undefined in the pieces that
 * were to change: the caller must keep it, and must write it again.
 */
void hy_cache_finish_batch(struct hy_cache *cache, struct hy_batch *batch);

/* Waits a short while for what BLK_STS_AGAIN was about. */
void hy_cache_wait_for_room(struct hy_cache *cache);

/*
 * Durably zeroes or discards whole blocks.  No batch is in flight.  With @bad it also
 * succeeds if only a few cannot be zeroed: the caller must keep those.
 */
int hy_cache_clear(struct hy_cache *cache, u64 block, u64 count, bool zero,
		   struct hy_bad_blocks *bad);

/*
 * The SSD has failed with the caller's log on it, which may name these blocks.  Requests
 * for others may then pass it.  Takes over @blocks, for kvfree().
 */
void hy_cache_set_logged_blocks(struct hy_cache *cache, u64 *blocks, unsigned int nr);

/* The SSD has failed, and has not been left out yet. */
bool hy_cache_is_stranded(struct hy_cache *cache);

/*
 * Before the start: the caller holds these blocks whole and will write them again, so a
 * dirty copy, which a crash may have torn, no longer matters.
 */
void hy_cache_supersede(struct hy_cache *cache, u64 block, u64 count);

/* For when the origin may have changed anywhere.  It may sleep. */
void hy_cache_drop_clean(struct hy_cache *cache);

/* Administration.  These do not wait, but only a started cache takes the first three. */

void hy_cache_drain(struct hy_cache *cache, bool on);
int hy_cache_detach(struct hy_cache *cache, bool on);

void hy_cache_forget_bad_blocks(struct hy_cache *cache);

/* A setting or a device's health has changed. */
void hy_cache_kick(struct hy_cache *cache);

struct hy_cache_status {
	enum hy_tier_state state;
	bool draining;
	bool stranded;		/* its device has failed with only copies on it */
	bool sick;
	u64 blocks, used, dirty, lost, stuck, bad_blocks;
	u64 dram_bytes;
};

void hy_cache_status(struct hy_cache *cache, struct hy_cache_status *status);

/*
 * The lowest blocks from @from on that are lost or cannot reach the origin.
 * @blocks has room for 2 * @max.  Returns how many there are, at most @max.
 */
unsigned int hy_cache_list_lost(struct hy_cache *cache, u64 from, u64 *blocks, unsigned int max);

#endif
