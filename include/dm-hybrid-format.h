/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The on-media format of dm-hybrid.  Documentation/format.md explains it.
 *
 * Everything is little-endian, and counted in 4 KiB blocks whatever the page
 * size.  Reserved fields are written as zero and ignored when read.
 */
#ifndef DM_HYBRID_FORMAT_H
#define DM_HYBRID_FORMAT_H

#include <linux/types.h>
#ifdef __KERNEL__
#include <linux/bits.h>
#endif

/*
 * A new member gets the base version, and only the features that its settings ask for, so
 * that older releases can still open it.  Extend the format with a feature bit.  Giving a
 * meaning to bits that readers ignore today takes an incompatible feature.
 */
#define HY_FORMAT_BASE_VERSION	1

/* Incompatible features of a cache device. */
#define HY_INCOMPAT_SEGMENTS	0x1ULL	/* segments, the map's journal, placed frames */
#define HY_INCOMPAT_COMPRESS	0x2ULL	/* cells may be packed; needs segments */
#define HY_INCOMPAT_GROWN	0x8ULL	/* the map and its journal lie after the cells */

/* And of either member. */
#define HY_INCOMPAT_POOL	0x4ULL	/* seats, the roster and bays */

/* The newest version, and the features, that this release can read. */
#define HY_FORMAT_VERSION	1
#define HY_COMPAT_SUPPORTED	0ULL
#define HY_INCOMPAT_SUPPORTED	(HY_INCOMPAT_SEGMENTS | HY_INCOMPAT_COMPRESS | HY_INCOMPAT_POOL | \
				 HY_INCOMPAT_GROWN)

#define HY_BLOCK_SHIFT		12
#define HY_BLOCK_SIZE		4096U
#define HY_BLOCK_SECTORS	8U
#define HY_ALL_SECTORS		0xffU	/* a mask with a bit for each sector of a block */
#define HY_MAX_LINE_SHIFT	4

/*
 * The map and the log name a block by its volume's id << HY_VOLUME_SHIFT, plus its number in that
 * volume.  Without HY_INCOMPAT_POOL there is only volume 0.
 */
#define HY_VOLUME_SHIFT		38

/* Limits.  They cap the memory that a crafted superblock can make its reader allocate. */
#define HY_MAX_ORIGIN_BLOCKS	BIT_ULL(HY_VOLUME_SHIFT)	/* 1 PiB */
#define HY_MAX_POOLED_BLOCKS	(HY_MAX_ORIGIN_BLOCKS / 2)
#define HY_MAX_VOLUMES		64U
#define HY_MAX_CACHE_SLOTS	0x80000000U
#define HY_MAX_SEGMENTED_SLOTS	0x7fff0000U
#define HY_MAX_SEGMENTED_CELLS	0xffff0000U
#define HY_MAX_SEGMENT_SHIFT	12		/* 16 MiB */
#define HY_MAX_DAX_FRAMES	0x4000000U	/* 256 GiB */
#define HY_MAX_LOG_FRAMES	0x100000U	/* 4 GiB of DRAM */
#define HY_MIN_FRAMES		32U
#define HY_MIN_MEMBER_BLOCKS	256U

/* Each member begins with a header area, which holds these blocks. */
#define HY_SUPER_BLOCK(copy)	((copy) * 32U)
#define HY_LABEL_BLOCK(copy)	(HY_SUPER_BLOCK(copy) + 8U)	/* used only by hybridctl */
#define HY_TAIL_BLOCK(copy)	(HY_SUPER_BLOCK(copy) + 16U)
#define HY_MARK_BLOCK		1U				/* used only by hybridctl */
#define HY_POOL_LABEL_BLOCK(copy) (HY_SUPER_BLOCK(copy) + 2U)		/* likewise */
#define HY_POOL_LABEL_BLOCKS	6U
#define HY_ROSTER_BLOCK(copy)	(HY_SUPER_BLOCK(copy) + 9U)
#define HY_ROSTER_PAGES		7U
#define HY_FIRST_BAY		20U				/* volume 0's */
#define HY_SPARE_BAY		49U
#define HY_NR_SPARE_BAYS	2U
#define HY_HEADER_BLOCKS	64U

