/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Encoding, checking and replay of what is on the media.
 *
 * What is read from a device is untrusted until it has passed through here.
 * These files do no I/O of their own, allocate nothing, take no lock, and are
 * also built into the offline tools.
 */
#ifndef HY_FORMAT_H
#define HY_FORMAT_H

#include <linux/types.h>
#include <asm/byteorder.h>

#include <dm-hybrid-format.h>

/* super.c */

/* Sectors of a device. */
struct hy_span {
	u64 sector, count;
};

/* How the origin was left. */
struct hy_marks {
	u32 fingerprint;
	u32 sample_checksum;
	u64 sample[HY_SAMPLE_PLACES];
};

/* The head, or with @tail the tail, that the fingerprint of a volume of @sectors covers. */
struct hy_span hy_fingerprint_span(u64 sectors, bool tail);

static inline struct hy_span hy_sample_span(u64 place)
{
	return (struct hy_span){ place >> HY_SAMPLE_SHIFT, place % (1U << HY_SAMPLE_SHIFT) };
}

/* struct hy_disk_super, in the CPU's byte order. */
struct hy_super {
	u32 version;
	u8 uuid[16];
	u64 id;
	u64 sequence;
	enum hy_role role;
	u32 flags;
	u64 member_ids[HY_NR_ROLES];
	u64 peer_sequence;

	u64 volume_sectors;
	u64 origin_sectors;
	struct hy_marks origin_marks;
	u32 origin_sector_size;
	char origin_id[HY_ORIGIN_ID_SIZE];

	enum hy_layout layout;
	u32 line_shift;
	u32 nr_slots;
	u32 map_pages_used;
	u64 map_writes;
	u64 map_start[2];
	u64 data_start;

	enum hy_medium medium;
	u32 nr_frames;
	u64 frames_start;
	u64 log_start;
	u64 log_blocks;
	u32 log_alignment;
	u32 head_chain;
	u64 log_head;
	u64 log_durable;
};

/* From the least to the most informative. */
enum hy_super_check {
	HY_SUPER_ABSENT,	/* no magic */
	HY_SUPER_DAMAGED,	/* a bad checksum, or values that cannot be */
	HY_SUPER_TRUNCATED,	/* describes more than the device has */
	HY_SUPER_VALID,
	HY_SUPER_NEWER,		/* a later version or feature; only ->version is set */
};

u32 hy_checksum(const void *data, size_t bytes);

enum hy_super_check hy_super_decode(const struct hy_disk_super *disk, u64 device_blocks,
				    struct hy_super *super);
void hy_super_encode(const struct hy_super *super, struct hy_disk_super *disk);

/* The flags that say that the member in @role may hold only copies. */
u32 hy_dirty_flags(enum hy_role role);

/* The one of those that speaks of its buffer. */
u32 hy_buffer_dirty_flag(enum hy_role role);

/* What one member's superblock says of the other member, or of itself. */
enum hy_standing {
	HY_STANDING_CURRENT,
	HY_STANDING_LEFT_OUT,	/* the volume has gone on without it */
	HY_STANDING_STALE,	/* it has lost writes since */
};

enum hy_standing hy_super_standing(const struct hy_super *member, const struct hy_super *witness);

/* geometry.c */

/*
 * Lay out a new member in a zeroed @super.  Each returns 0, -ENOSPC if the device
 * is too small for the request or -E2BIG if it is past a limit.
 *
 * A cache that holds the log is planned with hy_plan_log() first.  @nr_frames
 * is 0 for the default, which depends on @memory_bytes, the machine's DRAM.
 */
int hy_plan_dax(struct hy_super *super, u64 device_blocks);
int hy_plan_log(struct hy_super *super, enum hy_role role, u64 device_blocks, u64 nr_frames,
		u32 alignment, u64 memory_bytes);
int hy_plan_cache(struct hy_super *super, u64 device_blocks, enum hy_layout layout,
		  unsigned int line_shift);

/* The block after the last that @super uses, or 0 if its areas make no sense. */
u64 hy_geometry_end(const struct hy_super *super);

u64 hy_nr_cells(const struct hy_super *super);
u32 hy_nr_map_pages(const struct hy_super *super);

/* The most versions that a buffer of @nr_frames holds, and so that a replay may. */
u32 hy_max_versions(u32 nr_frames);

/* The blocks that one epoch may touch. */
u32 hy_atomic_blocks(u32 nr_frames);

/* The most log space that a commit of so many entries and bytes of data takes. */
u64 hy_commit_bytes(enum hy_medium medium, u64 entries, u64 data_bytes);

