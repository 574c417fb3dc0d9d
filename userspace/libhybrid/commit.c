// SPDX-License-Identifier: GPL-2.0
#include <search.h>
#include <stdlib.h>

#include "common/error.h"
#include "remap.h"
#include "transaction.h"

/* A run of one file whose page cache is dropped in one call.  It may include unchanged blocks. */
struct span {
	const struct hybrid_file *file;
	uint64_t start;
	uint64_t end;
};

struct commit {
	struct hybrid_transaction *transaction;
	struct hybrid_file *stager;	/* the file whose scratch area is used */

	/* Each has room for one entry a block. */
	struct hybrid_range *ranges;
	size_t nr_ranges;
	struct span *spans;
	size_t nr_spans;
	struct hy_file_content *contents;
	size_t nr_contents;

	/* The state of the walk over one file's blocks. */
	const struct hy_change *change;
	struct hy_file_extent extent;
	int error;
};

static void add_range(struct commit *commit, uint64_t destination, uint64_t source)
{
	struct hybrid_range *last = commit->nr_ranges ? &commit->ranges[commit->nr_ranges - 1] :
							NULL;

	if (last && last->destination + last->length == destination &&
	    last->source + last->length == source)
		last->length += HYBRID_BLOCK_SIZE;
	else
		commit->ranges[commit->nr_ranges++] =
			(struct hybrid_range) { destination, source, HYBRID_BLOCK_SIZE };
}

static void add_span(struct commit *commit, const struct hybrid_file *file, uint64_t offset)
{
	struct span *last = commit->nr_spans ? &commit->spans[commit->nr_spans - 1] : NULL;
	uint64_t end = offset + HYBRID_BLOCK_SIZE;

	if (last && last->file == file && end - last->start <= HY_MAX_INVALIDATE)
		last->end = end;
	else
		commit->spans[commit->nr_spans++] = (struct span) { file, offset, end };
}

static void add_content(struct commit *commit, const struct hy_staged_block *block)
{
	struct hy_file_content *last =
		commit->nr_contents ? &commit->contents[commit->nr_contents - 1] : NULL;
	struct hy_file_content next = {
		commit->change->file, block->offset, commit->transaction->data + block->staged_at,
		HYBRID_BLOCK_SIZE,
	};

	if (last && last->file == next.file && last->offset + last->length == next.offset &&
	    last->data + last->length == next.data)
		last->length += next.length;
	else
		commit->contents[commit->nr_contents++] = next;
}

static int map_block(struct commit *commit, const struct hy_staged_block *block)
{
	const struct hybrid_file *file = commit->change->file;
	struct hy_scratch *scratch = &commit->stager->scratch;
	uint64_t staged = scratch->offset + block->staged_at;
	int r;

	r = hy_extent_find(file->fd, file->name, block->offset, hy_block_end(commit->change->end),
			   &commit->extent) ?:
	    hy_extent_find(scratch->fd, "the scratch file", staged, commit->transaction->length,
			   &scratch->extent);
	if (r)
		return r;

	add_range(commit, hy_extent_address(&commit->extent, block->offset),
		  hy_extent_address(&scratch->extent, staged));
	add_span(commit, file, block->offset);
	add_content(commit, block);
	return 0;
}

static void visit_block(const void *node, VISIT visit, void *context)
{
	struct commit *commit = context;

	/* twalk() makes these two kinds of visit in ascending order. */
	if ((visit == postorder || visit == leaf) && !commit->error)
		commit->error = map_block(commit, *(struct hy_staged_block *const *)node);
}

/* Looks the extents up again for each commit: the file may have been cloned or defragmented. */
static int map_change(struct commit *commit, const struct hy_change *change)
{
	commit->change = change;
	commit->extent = (struct hy_file_extent) {
		.length = change->file->raw ? change->old_size : 0,
	};
	twalk_r(change->blocks, visit_block, commit);
	return commit->error;
}

static int invalidate(const struct commit *commit)
{
	int r = 0;

	for (size_t i = 0; i < commit->nr_spans && !r; i++)
		r = hy_file_invalidate(commit->spans[i].file, commit->spans[i].start,
				       commit->spans[i].end);
	return r;
}

static int prepare(struct commit *commit)
{
	const struct hybrid_transaction *transaction = commit->transaction;
	const struct hy_change *change;
	int r = 0;

	/* Sync before staging, so that this flush does not commit the staged blocks too. */
	for (change = transaction->changes; change && !r; change = change->next)
		r = hy_file_extend(change->file, change->end);
	if (!r)
		r = hy_file_stage(commit->stager, transaction->data, transaction->length);
	for (change = transaction->changes; change && !r; change = change->next)
		r = map_change(commit, change);

	/* Drop the cached pages before the move too: we may be killed right after it. */
	return r ?: invalidate(commit);
}

/*
 * After our pages were dropped, another process may have read the old blocks into a large
 * folio, and dirtied the whole folio by writing to a neighbouring block.  Dropping that folio
 * would write the old blocks over the commit, and writeback may already have done so.
 *
 * Reading through the page cache detects both cases, and differing blocks are rewritten.  Once
 * a read finds the new data, no old copy is left.
 */
static int reconcile(const struct commit *commit)
{
	const struct hy_file_content *first, *next, *end = commit->contents + commit->nr_contents;
	int r = 0;

	for (first = commit->contents; first < end && !r; first = next) {
		for (next = first; next < end && next->file == first->file;)
			next++;
		r = hy_file_reconcile(first, next - first);
	}
	return r;
}

static int move_home(struct commit *commit)
{
	int r = hy_remap_send(&commit->stager->layers, commit->ranges, commit->nr_ranges,
			      HYBRID_MOVE);

	if (r || commit->transaction->sole_writer)
		return invalidate(commit) ? -EIO : r;
	return reconcile(commit) ? -EIO : 0;
}

int hybrid_commit(struct hybrid_transaction *transaction)
{
	size_t nr_blocks = transaction->length / HYBRID_BLOCK_SIZE;
	struct commit commit = { .transaction = transaction };
	int r = 0;

	if (nr_blocks) {
		commit.stager = transaction->changes->file;
		commit.ranges = calloc(nr_blocks, sizeof(*commit.ranges));
		commit.spans = calloc(nr_blocks, sizeof(*commit.spans));
		commit.contents = calloc(nr_blocks, sizeof(*commit.contents));
		if (commit.ranges && commit.spans && commit.contents)
			r = prepare(&commit) ?: move_home(&commit);
		else
			r = hy_no_memory();
		free(commit.ranges);
		free(commit.spans);
		free(commit.contents);
	}
	if (!r)
		hybrid_abort(transaction);
	return r;
}