/* A bay holds one volume's marks and sums.  These count from its first block. */
#define HY_GENERATION_BLOCKS	2U
#define HY_BAY_MARKS(generation) ((generation) * HY_GENERATION_BLOCKS)
#define HY_BAY_SUMS		4U
#define HY_SUMS_BLOCKS		3U
#define HY_BAY_BLOCKS		7U

#define HY_SUPER_MAGIC		"DMHYBRID"
#define HY_ORIGIN_ID_SIZE	128

/*
 * The origin's fingerprint is one checksum over the volume's head and then its tail.  On a
 * small volume the tail is shortened, so that the two do not overlap.
 */
#define HY_FINGERPRINT_HEAD_BYTES	(8U << 20)
#define HY_FINGERPRINT_TAIL_BYTES	0x100000U

/*
 * The sample lists the spans on the origin that were written last.  Each is stored as its
 * first sector << HY_SAMPLE_SHIFT, plus its length in sectors, which is at most one block.  An
 * unused span is 0.
 */
#define HY_SAMPLE_SPANS	32
#define HY_SAMPLE_SHIFT		4

enum hy_role {
	HY_ROLE_CACHE,
	HY_ROLE_NVRAM,
	HY_NR_ROLES,
};

enum hy_layout {
	HY_LAYOUT_ASSOCIATIVE,
	HY_LAYOUT_DIRECT,
};

enum hy_medium {
	HY_MEDIUM_NONE,
	HY_MEDIUM_DAX,
	HY_MEDIUM_LOG,
};

/* Facts about the whole volume, kept in every member's superblock. */
#define HY_VOLUME_RUNNING	BIT(0)	/* started, and not stopped since */
#define HY_VOLUME_FINGERPRINT	BIT(1)	/* origin_fingerprint is valid */
#define HY_VOLUME_BUFFERED	BIT(2)	/* every write goes through the buffer's log */
#define HY_VOLUME_CACHE_DIRTY	BIT(3)	/* the cache may hold dirty data */
#define HY_VOLUME_LOG_DIRTY	BIT(4)	/* the log on the cache may hold dirty data */
#define HY_VOLUME_NVRAM_DIRTY	BIT(5)	/* the NVRAM device may hold dirty data */
#define HY_VOLUME_MARKED	BIT(6)	/* every write goes through the log or has a mark */
#define HY_VOLUME_UNCACHED	BIT(7)	/* only in a seat: the map's entries for it are void */

/* What a pool's superblock says of one volume.  A free seat has no sectors. */
struct hy_disk_seat {
	__u8 uuid[16];
	__le64 sectors;
	__le64 salt;			/* XORed with the member's id in its cells' checksums */
	__le32 sequence;		/* grows with each change, and may wrap */
	__le32 arming;			/* only the log's entries with this number count */
	__le32 atomic_blocks;		/* its reservation in the buffer */
	__le32 flags;			/* HY_VOLUME_* */
};

/*
 * The superblock fills one block.  Its two copies are written one after the other, with a flush
 * after each, so a crash leaves at least one intact.
 */
struct hy_disk_super {
	__u8 magic[8];
	__le32 checksum;		/* of the rest of the block */
	__le32 version;
	__le64 compat_features;		/* unknown ones are cleared by a writer */
	__le64 incompat_features;	/* unknown ones refuse the volume */
	__u8 uuid[16];			/* the volume's */
	__le64 id;			/* this member's: random, and never 0 */
	__le64 sequence;		/* grows with each write of this superblock */
	__le32 role;
	__le32 flags;			/* HY_VOLUME_* */

	/* The volume's members, by role.  One that is not named here is not trusted. */
	__le64 member_ids[HY_NR_ROLES];
	__le64 peer_sequence;		/* a peer with a lower sequence is stale */

