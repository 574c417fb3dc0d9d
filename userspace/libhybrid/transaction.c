// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "common/error.h"
#include "common/words.h"
#include "transaction.h"

#define FIRST_CAPACITY	(4 * HYBRID_BLOCK_SIZE)
#define READ_CHUNK	(256 * HYBRID_BLOCK_SIZE)

/* Any offset below this still fits in an off_t when it is rounded up to a block. */
#define MAX_END		((uint64_t)INT64_MAX - HYBRID_BLOCK_SIZE)

int hybrid_begin(struct hybrid_transaction **transaction)
{
	*transaction = calloc(1, sizeof(**transaction));
	return *transaction ? 0 : hy_no_memory();
}

static void drop_newest_change(struct hybrid_transaction *transaction)
{
	struct hy_change *change = transaction->changes;

	transaction->changes = change->next;
	change->file->change = NULL;
	tdestroy(change->blocks, free);
	free(change);
}

void hybrid_abort(struct hybrid_transaction *transaction)
{
	if (!transaction)
		return;
	while (transaction->changes)
		drop_newest_change(transaction);
	free(transaction->data);
	free(transaction);
}

static int add_change(struct hybrid_transaction *transaction, struct hybrid_file *file)
{
	struct hy_change *change;
	uint64_t size;
	int r;

	for (change = transaction->changes; change; change = change->next) {
		if (change->file->layers.top != file->layers.top)
			return hy_fail(EXDEV, "%s and %s are not on one file system",
				       change->file->name, file->name);
		if (change->file->inode == file->inode)
			return hy_fail(EBUSY, "%s and %s are one file: use one handle for it",
				       change->file->name, file->name);
	}
	r = hy_file_size(file, &size);
	if (r)
		return r;

	change = malloc(sizeof(*change));
	if (!change)
		return hy_no_memory();
	*change = (struct hy_change) {
		.next = transaction->changes,
		.transaction = transaction,
		.file = file,
		.old_size = size,
	};
	transaction->changes = change;
	file->change = change;
	return 0;
}

static int compare_blocks(const void *a, const void *b)
{
	const struct hy_staged_block *x = a, *y = b;

	return (x->offset > y->offset) - (x->offset < y->offset);
}

static struct hy_staged_block *find_block(const struct hy_change *change, uint64_t offset)
{
	struct hy_staged_block key = { .offset = offset };
	struct hy_staged_block **node = tfind(&key, &change->blocks, compare_blocks);

	return node ? *node : NULL;
}

static int check_place(const struct hy_change *change, uint64_t offset, uint64_t end)
{
	const struct hybrid_file *file = change->file;
	const struct hy_scratch *scratch = &file->scratch;

	if (!file->raw)
		return 0;
	if (!scratch->length)
		return hy_fail(EINVAL, "%s has no scratch area: call hybrid_set_scratch()",
			       file->name);
	if (end > hy_block_start(change->old_size))
		return hy_fail(EINVAL, "%s: the write reaches past the last whole block",
			       file->name);
	if (offset < scratch->offset + scratch->length && end > scratch->offset)
		return hy_fail(EINVAL, "%s: the write reaches into the scratch area", file->name);
	return 0;
}

/* Makes room for the blocks of a write that the transaction does not hold yet. */
static int reserve(struct hy_change *change, uint64_t offset, uint64_t end)
{
	struct hybrid_transaction *transaction = change->transaction;
	uint64_t limit = hybrid_limit(change->file), needed = transaction->length;
	size_t capacity;
	char *data;

	for (uint64_t at = hy_block_start(offset); at < end && needed <= limit;
	     at += HYBRID_BLOCK_SIZE)
		if (!find_block(change, at))
			needed += HYBRID_BLOCK_SIZE;
	if (needed > limit || end > change->old_size + limit)
		return hy_fail(E2BIG,
			       "%s: one transaction can change or add at most %s: split it, or use a larger %s",
			       change->file->name, HY_SIZE(limit),
			       limit == change->file->scratch.length ? "scratch area" : "buffer");
	if (needed <= transaction->capacity)
		return 0;

	capacity = MIN(MAX(2 * needed, FIRST_CAPACITY), limit);
	data = aligned_alloc(HYBRID_BLOCK_SIZE, capacity);
	if (!data)
		return hy_no_memory();
	if (transaction->length)
		memcpy(data, transaction->data, transaction->length);
	free(transaction->data);
	transaction->data = data;
	transaction->capacity = capacity;
	return 0;
}

