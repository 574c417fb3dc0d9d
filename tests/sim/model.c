// SPDX-License-Identifier: GPL-2.0
/*
 * The model of the volume.  It knows the promises, and nothing of how they are kept.
 */
#include <dm-hybrid-format.h>

#include "model.h"

static struct op *op_at(const struct model *model, u32 index)
{
	return index < model->nr_ops ? model->ops[index] : NULL;
}

static struct change *change_at(const struct op *op, u32 index)
{
	return index < op->nr_changes ? &op->changes[index] : NULL;
}

#define for_each_op(op, model) \
	for (u32 op_index = 0; ((op) = op_at(model, op_index)); op_index++)
#define for_each_change(change, op) \
	for (u32 change_index = 0; ((change) = change_at(op, change_index)); change_index++)

static void *duplicate(const void *data, size_t bytes)
{
	return memcpy(arena_alloc(bytes), data, bytes);
}

static u32 nr_blocks(const struct model *model)
{
	return DIV_ROUND_UP(model->nr_sectors, BLOCK_SECTORS);
}

void model_init(struct model *model, struct journal *journal, const u8 **start, u32 nr_sectors,
		const bool *touched)
{
	*model = (struct model) {
		.journal = journal,
		.nr_sectors = nr_sectors,
		.start = start,
		.now = duplicate(start, nr_sectors * sizeof(*start)),
	};
	model->touched = touched ? duplicate(touched, nr_blocks(model)) :
				   arena_zalloc(nr_blocks(model));
}

const u8 **model_content_of(const struct image *image, u32 nr_sectors)
{
	const u8 **content = arena_alloc(nr_sectors * sizeof(*content));
	u32 i;

	for (i = 0; i < nr_sectors; i++)
		content[i] = image->blocks[i / BLOCK_SECTORS] + i % BLOCK_SECTORS * SECTOR_BYTES;
	return content;
}

struct op *model_new_op(const char *name, unsigned int flags, u32 nr_changes)
{
	struct op *op = arena_alloc(sizeof(*op));

	*op = (struct op) {
		.name = name,
		.flags = flags,
		.end = NEVER,
		.nr_changes = nr_changes,
		.changes = arena_alloc(nr_changes * sizeof(*op->changes)),
	};
	return op;
}

static bool is_unbuffered(const struct model *model, u32 from, u32 to)
{
	const struct op *op;

	for_each_op(op, model)
		if (op->flags & OP_UNBUFFERED && op->begin < to && op->end >= from)
			return true;
	return false;
}

/* At @time, the requests that ended before the time returned are promised durable. */
static u32 durable_before(const struct model *model, u32 time)
{
	u32 i = model->nr_ops;

	while (i--) {
		const struct op *op = model->ops[i];

		if (op->flags & OP_COMMIT && op->end < time &&
		    !(op->flags & OP_FUA && is_unbuffered(model, op->begin, op->end)))
			return op->begin;
	}
	return 0;
}

static u32 count_new_blocks(const struct op *op, bool *seen)
{
	const struct change *change;
	u32 count = 0;

	for_each_change(change, op) {
		count += !seen[change->sector / BLOCK_SECTORS];
		seen[change->sector / BLOCK_SECTORS] = true;
	}
	return count;
}

/* The target may commit by itself only when the open epoch may be over atomic_bytes. */
static void allow_forced_commit(struct model *model, struct op *newest)
{
	u32 since = durable_before(model, newest->begin);
	size_t mark = arena_mark();
	bool *seen = arena_zalloc(nr_blocks(model));
	u32 blocks = count_new_blocks(newest, seen);
	struct op *op;

	if (blocks > model->atomic_blocks &&
	    !(newest->flags & OP_COMMIT && !(newest->flags & OP_FUA)))
		newest->flags |= OP_IN_PIECES;
	for_each_op(op, model)
		if (op->end > since)
			blocks += count_new_blocks(op, seen);
	arena_release(mark);
	if (blocks <= model->atomic_blocks)
		return;

	model->may_have_forced = true;
	for_each_op(op, model)
		if (op->end == NEVER && op->nr_changes)
			op->flags |= OP_MAY_COMMIT;
}

void model_begin(struct model *model, struct op *op)
{
	if (model->nr_ops == model->capacity) {
		struct op **old = model->ops;

		model->capacity = max(2 * model->capacity, 16U);
		model->ops = arena_alloc(model->capacity * sizeof(op));
		if (old)
			memcpy(model->ops, old, model->nr_ops * sizeof(op));
	}
	op->begin = journal_add(model->journal, (struct event) { .type = EVENT_MARK });
	model->ops[model->nr_ops++] = op;

	if (op->nr_changes) {
		count_new_blocks(op, model->touched);
		allow_forced_commit(model, op);
	}
	sim_trace("[%u] begin %s, %u sectors from %u", op->begin, op->name, op->nr_changes,
		  op->nr_changes ? op->changes[0].sector : 0);
}