	__le64 volume_sectors;
	__le64 origin_sectors;
	__le32 origin_fingerprint;
	__le32 origin_sector_size;
	char origin_id[HY_ORIGIN_ID_SIZE];	/* padded with NUL; may be empty */

	/* The cache.  All zero on an NVRAM device. */
	__le32 layout;
	__le32 line_shift;
	__le32 nr_slots;
	__le32 map_pages_used;		/* later pages were never written: all empty */
	__le64 map_writes;		/* the pages' write counts add up to at least this */
	__le64 map_start[2];
	__le64 data_start;

	/* The buffer.  All zero if this member has no room for one. */
	__le32 medium;
	__le32 nr_frames;
	__le64 frames_start;		/* DAX only */
	__le64 log_start;
	__le64 log_blocks;
	__le32 log_alignment;		/* of records, in bytes; log only */
	__le32 head_chain;		/* checksum of the record before log_head; log only */
	__le64 log_head;		/* replay starts at this position */
	__le64 log_durable;		/* and must reach this one */

	/* Valid with HY_VOLUME_FINGERPRINT.  All zero if there is no sample. */
	__le64 origin_sample[HY_SAMPLE_SPANS];
	__le32 origin_sample_checksum;	/* of their data, in order; seeded with 0 */

	/* With HY_INCOMPAT_SEGMENTS.  The last three count the blocks written to the journal. */
	__le32 segment_shift;		/* log2 of the blocks in a segment */
	__le64 journal_start[2];
	__le64 journal_blocks;		/* in each copy */
	__le64 journal_head;		/* replay starts at this block */
	__le64 journal_folded;		/* the pages whose turn came before this one are written */
	__le64 journal_tail;		/* replay ends before this one */

	/* Bytes written to this device.  A release that does not know the field resets it. */
	__le64 lifetime_written;

	/*
	 * With HY_INCOMPAT_POOL.  The uuid is then the pool's, and the fields that describe the
	 * origin are zero.  HY_VOLUME_RUNNING is about the pool, and the other flags sum up the
	 * seats'.
	 */
	struct hy_disk_seat seats[HY_MAX_VOLUMES];
	__le64 roster_writes[HY_ROSTER_PAGES];	/* each page has at least this count */
	__le64 bays_start;		/* of volume 1's, on a cache device */
	__le32 nr_bays;			/* in a row from there */

	__u8 reserved[284];
};

/* What a pool knows of one volume's origin.  The fields are as in the superblock. */
struct hy_disk_origin {
	__le64 sectors;
	__le32 sector_size;
	__le32 fingerprint;
	__le64 sample[HY_SAMPLE_SPANS];
	__le32 sample_checksum;
	__le32 reserved;
	char id[HY_ORIGIN_ID_SIZE];
};

#define HY_PAGE_ORIGINS		10U

/*
 * Each member of a pool has the roster in two copies, which are written as the superblock's are.  A
 * page that has never been written is not read.
 */
struct hy_disk_roster_page {
	__le32 checksum;		/* of the member's id and the rest of the block */
	__le32 number;
	__le64 writes;			/* of this page; the copy with more is newer */
	struct hy_disk_origin origins[HY_PAGE_ORIGINS];
};

#define HY_LABEL_MAGIC		"DMHYLABL"

/* hybridctl's label fills one block, and has two copies.  The module never reads it. */
struct hy_disk_label {
	__u8 magic[8];
	__le32 checksum;		/* of the rest of the block */
	__le32 reserved;
	__le64 written;			/* in nanoseconds since 1970 */
	char line[4072];		/* the volume's hybridtab line; padded with NUL */
};

/*
 * With HY_VOLUME_MARKED, a volume's bay has marks and sums.  A mark is a run of blocks whose clean
 * copies and sums do not count after a crash: its first block << HY_MARK_SHIFT, plus its length.
 * A sum is the checksum of a block at one of the origin's ends.  An unused mark or sum is 0.
 */
