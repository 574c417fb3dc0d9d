// SPDX-License-Identifier: GPL-2.0
/*
 * The volume's user.
 */
#include "client.h"
#include "format/checksum.h"
#include "kernel/memory.h"

#define PIECE_BYTES 64

struct call {
	struct bio bio;
	struct completion done;
	u8 *memory, *data;
	struct bio_vec vectors[];
};

static void end_call(struct bio *bio)
{
	complete(&container_of(bio, struct call, bio)->done);
}

/* Unless @data is given, its segments begin and end anywhere in a page that DMA allows. */
static struct call *start_call(struct machine *machine, blk_opf_t opf, u32 sector, u32 count,
			       const u8 *source, u8 *data)
{
	bool has_data = (opf & REQ_OP_MASK) <= REQ_OP_WRITE && count;
	u32 segment = data ? count : sim_pick(1, 3, 8, 8, 8, 8, 21, 4096);
	u32 done, nr_vectors = has_data ? DIV_ROUND_UP(count, segment) : 0;
	struct call *call = malloc(struct_size(call, vectors, nr_vectors));

	sim_assert(call);
	call->memory = NULL;
	call->data = data;
	if (has_data && !data) {
		call->memory = malloc(count * SECTOR_BYTES + 2 * PAGE_SIZE);
		sim_assert(call->memory);
		call->data = PTR_ALIGN(call->memory, PAGE_SIZE);
		call->data += sim_one_in(4) ? sim_below(BLOCK_SECTORS) * SECTOR_BYTES : 0;
	}
	if (source)
		memcpy(call->data, source, count * SECTOR_BYTES);

	bio_init(&call->bio, sim_dm_bdev(machine->md), call->vectors, nr_vectors, opf);
	for (done = 0; has_data && done < count; done += segment) {
		u8 *at = call->data + done * SECTOR_BYTES;

		__bio_add_page(&call->bio, virt_to_page(at),
			       min(segment, count - done) * SECTOR_BYTES, offset_in_page(at));
	}
	call->bio.bi_iter.bi_sector = sector;
	call->bio.bi_iter.bi_size = count * SECTOR_BYTES;
	call->bio.bi_ioprio = machine->priority;
	call->bio.bi_end_io = end_call;
	init_completion(&call->done);
	submit_bio(&call->bio);
	return call;
}

static bool wait_for_call(struct machine *machine, struct call *call)
{
	wait_for_completion(&call->done);
	if (call->bio.bi_status && !machine->errors_allowed)
		sim_fail("a %s near sector %llu failed", sim_op_name(&call->bio),
			 call->bio.bi_iter.bi_sector);
	sim_progress();
	return !call->bio.bi_status;
}

static void free_call(struct call *call)
{
	free(call->memory);
	free(call);
}

static bool finish_call(struct machine *machine, struct call *call)
{
	bool succeeded = wait_for_call(machine, call);

	free_call(call);
	return succeeded;
}

static void copy_content(const struct model *model, u8 *data, u32 sector, u32 count)
{
	u32 i;

	for (i = 0; i < count; i++)
		memcpy(data + i * SECTOR_BYTES,
		       model->now[(sector + i) % model->nr_sectors] ?: zero_block, SECTOR_BYTES);
}

static u32 last_written_sector(const struct model *model)
{
	u32 i = model->nr_ops;

	while (i--)
		if (model->ops[i]->nr_changes)
			return model->ops[i]->changes[0].sector;
	return 0;
}

static void copy_earlier(const struct model *model, u8 *data, u32 sector, u32 count)
{
	u32 i, j, end = sim_below(model->nr_ops);

	for (i = 0; i < count; i++)
		memcpy(data + i * SECTOR_BYTES, model->start[sector + i] ?: zero_block,
		       SECTOR_BYTES);
	for (i = 0; i < end; i++) {
		for (j = 0; j < model->ops[i]->nr_changes; j++) {
			const struct change *change = &model->ops[i]->changes[j];

			if (change->sector - sector < count && change->data)
				memcpy(data + (change->sector - sector) * SECTOR_BYTES,
				       change->data, SECTOR_BYTES);
		}
	}
}