static int add_block(struct hy_change *change, uint64_t offset, bool overwritten)
{
	struct hybrid_transaction *transaction = change->transaction;
	struct hy_staged_block *block;

	if (!overwritten) {
		ssize_t r = hy_file_read(change->file, transaction->data + transaction->length,
					 HYBRID_BLOCK_SIZE, offset);

		if (r < 0)
			return r;
	}

	block = malloc(sizeof(*block));
	if (!block)
		return hy_no_memory();
	*block = (struct hy_staged_block) { .offset = offset, .staged_at = transaction->length };
	if (!tsearch(block, &change->blocks, compare_blocks)) {
		free(block);
		return hy_no_memory();
	}
	transaction->length += HYBRID_BLOCK_SIZE;
	return 0;
}

/* Adds all the missing blocks of a write, or none. */
static int add_blocks(struct hy_change *change, uint64_t offset, uint64_t end)
{
	size_t old_length = change->transaction->length;
	uint64_t at;
	int r = 0;

	for (at = hy_block_start(offset); at < end && !r; at += HYBRID_BLOCK_SIZE)
		if (!find_block(change, at))
			r = add_block(change, at, at >= offset && at + HYBRID_BLOCK_SIZE <= end);
	if (!r)
		return 0;

	for (at = hy_block_start(offset); at < end; at += HYBRID_BLOCK_SIZE) {
		struct hy_staged_block *block = find_block(change, at);

		if (block && block->staged_at >= old_length) {
			tdelete(block, &change->blocks, compare_blocks);
			free(block);
		}
	}
	change->transaction->length = old_length;
	return r;
}

/* The transaction's copy of the byte at @offset, or NULL. */
static char *find_byte(const struct hy_change *change, uint64_t offset)
{
	struct hy_staged_block *block = find_block(change, hy_block_start(offset));

	if (!block)
		return NULL;
	return change->transaction->data + block->staged_at + (offset - block->offset);
}

static size_t rest_of_block(uint64_t offset, uint64_t end)
{
	return MIN(end, hy_block_end(offset + 1)) - offset;
}

static int check_range(const struct hybrid_file *file, uint64_t offset, size_t length)
{
	if (offset > MAX_END || length > MAX_END - offset)
		return hy_fail(EINVAL, "%s: %zu bytes at %" PRIu64 " are outside any file",
			       file->name, length, offset);
	return 0;
}

int hybrid_write(struct hybrid_transaction *transaction, struct hybrid_file *file,
		 const void *data, size_t length, uint64_t offset)
{
	int r = check_range(file, offset, length);
	uint64_t end = offset + length;
	struct hy_change *change;

	if (r || !length)
		return r;
	if (!file->change)
		r = add_change(transaction, file);
	else if (file->change->transaction != transaction)
		r = hy_fail(EBUSY, "%s: another transaction has written to it", file->name);
	if (r)
		return r;

	change = file->change;
	r = check_place(change, offset, end) ?: reserve(change, offset, end) ?:
	    add_blocks(change, offset, end);
	if (r) {
		if (!change->blocks)
			drop_newest_change(transaction);
		return r;
	}

	for (uint64_t at = offset; at < end; at += rest_of_block(at, end))
		memcpy(find_byte(change, at), data + (at - offset), rest_of_block(at, end));
	change->end = MAX(change->end, end);
	return 0;
}

/* Returns the bytes that are in the file, and zeroes the rest. */
static ssize_t read_committed(const struct hybrid_file *file, char *data, size_t length,
			      uint64_t offset)
{
	uint64_t start = hy_block_start(offset), end = offset + length;
	size_t chunk = MIN(hy_block_end(end) - start, READ_CHUNK);
	char *blocks = aligned_alloc(HYBRID_BLOCK_SIZE, chunk);
	ssize_t found = 0;

	if (!blocks)
		return hy_no_memory();

	for (; start < end; start += chunk) {
		uint64_t from = MAX(start, offset), to = MIN(start + chunk, end);
		ssize_t r = hy_file_read(file, blocks, hy_block_end(to) - start, start);

		if (r < 0) {
			found = r;
			break;
		}
		memcpy(data + (from - offset), blocks + (from - start), to - from);
		if (start + r > from)
			found += MIN(start + r, to) - from;
	}
	free(blocks);
	return found;
}

ssize_t hybrid_read(struct hybrid_transaction *transaction, struct hybrid_file *file, void *data,
		    size_t length, uint64_t offset)
{
	const struct hy_change *change = file->change;
	ssize_t r = check_range(file, offset, length);
	uint64_t end = offset + length;

	if (r || !length)
		return r;
	r = read_committed(file, data, length, offset);
	if (r < 0 || !change || change->transaction != transaction)
		return r;

	for (uint64_t at = offset; at < end; at += rest_of_block(at, end)) {
		const char *written = find_byte(change, at);

		if (written)
			memcpy(data + (at - offset), written, rest_of_block(at, end));
	}
	return change->end > offset + r ? (ssize_t)(MIN(change->end, end) - offset) : r;
}