#define HY_HEADER_SECTOR_MAGIC	0x4b524d48U
#define HY_SECTOR_MARKS		63U
#define HY_SECTOR_SUMS		126U
#define HY_MARK_SHIFT		26
#define HY_MAX_MARK_BLOCKS	((1U << HY_MARK_SHIFT) - 1)

struct hy_disk_header_sector {
	__le32 checksum;	/* of the member's id, the sector's number and the array */
	__le32 magic;
	union {
		__le64 marks[HY_SECTOR_MARKS];
		__le32 sums[HY_SECTOR_SUMS];
	};
};

/* The cache's map: one entry for each cell, in two copies. */
#define HY_MAP_STATE_SHIFT	60
#define HY_MAP_METADATA		BIT_ULL(59)
#define HY_MAP_PINNED		BIT_ULL(58)	/* a hint: a release that ignores it only unpins */
#define HY_MAP_BLOCK_MASK	(BIT_ULL(52) - 1)

enum hy_map_state {
	HY_MAP_EMPTY,
	HY_MAP_CLEAN,
	HY_MAP_UNPROVEN,	/* clean, but its data is unchecked since a crash */
	HY_MAP_DIRTY,
	HY_MAP_LOST,		/* the checksum field is a mask of the lost sectors */
	HY_NR_MAP_STATES,
};

struct hy_disk_map_entry {
	__le64 word;		/* state, flags and origin block */
	__le32 checksum;	/* of the data and the block's address */
} __packed;

/* A multiple of the largest line, so that no line spans two pages. */
#define HY_MAP_PAGE_CELLS	336U

/* With HY_INCOMPAT_COMPRESS each cell has a packing too, so a page describes fewer. */
#define HY_PACKED_PAGE_CELLS	252U

/*
 * A packing says where in its segment a cell's data lies.  Its low bits are the length of the
 * data, which is then an LZ4 block, or 0 for a plain block at a multiple of the block size.  The
 * other bits are the offset, in units of HY_PACKING_UNIT.
 */
#define HY_PACKING_SHIFT	12
#define HY_PACKING_UNIT		16U

/*
 * A partial cell holds only some sectors of its block, each in its usual position.  Its checksum
 * is XORed with HY_PARTIAL_SALT and with the mask of those sectors.  The first of the other
 * sectors begins with a header, and the rest of them is zero.
 */
#define HY_PARTIAL_SALT		0x9e377900U
#define HY_PARTIAL_MAGIC	"DMHYPART"

struct hy_disk_partial {
	__u8 magic[8];
	__u8 sectors;		/* the mask */
};

struct hy_disk_map_page {
	__le32 checksum;	/* of the rest of the block */
	__le32 number;
	__le64 id;		/* the member's */
	__le64 writes;		/* of this page; the copy with more is newer */
	__u8 reserved[40];
	union {
		struct hy_disk_map_entry entries[HY_MAP_PAGE_CELLS];
		struct {
			struct hy_disk_map_entry packed_entries[HY_PACKED_PAGE_CELLS];
			__le32 packings[HY_PACKED_PAGE_CELLS];
		};
	};
};

/*
 * With HY_INCOMPAT_SEGMENTS, changes to the map are first appended to its journal, which is a
 * ring of blocks in two copies.  A page's ->writes is then the journal's tail at the time when
 * the page was written, so only the changes in later blocks apply to it.
 */
#define HY_JOURNAL_CHANGES	203U

struct hy_disk_change {
	__le32 cell;
	struct hy_disk_map_entry entry;
	__le32 packing;
};

struct hy_disk_journal_block {
	__le32 checksum;	/* of the rest of the block */
	__le32 count;		/* of the changes in use */
	__le64 id;		/* the member's */
	__le64 number;		/* how many blocks were written before it */
	__u8 reserved[12];
	struct hy_disk_change changes[HY_JOURNAL_CHANGES];
};

/*
 * The buffer keeps data in frames of one block.  A frame holds one whole block,
 * or fragments of 1, 2, 4 or 8 sectors, each aligned to its size.  A fragment
 * holds the changed 64-byte pieces of a block, packed in ascending order.
 */