/* Some noise, and then zeroes: what a trimmed sector is likeliest to pass for. */
static void make_block(enum content content, u8 *data, u32 bytes)
{
	u32 i, noise = content == HALF_NOISE ? BLOCK_BYTES / 2 - 64 :
		       content == SELF_CHECKED ? sim_pick(8U, BLOCK_BYTES) :
		       sim_pick(0, 8, BLOCK_BYTES, BLOCK_BYTES, 8 * sim_below(BLOCK_BYTES / 8));
	bool other = sim_one_in(4);

	memset(data, 0, bytes);
	if (content != RECURRING)
		sim_random_bytes(data, min(noise, bytes));
	for (i = 0; content == RECURRING && i < (other ? SECTOR_BYTES : bytes); i++)
		data[i] = sim_mix(2 * i + other);
	if (content == SELF_CHECKED) {
		u32 checksum = hy_checksum(data, bytes - sizeof(checksum));

		memcpy(data + bytes - sizeof(checksum), &checksum, sizeof(checksum));
	}
}

const u8 *client_content(struct machine *machine, enum content content, u32 sector, u32 count)
{
	const struct model *model = &machine->model;
	u32 i, bytes = count * SECTOR_BYTES;
	u8 *data = arena_alloc(bytes);

	if (content == NOISE)
		sim_random_bytes(data, bytes);
	else if (content >= HALF_NOISE && content <= SELF_CHECKED)
		for (i = 0; i < bytes; i += BLOCK_BYTES)
			make_block(content, data + i, min(bytes - i, BLOCK_BYTES));
	else if (content == EARLIER)
		copy_earlier(model, data, sector, count);
	else if (content == TEXT || content == ZEROES)
		memset(data, content == TEXT ? 'a' + sim_below(26) : 0, bytes);
	else
		copy_content(model, data,
			     content == COPY_OF_LAST_WRITE ? last_written_sector(model) : sector,
			     count);

	if (content == TEXT)
		for (i = 0; i < count; i++)
			sim_random_bytes(data + i * SECTOR_BYTES, 8);
	if (content == FEW_BYTES_CHANGED)
		for (i = 0; i < count; i += 4)
			data[sim_below(bytes)] += sim_between(1, 255);
	if (content == SOME_PIECES_CHANGED)
		for (i = sim_below(2 * bytes / PIECE_BYTES); i; i--)
			sim_random_bytes(data + sim_below(bytes / PIECE_BYTES) * PIECE_BYTES, 8);
	return data;
}

bool client_read(struct machine *machine, u32 sector, u32 count, blk_opf_t flags)
{
	const u8 **before = malloc(count * sizeof(*before));
	u32 since = journal_of(machine)->nr;
	struct call *call;
	bool succeeded;

	sim_assert(before);
	memcpy(before, machine->model.now + sector, count * sizeof(*before));
	sim_trace("[%u] read, %u sectors from %u", since, count, sector);
	call = start_call(machine, REQ_OP_READ | flags, sector, count, NULL, NULL);

	/* A reader may scribble on its pages, and must then spoil nobody else's data. */
	if (flags & REQ_IDLE)
		while (!wait_for_completion_timeout_ns(&call->done, 10 * SIM_US << sim_below(8)))
			call->data[sim_below(count * SECTOR_BYTES)]++;
	if (flags & REQ_IDLE)
		complete(&call->done);

	succeeded = wait_for_call(machine, call);
	if (succeeded && !(flags & REQ_IDLE))
		model_check_read(&machine->model, since, sector, count, before, call->data);
	free_call(call);
	free(before);
	return succeeded;
}

bool client_read_into(struct machine *machine, u32 sector, u32 count, u8 *data)
{
	return finish_call(machine, start_call(machine, REQ_OP_READ, sector, count, NULL, data));
}

static struct op *begin_change(struct machine *machine, const char *name, unsigned int flags,
			       u32 sector, u32 count, const u8 *data)
{
	struct op *op = model_new_op(name, flags, count);
	u32 i;

	for (i = 0; i < count; i++)
		op->changes[i] = (struct change) {
			sector + i, data && data != zero_block ? data + i * SECTOR_BYTES : data };
	model_begin(&machine->model, op);
	return op;
}

static bool perform(struct machine *machine, struct op *op, blk_opf_t opf, u32 sector,
		    const u8 *data)
{
	bool succeeded = finish_call(machine, start_call(machine, opf, sector, op->nr_changes,
							 data, NULL));

	model_end(&machine->model, op, succeeded);
	return succeeded;
}

bool client_write(struct machine *machine, u32 sector, u32 count, const u8 *data, blk_opf_t flags)
{
	struct op *op = flags & REQ_FUA ?
			begin_change(machine, "FUA write", OP_COMMIT | OP_FUA, sector, count,
				     data) :
			begin_change(machine, "write", 0, sector, count, data);

	return perform(machine, op, REQ_OP_WRITE | flags, sector, data);
}