/* A plain disk may have lost any write that a failed flush was to cover. */
static void give_up_unflushed(struct model *model, const struct op *flush)
{
	u32 since = durable_before(model, flush->begin);
	struct change *change;
	struct op *op;

	for_each_op(op, model)
		if (op->end > since)
			for_each_change(change, op)
				change->data = NULL;
}

void model_end(struct model *model, struct op *op, bool succeeded)
{
	struct change *change;

	if (!succeeded && op->flags & OP_COMMIT) {
		op->flags = (op->flags & ~OP_COMMIT) | OP_MAY_COMMIT;
		if (is_unbuffered(model, op->begin, NEVER))
			give_up_unflushed(model, op);
	}
	op->end = journal_add(model->journal, (struct event) {
		.type = op->flags & OP_COMMIT ? EVENT_PROMISE : EVENT_MARK });

	for_each_change(change, op) {
		if (!succeeded)
			change->data = NULL;
		model->now[change->sector] = change->data;
	}
	sim_trace("[%u] end %s [%u]%s", op->end, op->name, op->begin, succeeded ? "" : ": failed");
	sim_progress();
}

static bool agree(const u8 *a, const u8 *b)
{
	return !a || !b || !memcmp(a, b, SECTOR_BYTES);
}

static const struct change *find_change(const struct op *op, u32 sector)
{
	const struct change *change;

	for_each_change(change, op)
		if (change->sector == sector)
			return change;
	return NULL;
}

static void print_history(const struct model *model, u32 sector, const u8 *found, u32 time)
{
	const struct op *op;

	printf("# sector %u (block %u) holds %s%s; its history up to [%u]:\n", sector,
	       sector / BLOCK_SECTORS, agree(found, zero_block) ? "zeroes" : "data",
	       agree(found, model->start[sector]) ? ", as at the start" : "", time);
	for_each_op(op, model) {
		const struct change *change = find_change(op, sector);

		if (change && op->begin < time)
			printf("#   [%u..%d] %s of %u sectors from %u%s\n", op->begin, op->end,
			       op->name, op->nr_changes, op->changes[0].sector,
			       !change->data ? ": unspecified" :
			       agree(found, change->data) ? ": MATCHES" : "");
	}
}

static bool written_since(const struct model *model, u32 since, u32 sector, const u8 *found)
{
	u32 i = model->nr_ops;

	while (i--) {
		const struct op *op = model->ops[i];
		const struct change *change = op->end >= since ? find_change(op, sector) : NULL;

		if (change && agree(found, change->data))
			return true;
	}
	return false;
}

void model_check_read(const struct model *model, u32 since, u32 sector, u32 count,
		      const u8 *const *before, const u8 *data)
{
	u32 i;

	for (i = 0; i < count; i++, data += SECTOR_BYTES) {
		if (agree(data, before[i]) || written_since(model, since, sector + i, data))
			continue;
		print_history(model, sector + i, data, NEVER);
		sim_fail("a read of %u sectors from %u, begun at [%u], returned wrong data", count,
			 sector, since);
	}
}

/* A comparison of what was found with the volume as it was at one moment. */
struct audit {
	const struct model *model;
	const u8 **found;
	u32 since, time;
	const u8 **expected;
	bool *wrong;
	u32 nr_wrong;
};

static void set_wrong(struct audit *audit, u32 sector, bool wrong)
{
	audit->nr_wrong += wrong - audit->wrong[sector];
	audit->wrong[sector] = wrong;
}

static void start_audit(struct audit *audit)
{
	const struct model *model = audit->model;
	const struct change *change;
	const struct op *op;
	u32 i;

	audit->expected = duplicate(model->start, model->nr_sectors * sizeof(u8 *));
	audit->wrong = arena_zalloc(model->nr_sectors);
	for_each_op(op, model)
		if (op->end < audit->since)
			for_each_change(change, op)
				audit->expected[change->sector] = change->data;
	for (i = 0; i < model->nr_sectors; i++)
		if (!agree(audit->found[i], audit->expected[i]))
			set_wrong(audit, i, true);
}

static bool is_recent(const struct audit *audit, const struct op *op)
{
	return op->end >= audit->since && op->begin < audit->time;
}

