/* SPDX-License-Identifier: GPL-2.0 */
/*
 * libhybrid: atomic remap and transactions on a dm-hybrid volume.
 *
 * Build with `pkg-config --cflags --libs libhybrid`.  journals.md, in the
 * manual, has an example and the rules that keep the files safe.
 *
 * The process needs CAP_SYS_ADMIN and access to /dev/mapper/control.  A call
 * that fails returns a negative errno, and hybrid_error() says why.  Offsets and
 * lengths are in bytes.  A handle serves one thread at a time, and only the
 * process that made it.  The library locks nothing: keeping other users off the
 * data is the caller's job.
 */
#ifndef LIBHYBRID_H
#define LIBHYBRID_H

#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#ifdef __cplusplus
extern "C" {
#endif

#define HYBRID_BLOCK_SIZE	4096

/* A regular file, or a raw volume. */
struct hybrid_file;

struct hybrid_transaction;

/* All three are multiples of HYBRID_BLOCK_SIZE. */
struct hybrid_range {
	uint64_t destination;
	uint64_t source;
	uint64_t length;
};

/* Give up the sources that are not also destinations: their content becomes unspecified. */
#define HYBRID_MOVE		(1U << 0)

/**
 * hybrid_version() - the release of the library, such as "1.0.0"
 */
const char *hybrid_version(void);

/**
 * hybrid_error() - why this thread's last call failed, and what to do about it
 *
 * Return: a sentence that is valid until the thread's next call.
 */
const char *hybrid_error(void);

/**
 * hybrid_open() - open a file or a raw volume for reading and writing
 * @path: an existing regular file on ext4 or XFS, or a block device that is not
 *	in use.  Either is on a volume with a buffer, directly or through
 *	device-mapper devices that have one linear target each.
 * @file: receives the handle, or NULL
 *
 * Return: 0, -EOPNOTSUPP if @path cannot be mapped safely, -EPERM without the
 * privilege, -EBUSY for a device in use, or an error of open(2).
 */
int hybrid_open(const char *path, struct hybrid_file **file);

/**
 * hybrid_close() - release a handle
 * @file: NULL, or a handle that no open transaction has written to
 *
 * Like any close(2), this drops the process's POSIX record locks on the file.
 */
void hybrid_close(struct hybrid_file *file);

/**
 * hybrid_limit() - the most that one transaction can change
 * @file: any file of the transaction
 *
 * Return: bytes.  Each block that a write touches counts in full, once.
 */
uint64_t hybrid_limit(const struct hybrid_file *file);

/**
 * hybrid_set_scratch() - say where transactions on a raw volume stage their writes
 * @volume: a raw volume; files need no such area
 * @offset: a multiple of HYBRID_BLOCK_SIZE
 * @length: likewise; it also bounds the size of a transaction
 *
 * From now on the area's content is unspecified, and transactions cannot write to it.
 *
 * Return: 0, -EINVAL, or -EBUSY while a transaction has written to @volume.
 */
int hybrid_set_scratch(struct hybrid_file *volume, uint64_t offset, uint64_t length);

/**
 * hybrid_remap() - make each destination read as its source did
 * @volume: a raw volume
 * @ranges: destinations must not overlap each other; swaps and chains work
 * @nr_ranges: 1 to 65536
 * @flags: 0 or HYBRID_MOVE
 *
 * All ranges change together or not at all, durably before the call returns.
 * The device's page cache is written out before and dropped after.  Meanwhile
 * nothing may write to any part of the device through that cache or mmap(2),
 * since a large folio could carry a destination's old content back to it.
 *
 * Return: 0, -EINVAL for a bad range, -E2BIG past a limit, -EOPNOTSUPP if the
 * volume has lost its buffer, or another errno.  Only -EIO leaves the outcome
 * unknown, and even then either all ranges have changed or none has.
 */
int hybrid_remap(struct hybrid_file *volume, const struct hybrid_range *ranges, size_t nr_ranges,
		 unsigned int flags);

/**
 * hybrid_begin() - start a transaction
 * @transaction: receives the handle, or NULL
 *
 * It may write to one raw volume, or to any files of one file system.
 *
 * Return: 0 or -ENOMEM.
 */
int hybrid_begin(struct hybrid_transaction **transaction);

/**
 * hybrid_write() - add a write to a transaction
 * @transaction: holds a copy of @data in memory until it ends
 * @file: what to write to
 * @data: at any alignment
 * @length: any number of bytes
 * @offset: anywhere; a file grows, by at most hybrid_limit() in one transaction
 *
 * A write that fails leaves the transaction open and as it was.
 *
 * Return: 0, -E2BIG past hybrid_limit(), -EXDEV for a second file system,
 * -EBUSY if another transaction has written to @file or this one has written to
 * the same file through another handle, -EINVAL outside a raw volume or in its
 * scratch area, or another errno.
 */
int hybrid_write(struct hybrid_transaction *transaction, struct hybrid_file *file,
		 const void *data, size_t length, uint64_t offset);

/**
 * hybrid_read() - read, bypassing the page cache
 * @transaction: whose writes to see, or NULL for only what is committed
 * @file: what to read from
 * @data: at any alignment
 * @length: any number of bytes
 * @offset: anywhere
 *
 * Return: the bytes read, fewer than @length only at the end of the file, or a
 * negative errno.
 */
ssize_t hybrid_read(struct hybrid_transaction *transaction, struct hybrid_file *file, void *data,
		    size_t length, uint64_t offset);

/**
 * hybrid_commit() - make all writes appear together, durably
 * @transaction: freed on success.  After a failure it is still open, to be
 *	committed again or aborted.
 *
 * A file's length is not part of the atomic step.  A file that grows is first
 * extended with zeroes, which a crash or a failure may leave behind.
 *
 * Other processes may write to other blocks of the files meanwhile, also by
 * mmap(2), and a commit that returns 0 is still complete.  But such a write can
 * dirty a large folio that holds the old content of our blocks, and the kernel
 * may write that back over the commit.  This call detects and repairs that before
 * it returns.  If a crash, a kill or -EIO interrupts the repair, only a part of
 * the commit may survive.
 *
 * Return: 0, -EOPNOTSUPP for a block that cannot be mapped safely or a volume
 * that has lost its buffer, -ENOSPC, or another errno.  Only -EIO leaves the
 * outcome unknown.  Except in the case above, either all writes were made or none.
 */
int hybrid_commit(struct hybrid_transaction *transaction);

/**
 * hybrid_abort() - forget a transaction's writes and free it
 * @transaction: may be NULL
 */
void hybrid_abort(struct hybrid_transaction *transaction);

#ifdef __cplusplus
}
#endif

#endif