bool client_clear(struct machine *machine, u32 sector, u32 count, blk_opf_t operation)
{
	unsigned int flags = OP_CLEAR | (operation & REQ_FUA ? OP_COMMIT | OP_FUA : 0);
	bool discard = (operation & REQ_OP_MASK) == REQ_OP_DISCARD;
	struct op *op = begin_change(machine, discard ? "discard" : "write-zeroes", flags,
				     sector, count, discard ? NULL : zero_block);

	return perform(machine, op, operation | (!discard && sim_one_in(2) ? REQ_NOUNMAP : 0),
		       sector, NULL);
}

bool client_flush(struct machine *machine)
{
	return perform(machine, begin_change(machine, "flush", OP_COMMIT, 0, 0, NULL),
		       REQ_OP_WRITE | REQ_PREFLUSH, 0, NULL);
}

struct scribbler {
	u8 *data;
	u32 bytes;
	bool stop, stopped;
};

static void scribble(void *argument)
{
	struct scribbler *scribbler = argument;
	u32 rounds;

	for (rounds = 0; !scribbler->stop; rounds++) {
		scribbler->data[sim_below(scribbler->bytes)]++;
		sim_sleep(rounds < 32 ? 0 : sim_below(SIM_US << min(rounds / 4, 20U)));
	}
	scribbler->stopped = true;
	sim_wake(scribbler);
}

void client_write_unstable(struct machine *machine, u32 sector, u32 count)
{
	struct op *op = begin_change(machine, "unstable write", 0, sector, count, NULL);
	struct scribbler scribbler = { .bytes = count * SECTOR_BYTES };
	const u8 *data = client_content(machine, sim_pick(NOISE, UNCHANGED), sector, count);
	bool succeeded;

	scribbler.data = PTR_ALIGN(arena_alloc(scribbler.bytes + PAGE_SIZE), PAGE_SIZE);
	memcpy(scribbler.data, data, scribbler.bytes);
	sim_spawn("scribbler", scribble, &scribbler);
	succeeded = finish_call(machine, start_call(machine, REQ_OP_WRITE, sector, count, NULL,
						    scribbler.data));
	scribbler.stop = true;
	while (!scribbler.stopped)
		sim_block(&scribbler, SIM_FOREVER);
	model_end(&machine->model, op, succeeded);
}

void client_write_twice(struct machine *machine, u32 sector, u32 count)
{
	struct op *op = begin_change(machine, "two racing writes", 0, sector, count, NULL);
	const u8 *data[2], **winners = arena_alloc(count * sizeof(*winners));
	struct call *calls[2], *check;
	bool succeeded = true;
	u32 i;

	/* Both may count against the epoch. */
	op->flags |= OP_MAY_COMMIT;
	machine->model.may_have_forced = true;
	for (i = 0; i < 2; i++) {
		data[i] = client_content(machine, NOISE, sector, count);
		calls[i] = start_call(machine, REQ_OP_WRITE, sector, count, data[i], NULL);
	}
	for (i = 0; i < 2; i++)
		succeeded &= finish_call(machine, calls[i]);

	check = start_call(machine, REQ_OP_READ, sector, count, NULL, NULL);
	succeeded &= wait_for_call(machine, check);
	for (i = 0; succeeded && i < count; i++) {
		const u8 *found = check->data + i * SECTOR_BYTES;

		winners[i] = data[!memcmp(found, data[1] + i * SECTOR_BYTES, SECTOR_BYTES)] +
			     i * SECTOR_BYTES;
		if (memcmp(found, winners[i], SECTOR_BYTES))
			sim_fail("sector %u has neither of two racing writes", sector + i);
	}
	free_call(check);
	model_end(&machine->model, op, succeeded);
	if (succeeded)
		memcpy(machine->model.now + sector, winners, count * sizeof(*winners));
}

static struct op *plan_remap(const struct model *model, const struct dm_hybrid_range *ranges,
			     u32 nr, bool move)
{
	struct op *op = model_new_op(move ? "move" : "remap", OP_COMMIT, model->nr_sectors);
	bool *changed = arena_zalloc(model->nr_sectors);
	u32 i, pass, offset;

	op->nr_changes = 0;
	for (pass = 0; pass <= move; pass++) {
		for (i = 0; i < nr; i++) {
			for (offset = 0; offset < ranges[i].length; offset++) {
				u32 source = ranges[i].source + offset;
				u32 sector = pass ? source : ranges[i].destination + offset;

				if (!changed[sector])
					op->changes[op->nr_changes++] = (struct change) {
						sector, pass ? NULL : model->now[source] };
				changed[sector] = true;
			}
		}
	}
	return op;
}