#define HY_PIECE_SHIFT		6
#define HY_PIECE_SIZE		64U
#define HY_BLOCK_PIECES		64U
#define HY_MAX_RANGES		64U	/* live at once */

enum hy_entry_type {
	HY_ENTRY_VERSION = 1,	/* the block's content; replaces any earlier version */
	HY_ENTRY_DROP,		/* the block's version has been destaged */
	HY_ENTRY_RANGE,		/* blocks read as zeroes; removes their earlier versions */
	HY_ENTRY_RANGE_KEPT,	/* a range logged again; removes no version */
	HY_ENTRY_RANGE_DROP,	/* the range has been destaged */
	HY_ENTRY_SNAPSHOT,	/* the whole buffer follows; older entries are obsolete */
};

/*
 * A version is the content of one block in the buffer: a base, with the changed pieces laid
 * over it.  These are the kinds of base.
 */
enum hy_base {
	HY_BASE_BELOW,		/* the block as the cache or the origin has it */
	HY_BASE_FRAME,
	HY_BASE_ZERO,
	HY_BASE_DISCARD,	/* zeroes that need not be written */
	HY_BASE_LOST,		/* lost: only sectors made wholly of pieces can be read */
	HY_NR_BASES,
};

#define HY_ENTRY_METADATA	BIT(0)	/* the file system marked the write */
#define HY_ENTRY_HAS_FRAME	BIT(1)	/* the record carries the frame */
#define HY_ENTRY_PLACED		BIT(2)	/* a cell of the cache holds the frame */
#define HY_ENTRY_JUST_PLACED	BIT(3)	/* and this commit wrote that cell */

struct hy_disk_entry {
	__le32 checksum;	/* DAX only: of the rest, the member's id and the position */
	__u8 type;
	__u8 base;		/* of a range: ZERO or DISCARD */
	__u8 flags;
	__u8 range;		/* of a range: its index, below HY_MAX_RANGES */
	__le64 block;
	__le64 count;		/* of a range: its blocks */
	__le64 pieces;		/* bit n: the fragment holds piece n */
	__le32 frame;
	__le32 frame_checksum;
	__le32 fragment;	/* in sectors from the first frame */
	__le32 fragment_checksum;

	/* With HY_ENTRY_PLACED, which needs HY_INCOMPAT_SEGMENTS. */
	__le32 cell;
	__le32 packing;
	__le32 stored_checksum;	/* of the cell's data as it lies on the device */
	__le32 arming;		/* with HY_INCOMPAT_POOL: its seat's at the time */
};

/*
 * On DAX the log is a ring of entries.  A commit stores one word at the start of both tail
 * blocks: the count of entries so far in its low half, and a checksum in its high half.
 *
 * On a block device the log is a ring of records.  A record's body is a run of entries.  Each
 * entry is followed by its frame if it has HY_ENTRY_HAS_FRAME, and then by its fragment if it
 * has pieces.
 *
 * On both, a position counts bytes and only grows.  Its offset in the ring is the position
 * modulo the log's size.  A log is replayed only if its DIRTY flag is set.
 */
#define HY_RECORD_MAGIC		0x52424d48U
#define HY_RECORD_MAX_BODY	(128U << 10)

#define HY_RECORD_COMMIT	BIT(0)	/* the last record of a commit */
#define HY_RECORD_LZ4		BIT(1)

struct hy_disk_record {
	__le32 checksum;	/* of the rest of this header */
	__le32 magic;
	__le64 id;		/* the member's */
	__le64 position;
	__le64 durable;		/* the log had been flushed up to this position */
	__le64 run;		/* random, and new at each start */
	__le32 chain;		/* the previous record's checksum */
	__le32 flags;
	__le32 body_bytes;
	__le32 stored_bytes;	/* the body's size after compression */
	__le32 stored_checksum;
	__le32 reserved;
};

#endif