/* The same, for a commit of all that a full buffer holds. */
u64 hy_snapshot_bytes(enum hy_medium medium, u32 nr_frames);

/* map.c */

struct hy_map_entry {
	enum hy_map_state state;
	bool metadata;
	u64 block;
	u32 checksum;
};

/* Turns hy_checksum() of a block's data into the checksum that the map keeps. */
u32 hy_cell_checksum(u64 id, u64 block, u32 data_checksum);

void hy_map_entry_encode(const struct hy_map_entry *entry, struct hy_disk_map_entry *disk);

/* False if the entry cannot be one of this volume. */
bool hy_map_entry_decode(const struct hy_super *super, const struct hy_disk_map_entry *disk,
			 struct hy_map_entry *entry);

/* Completes a page whose entries are set. */
void hy_map_page_seal(struct hy_disk_map_page *page, u64 id, u32 number, u64 writes);

/*
 * Which of the two copies of page @number to believe, or -1 for neither.
 * *@repair says that the other copy is damaged, older or different.
 */
int hy_map_page_choose(const struct hy_disk_map_page *const copies[2], u64 id, u32 number,
		       bool *repair);

/* Do a crash and these volume flags leave the map's clean entries good? */
bool hy_map_keeps_clean(u32 flags);

/* entry.c */

struct hy_entry {
	enum hy_entry_type type;
	enum hy_base base;
	u8 flags;
	u8 range;
	u64 block;
	u64 count;
	u64 pieces;
	u32 frame;
	u32 frame_checksum;
	u32 fragment;
	u32 fragment_checksum;
};

void hy_entry_encode(const struct hy_entry *entry, struct hy_disk_entry *disk);

/* False if the entry points outside the volume or the frames. */
bool hy_entry_decode(const struct hy_super *super, const struct hy_disk_entry *disk,
		     struct hy_entry *entry);

/* The checksum of an entry at @position of a DAX log, and the word that commits up to it. */
u32 hy_entry_checksum(const struct hy_disk_entry *disk, u64 id, u64 position);
u64 hy_tail_word(u64 id, u64 position);

/* The bytes that a fragment of @pieces holds, and the sectors that it takes. */
unsigned int hy_fragment_bytes(u64 pieces);
unsigned int hy_fragment_sectors(u64 pieces);

/* Between a whole block and a fragment.  Packing may be done in place. */
void hy_fragment_pack(void *fragment, const void *block, u64 pieces);
void hy_fragment_overlay(void *block, const void *fragment, u64 pieces);

/* The pieces of a mask of sectors, and the sectors that @pieces cover whole. */
u64 hy_sector_pieces(u8 sectors);
u8 hy_whole_sectors(u64 pieces);

/* replay.c */

#define HY_RECORD_MAX_BYTES	(HY_RECORD_MAX_BODY + HY_BLOCK_SIZE)
#define HY_REPLAY_SCRATCH_BYTES	(3 * HY_RECORD_MAX_BYTES)

/* A place between two commits. */
struct hy_log_point {
	u64 position;
	u32 chain;		/* the checksum of the record before it */
};

struct hy_replay {
	/* Set by the caller. */
	const struct hy_super *super;
	void *scratch;		/* HY_REPLAY_SCRATCH_BYTES, page-aligned; log only */
	bool salvage;		/* apply what can be applied in spite of damage */

	/* Reads from the member.  On a log, always whole units of log_alignment. */
	int (*read)(struct hy_replay *replay, u64 offset, void *data, size_t bytes);

	/*
	 * Takes each committed entry of a version or a range, in order.  On a log,
	 * @frame and @fragment are the data to put at the entry's places, if the
	 * record carries them.  Places are reused, so only those of versions that
	 * outlive the replay count, and their checksums are for the caller to check.
	 */
	int (*apply)(struct hy_replay *replay, const struct hy_entry *entry, const void *frame,
		     const void *fragment);

	/* Results. */
	struct hy_log_point needed;	/* the head, or a later snapshot */
	struct hy_log_point tail;	/* after the last commit */
	bool damaged;			/* committed entries are missing */
};

/*
 * Returns 0, -EBADMSG for damage unless salvaging, or a callback's error.  A log
 * that the superblock does not call dirty is empty, and is not read.
 */
int hy_replay(struct hy_replay *replay);

/* Where @position is on the member, and how many of @bytes follow before the ring wraps. */
u64 hy_log_offset(const struct hy_super *super, u64 position, u64 *bytes);

/* Completes the header of a record whose stored body follows it. */
void hy_record_seal(struct hy_disk_record *record);

/* The log space of a record with @stored_bytes of body. */
u32 hy_record_bytes(const struct hy_super *super, u32 stored_bytes);

#endif