static int send_remap(struct machine *machine, const struct dm_hybrid_range *ranges, u32 nr,
		      bool move)
{
	char *text = arena_alloc(nr * 64 + 1), *end = text;
	u32 i;

	if (sim_one_in(3))
		return dm_hybrid_remap(sim_dm_bdev(machine->md), ranges, nr,
				       move ? DM_HYBRID_MOVE : 0);
	for (i = 0; i < nr; i++)
		end += sprintf(end, " %llu %llu %llu", ranges[i].destination, ranges[i].source,
			       ranges[i].length);
	return machine_try_message(machine, "%s%s", move ? "move" : "remap", text);
}

int client_remap(struct machine *machine, const struct dm_hybrid_range *ranges, u32 nr, bool move)
{
	struct op *op = plan_remap(&machine->model, ranges, nr, move);
	int r;

	/* Sources that overlap each count against the epoch, which is about to end anyway. */
	machine->model.may_have_forced |= move;
	model_begin(&machine->model, op);
	r = send_remap(machine, ranges, nr, move);
	if (r && r != -EIO) {
		op->nr_changes = 0;
		op->flags = OP_MAY_COMMIT;
	}
	if (r == -EIO && !machine->errors_allowed)
		sim_fail("a remap failed with an I/O error");
	model_end(&machine->model, op, !r);
	return r;
}

bool write_content(struct machine *machine, u32 block, u32 count, enum content content)
{
	return client_write(machine, BLOCK(block), BLOCK(count),
			    client_content(machine, content, BLOCK(block), BLOCK(count)), 0);
}

bool write_blocks(struct machine *machine, u32 block, u32 count)
{
	return write_content(machine, block, count, NOISE);
}

void write_each(struct machine *machine, u32 block, u32 count, u32 stride)
{
	for (; count; count--, block += stride)
		write_blocks(machine, block, 1);
}

/* And waits for the fills. */
void read_each(struct machine *machine, u32 block, u32 count)
{
	while (count--) {
		client_read(machine, BLOCK(block + count), BLOCK(1), 0);
		sim_sleep(SIM_MS);
	}
	sim_sleep(100 * SIM_MS);
}

void client_rewrite_all(struct machine *machine)
{
	u32 sector, count;

	for (sector = 0; sector < machine->setup.sectors; sector += count) {
		count = min_t(u64, BLOCK(8), machine->setup.sectors - sector);
		sim_assert(client_write(machine, sector, count,
					client_content(machine, NOISE, sector, count), 0));
	}
	sim_assert(client_flush(machine));
}

u32 client_verify(struct machine *machine)
{
	u32 sector, count, failed = 0, step = machine->errors_allowed ? BLOCK(1) : BLOCK(32);

	for (sector = 0; sector < machine->setup.sectors; sector += count) {
		count = min_t(u64, step, machine->setup.sectors - sector);
		failed += !client_read(machine, sector, count, 0);
	}
	return failed;
}

const u8 **client_survey(struct machine *machine, const bool *wanted)
{
	u32 sectors = machine->setup.sectors, nr_calls = 0, first, end, i;
	const u8 **found = arena_zalloc(machine->setup.shapes[ORIGIN].sectors * sizeof(*found));
	struct call **calls = arena_alloc((sectors / BLOCK_SECTORS + 1) * sizeof(*calls));
	u8 *data = PTR_ALIGN(arena_alloc(sectors * SECTOR_BYTES + PAGE_SIZE), PAGE_SIZE);

	for (first = 0; first < sectors; first = max(end, first + BLOCK(1))) {
		for (end = first; end < sectors && end < first + BLOCK(64) &&
		     (!wanted || wanted[end / BLOCK_SECTORS]); end++)
			found[end] = data + (end - first) * SECTOR_BYTES;
		if (end == first)
			continue;
		calls[nr_calls++] = start_call(machine, REQ_OP_READ, first, end - first,
					       NULL, data);
		data += (end - first) * SECTOR_BYTES;
		sim_progress();
	}
	for (i = 0; i < nr_calls; i++)
		finish_call(machine, calls[i]);
	return found;
}