/* Each sector is as it was last promised, or as some later write has made it. */
static void check_durable(struct audit *audit)
{
	const struct change *change;
	const struct op *op;
	u32 i;

	for_each_op(op, audit->model) {
		bool promised = op->flags & OP_COMMIT && op->end < audit->time;

		if (!is_recent(audit, op))
			continue;
		for_each_change(change, op)
			if (promised || audit->wrong[change->sector])
				set_wrong(audit, change->sector,
					  !agree(audit->found[change->sector], change->data));
	}

	for (i = 0; audit->nr_wrong; i++) {
		if (!audit->wrong[i])
			continue;
		print_history(audit->model, i, audit->found[i], audit->time);
		sim_fail("%u sectors are wrong, though all that ended before [%u] was durable",
			 audit->nr_wrong, audit->since);
	}
}

/* How many wrong sectors @op explains by being in the commit, or -1 if it is torn. */
static int explain(const struct audit *audit, const struct op *op)
{
	bool promised = op->flags & OP_COMMIT && op->end < audit->time;
	const struct change *change;
	int present = 0, absent = 0;

	for_each_change(change, op) {
		if (agree(audit->found[change->sector], change->data))
			present += audit->wrong[change->sector];
		else
			absent++;
	}
	if (absent && (promised || (present && !(op->flags & OP_IN_PIECES))))
		return -1;
	return present;
}

/* Could a commit have closed its epoch just after the event at @moment, and left this? */
static bool commit_fits(const struct audit *audit, struct op *const *ops, u32 nr, u32 moment)
{
	bool commits = moment == audit->since;
	u32 i, explained = 0;

	for (i = 0; i < nr; i++) {
		const struct op *op = ops[i];

		if (op->begin > moment && op->flags & OP_COMMIT && op->end < audit->time)
			return false;
		if (op->begin <= moment && op->end > moment)
			commits |= !!(op->flags & (OP_COMMIT | OP_MAY_COMMIT));
	}
	for (i = 0; i < nr && commits; i++) {
		int sectors = 0;

		if (ops[i]->begin <= moment && ops[i]->end > moment)
			sectors = explain(audit, ops[i]);
		if (sectors < 0)
			return false;
		explained += sectors;
	}
	return commits && explained == audit->nr_wrong;
}

static void __noreturn fail_atomic(struct audit *audit, struct op *const *ops, u32 nr)
{
	const struct change *change;
	u32 i;

	/* A sector that is plainly wrong makes the better report. */
	audit->nr_wrong = 0;
	start_audit(audit);
	check_durable(audit);

	for (i = 0; i < nr; i++) {
		u32 matching = 0;

		for_each_change(change, ops[i])
			matching += agree(audit->found[change->sector], change->data);
		printf("#   [%u..%d] %s (flags %#x) from %u: %u of %u sectors match\n",
		       ops[i]->begin, ops[i]->end, ops[i]->name, ops[i]->flags,
		       ops[i]->nr_changes ? ops[i]->changes[0].sector : 0, matching,
		       ops[i]->nr_changes);
	}
	sim_fail("the volume is not as it was at any commit from [%u] to [%u]", audit->since,
		 audit->time);
}

static void check_atomic(struct audit *audit)
{
	struct op **ops = arena_alloc(audit->model->nr_ops * sizeof(*ops));
	const struct change *change;
	u32 i, nr = 0, moment, next;
	struct op *op;

	for_each_op(op, audit->model)
		if (is_recent(audit, op))
			ops[nr++] = op;

	for (moment = audit->since; !commit_fits(audit, ops, nr, moment); moment = next) {
		next = NEVER;
		for (i = 0; i < nr; i++)
			if (ops[i]->end > moment)
				next = min(next,
					   ops[i]->begin > moment ? ops[i]->begin : ops[i]->end);
		if (next >= audit->time)
			fail_atomic(audit, ops, nr);

		for (i = 0; i < nr; i++) {
			if (ops[i]->end != next)
				continue;
			for_each_change(change, ops[i])
				set_wrong(audit, change->sector,
					  !agree(audit->found[change->sector], change->data));
		}
	}
}

void model_check_crash(const struct model *model, u32 time, const u8 **found)
{
	struct audit audit = { model, found, durable_before(model, time), time };
	size_t mark = arena_mark();
	const struct change *change;
	const struct op *op;
	u32 i;

	start_audit(&audit);
	if (is_unbuffered(model, audit.since, time))
		check_durable(&audit);
	else
		check_atomic(&audit);

	/* What no request has touched is known without being read. */
	for (i = 0; i < model->nr_sectors; i++)
		if (!audit.expected[i] || !model->touched[i / BLOCK_SECTORS])
			found[i] = audit.expected[i];
	for_each_op(op, model)
		if (is_recent(&audit, op))
			for_each_change(change, op)
				if (!change->data)
					found[change->sector] = NULL;
	arena_release(mark);
}
