/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reading and writing the blocks of a member that the module is not using.
 */
#ifndef HY_READER_H
#define HY_READER_H

#include "member.h"
#include "sectors.h"

/* Points into itself, so it is not to be copied. */
struct hy_reader {
	const struct hy_member *member;
	const struct hy_super *super;	/* to decode with; only the member's own may be stored */
	int fd;
	struct hy_super adopted;
};

/* Reads the superblock of the device that the user has named, which must be valid. */
int hy_member_from_name(const char *name, struct hy_member *member);

/* Two must be the cache and the NVRAM device of one volume or pool. */
int hy_members_from_names(char *const names[], unsigned int count, struct hy_member *members);

/*
 * Opens the member exclusively, so the module cannot start on it.  @trust has it and the other
 * current member, which together say whose entries count in a pool.  Closing a zeroed reader is
 * safe.
 */
int hy_reader_open(struct hy_reader *reader, const struct hy_member *member,
		   const struct hy_trust *trust, bool writable);
void hy_reader_close(struct hy_reader *reader);

/* These retry for a few seconds, since a device may drop out and come back. */
int hy_read_bytes(const struct hy_reader *reader, u64 offset, void *data, size_t bytes);
int hy_read_block(const struct hy_reader *reader, u64 number, void *data);

/* How many reads, of any member, have failed despite the retries.  Their data may be intact. */
u64 hy_failed_reads(void);

/* Prints the sectors whose dirty data is lost, and empties the list.  False if there are none. */
bool hy_print_unusable(struct hy_sectors *ranges);

/* Durable on return. */
int hy_write_block(const struct hy_reader *reader, u64 number, const void *data);

#endif
