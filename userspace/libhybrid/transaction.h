/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A transaction holds its new blocks, whole, in memory.  A commit writes them to a scratch area
 * with one system call, and then moves them into place with one remap message.
 */
#ifndef HY_TRANSACTION_H
#define HY_TRANSACTION_H

#include "file.h"

struct hy_staged_block {
	uint64_t offset;	/* in its file */
	size_t staged_at;	/* in the transaction's data, and so in the scratch area */
};

/* What a transaction does to one file. */
struct hy_change {
	struct hy_change *next;
	struct hybrid_transaction *transaction;
	struct hybrid_file *file;
	void *blocks;		/* a tsearch(3) tree of struct hy_staged_block */
	uint64_t old_size;
	uint64_t end;		/* of the highest write */
};

struct hybrid_transaction {
	struct hy_change *changes;	/* each has at least one block */
	char *data;		/* aligned for direct I/O */
	size_t length;
	size_t capacity;
	bool sole_writer;	/* the caller has locked other writers out of the whole files */
};

#endif
