/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reading a stopped member: its cache's map and cells, and its buffer.
 */
#ifndef HY_READER_H
#define HY_READER_H

#include "loss.h"
#include "member.h"

#define HY_ALL_SECTORS 0xffU

/* reader.c */

struct hy_reader {
	const struct hy_member *member;
	const struct hy_super *super;
	int fd;
};

/* Reads the superblock of the device that the user has named, which must be valid. */
int hy_member_from_name(const char *name, struct hy_member *member);

/* Two must be the cache and the NVRAM device of one volume.  @members has room for @count. */
int hy_members_from_names(char *const names[], unsigned int count, struct hy_member *members);

/* Keeps the module off the device.  Closing is safe on a zeroed reader. */
int hy_reader_open(struct hy_reader *reader, const struct hy_member *member, bool writable);
void hy_reader_close(struct hy_reader *reader);

/* Tries again for a few seconds in all, since a device may drop out and come back. */
int hy_read_bytes(const struct hy_reader *reader, u64 offset, void *data, size_t bytes);
int hy_read_block(const struct hy_reader *reader, u64 number, void *data);

/* The reads that have failed all the same, of any member.  What they were for may be intact. */
u64 hy_failed_reads(void);

/* Prints the sectors whose only copy could not be used, and empties the list.  False if none. */
bool hy_print_unusable(struct hy_ranges *ranges);

/* Durable on return. */
int hy_write_block(const struct hy_reader *reader, u64 number, const void *data);

/* map.c */

struct hy_map_walk {
	const struct hy_reader *reader;

	/* Called for each entry that is not empty.  Returns an error, 0, or 1 to empty it. */
	int (*visit)(struct hy_map_walk *walk, u64 cell, const struct hy_map_entry *entry);
	void *context;
	bool repair;		/* write a damaged copy, and emptied entries, anew */

	/* Results. */
	u32 bad_copies;		/* of pages whose other copy is good */
	u64 bad_entries;
	u32 lost_pages;
	bool stale;		/* it has lost writes that the superblock knows of */
};

int hy_map_walk(struct hy_map_walk *walk);

static inline bool hy_map_is_damaged(const struct hy_map_walk *walk)
{
	return walk->lost_pages || walk->bad_entries || walk->stale;
}

/* False if the cell cannot be read or does not have the entry's block. */
bool hy_read_cell(const struct hy_reader *reader, u64 cell, const struct hy_map_entry *entry,
		  void *data);

/* buffer.c */

/* What a replay leaves.  Zero at first, which is an empty buffer. */
struct hy_replayed {
	const struct hy_reader *reader;
	struct hy_entry ranges[HY_MAX_RANGES];	/* ->count is 0 for an unused one */
	void *versions;				/* a tree of struct hy_entry, by block */
	u32 nr_versions;
	u8 *frames;				/* of a log; DAX frames stay on the device */
	u64 tail;
	bool damaged;				/* committed entries are missing */
};

int hy_replayed_load(struct hy_replayed *buffer, const struct hy_reader *reader);
void hy_replayed_free(struct hy_replayed *buffer);

/* In ascending order, until a visit returns nonzero. */
int hy_replayed_each(const struct hy_replayed *buffer,
		     int (*visit)(const struct hy_entry *version, void *context), void *context);

/* The sectors of @block for which the tiers below do not matter. */
u8 hy_replayed_covers(const struct hy_replayed *buffer, u64 block);

/* Lays @version over @data, the block as it is below.  Returns the sectors that are lost. */
u8 hy_replayed_read(const struct hy_replayed *buffer, const struct hy_entry *version, void *data);

#endif
