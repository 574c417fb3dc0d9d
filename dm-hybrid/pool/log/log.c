// SPDX-License-Identifier: GPL-2.0
#include "pool/log/dax.h"
#include "pool/log/log.h"

u64 hy_log_bytes(const struct hy_super *super)
{
	return super->medium == HY_MEDIUM_LOG ? hy_records_bytes() : 0;
}

static u64 ring_bytes(struct hy_log *log)
{
	return hy_log_super(log)->log_blocks << HY_BLOCK_SHIFT;
}

int hy_log_init(struct hy_log *log, struct hy_members *members, struct hy_member *member,
		struct hy_pmem *pmem, struct hy_callback *add_live)
{
	const struct hy_super *super = &member->super;

	log->members = members;
	log->pmem = pmem;
	log->add_live = add_live;
	log->ring.member = member;
	log->ring.monitor = members->monitor;
	log->usable = ring_bytes(log) - hy_snapshot_bytes(super->medium, super->nr_frames);
	init_waitqueue_head(&log->ring.wait);
	mutex_init(&log->commit_lock);
	if (hy_log_trimmer_init(&log->trimmer, &log->ring, members->settings))
		return -ENOMEM;
	if (pmem)
		return 0;
	return hy_records_init(&log->records, &log->ring, &log->trimmer, members->settings);
}

void hy_log_exit(struct hy_log *log)
{
	hy_log_trimmer_exit(&log->trimmer);
	hy_records_exit(&log->records);
}

static struct hy_generation *generation(struct hy_log *log, u32 number)
{
	return &log->generations[number % HY_NR_GENERATIONS];
}

static u64 used_bytes(struct hy_log *log)
{
	return log->ring.position - generation(log, log->oldest)->position;
}

static void new_generation(struct hy_log *log)
{
	log->newest++;
	WRITE_ONCE(log->stamp, log->stamp + 1);
	*generation(log, log->newest) = (struct hy_generation) {
		.position = log->ring.tail, .chain = log->ring.chain,
	};
}

void hy_log_resume(struct hy_log *log, const struct hy_replay *replay, u32 live)
{
	const struct hy_super *super = hy_log_super(log);
	struct hy_ring *ring = &log->ring;

	/* The replay went by this member's flag, and we go by the volume's. */
	WARN_ON_ONCE(hy_log_is_armed(log) != !!(super->flags & hy_buffer_dirty_flag(super->role)));

	ring->tail = replay->tail.position;
	ring->chain = replay->tail.chain;

	if (hy_log_is_armed(log)) {
		/* A crash may have come between a snapshot and the checkpoint after it. */
		log->oldest = -1;
		*generation(log, log->oldest) = (struct hy_generation) {
			super->log_head, super->head_chain,
		};
		*generation(log, 0) = (struct hy_generation) {
			replay->needed.position, replay->needed.chain, live,
		};
		log->may_be_torn = !log->pmem && super->flags & HY_VOLUME_RUNNING;
	} else {
		/* The ring may be full of old entries.  Skip a whole turn, so none is valid. */
		ring->tail = super->log_durable + ring_bytes(log);
		*generation(log, 0) = (struct hy_generation){ ring->tail, ring->chain };
	}
	ring->position = ring->tail;
	log->tail_chain = ring->chain;
	new_generation(log);
}

void hy_log_forget(struct hy_log *log, u32 number)
{
	lockdep_assert_held(&log->commit_lock);
	WARN_ON_ONCE(!generation(log, number)->live);
	generation(log, number)->live--;
}

static bool describes_data(const struct hy_entry *entry)
{
	return entry->type == HY_ENTRY_VERSION || entry->type == HY_ENTRY_RANGE ||
	       entry->type == HY_ENTRY_RANGE_KEPT;
}

u32 hy_log_add(struct hy_log *log, struct hy_entry *entry, const void *frame, const void *fragment)
{
	lockdep_assert_held(&log->commit_lock);
	if (describes_data(entry) && !log->repeating)
		generation(log, log->newest)->live++;

	if (entry->type != HY_ENTRY_SNAPSHOT)
		entry->arming = log->members->seats[entry->block >> HY_VOLUME_SHIFT].arming;

	/* A commit may have millions of entries. */
	cond_resched();
	if (hy_log_failed(log))
		return log->newest;

	if (log->pmem)
		hy_dax_add(&log->ring, log->pmem, entry);
	else
		hy_records_add(&log->records, entry, frame, fragment);
	return log->newest;
}

static struct hy_flight *flight_at(struct hy_log *log, unsigned int number)
{
	return &log->flights[number % HY_MAX_FLIGHTS];
}

/* Sends the entries of the flights from @first on, as one commit that the last stands for. */
static void send_records(struct hy_log *log, unsigned int first)
{
	struct hy_flight *last = flight_at(log, log->nr_sent - 1);

	last->try = ++log->tries;
	log->data = &last->data;
	hy_group_init(log->data);
	log->data->wait = &log->ring.wait;
	for (; first != log->nr_sent; first++)
		if (flight_at(log, first)->add_entries)
			flight_at(log, first)->add_entries(flight_at(log, first)->context);
	hy_group_close(log->data);
	last->records_end = hy_records_finish(&log->records);
	last->end = log->ring.position;
	last->chain = log->ring.chain;
}

static void send(struct hy_log *log, hy_entries_fn *add_entries, void *context)
{
	struct hy_flight *flight = flight_at(log, log->nr_sent++);

	lockdep_assert_held(&log->commit_lock);
	WARN_ON_ONCE(hy_log_nr_in_flight(log) > (log->pmem ? 1 : HY_MAX_FLIGHTS));
	if (!log->pmem) {
		flight->add_entries = add_entries;
		flight->context = context;
		hy_retry_begin(&flight->retry, &log->ring.member->device, HY_VITAL);
		send_records(log, log->nr_sent - 1);
	} else if (add_entries) {
		add_entries(context);
	}
}

static bool is_written(struct hy_log *log, struct hy_flight *flight)
{
	return hy_group_is_done(&flight->data) &&
	       hy_records_are_written(&log->records, flight->records_end);
}

bool hy_log_can_land(struct hy_log *log)
{
	return log->pmem || is_written(log, flight_at(log, log->nr_landed));
}

static blk_status_t wait_for_flight(struct hy_log *log, struct hy_flight *flight)
{
	blk_status_t status = hy_records_wait(&log->records, flight->records_end);

	return hy_group_wait(&flight->data) ?: status;
}

static blk_status_t flush(struct hy_log *log, struct hy_retry *retry, blk_status_t status)
{
	if (log->ring.abandoned)
		return BLK_STS_IOERR;
	return status ?: hy_retry_flush(retry);
}

/*
 * Each try starts at the tail.  Any try that a crash leaves whole is a state that the volume has
 * had.  A mixture of two cannot pass for one, because each record has the previous one's checksum.
 */
static blk_status_t repeat(struct hy_log *log, struct hy_retry *retry, blk_status_t status)
{
	while (!log->ring.abandoned && hy_retry_again(retry, status)) {
		log->failed_tries = log->tries;
		log->ring.position = log->ring.tail;
		log->ring.chain = log->tail_chain;
		WRITE_ONCE(log->stamp, log->stamp + 1);
		hy_records_reset(&log->records);

		log->repeating = true;
		send_records(log, log->nr_landed);
		log->repeating = false;
		status = flush(log, retry, wait_for_flight(log, flight_at(log, log->nr_sent - 1)));
	}
	return status;
}

/* A real flush takes so long that later commits are worth waiting for, to share it. */
static int land_records(struct hy_log *log)
{
	bool shares = bdev_write_cache(log->ring.member->device.bdev);
	struct hy_retry *retry = &flight_at(log, log->nr_landed)->retry;
	unsigned int end = log->nr_landed;
	blk_status_t status = BLK_STS_OK;
	struct hy_flight *last;

	do {
		status = wait_for_flight(log, flight_at(log, end++)) ?: status;
	} while (end != log->nr_sent && (shares || is_written(log, flight_at(log, end))));

	status = flush(log, retry, status);
	if (unlikely(status)) {
		while (end != log->nr_sent)
			status = wait_for_flight(log, flight_at(log, end++)) ?: status;
		status = repeat(log, retry, status);
	}

	log->nr_landed = end;
	if (status) {
		log->ring.position = log->ring.tail;
		return -EIO;
	}
	last = flight_at(log, end - 1);
	log->ring.tail = last->end;
	log->tail_chain = last->chain;
	WRITE_ONCE(log->settled_tries, last->try);
	return 0;
}

int hy_log_land(struct hy_log *log)
{
	int r;

	lockdep_assert_held(&log->commit_lock);
	if (log->pmem) {
		log->nr_landed++;
		r = hy_dax_commit(&log->ring, log->pmem);
		if (!r)
			log->ring.tail = log->ring.position;
	} else {
		r = land_records(log);
	}

	WARN_ON_ONCE(r && !hy_log_failed(log));
	/* The tail must never overtake the head. */
	WARN_ON_ONCE(!r && used_bytes(log) > ring_bytes(log));
	return r;
}

static void set_head(struct hy_log *log, u32 number)
{
	struct hy_super *super = &log->ring.member->super;

	lockdep_assert_held(&log->members->lock);
	super->log_head = generation(log, number)->position;
	super->head_chain = generation(log, number)->chain;
	super->log_durable = log->ring.tail;
}

void hy_log_checkpoint(struct hy_log *log)
{
	u64 old_head = generation(log, log->oldest)->position;
	u32 oldest = log->oldest;
	int r;

	lockdep_assert_held(&log->commit_lock);
	if (hy_log_failed(log))
		return;

	while (oldest != log->newest && !generation(log, oldest)->live)
		oldest++;
	if (!generation(log, oldest)->live && generation(log, oldest)->position != log->ring.tail) {
		new_generation(log);
		oldest++;
	}

	mutex_lock(&log->members->lock);
	set_head(log, oldest);
	r = hy_member_store(log->members, log->ring.member);
	mutex_unlock(&log->members->lock);
	if (r)
		return;

	log->oldest = oldest;
	if (!log->pmem)
		hy_log_trimmer_add(&log->trimmer, old_head, generation(log, oldest)->position);
}

static void add_snapshot(void *context)
{
	struct hy_entry entry = { .type = HY_ENTRY_SNAPSHOT };
	struct hy_log *log = context;

	hy_log_add(log, &entry, NULL, NULL);
	hy_callback_run(log->add_live);
}

/* If this fails, so does the commit that it makes room for. */
static void snapshot(struct hy_log *log)
{
	unsigned int i;

	for (i = 0; i < HY_NR_GENERATIONS; i++)
		log->generations[i].live = 0;
	new_generation(log);
	send(log, add_snapshot, log);
	hy_log_land(log);
}

static u64 used_after(struct hy_log *log, unsigned int entries, u64 data_bytes)
{
	lockdep_assert_held(&log->commit_lock);
	return used_bytes(log) + hy_commit_bytes(hy_log_super(log)->medium, entries, data_bytes);
}

bool hy_log_has_room(struct hy_log *log, unsigned int entries, u64 data_bytes)
{
	return used_after(log, entries, data_bytes) <= log->usable;
}

bool hy_log_is_roomy(struct hy_log *log, unsigned int entries, u64 data_bytes)
{
	return used_after(log, entries, data_bytes) <= log->usable - log->usable / 4;
}

bool hy_log_head_can_move(struct hy_log *log)
{
	return !generation(log, log->oldest)->live &&
	       (log->oldest != log->newest || used_bytes(log));
}

static void make_room(struct hy_log *log, unsigned int entries, u64 data_bytes)
{
	hy_log_checkpoint(log);
	if (hy_log_failed(log) || hy_log_has_room(log, entries, data_bytes))
		return;

	/* We always leave room for a snapshot.  A log without that room was not written by us. */
	if (used_bytes(log) <= log->usable) {
		snapshot(log);
		hy_log_checkpoint(log);
	} else {
		WRITE_ONCE(log->ring.abandoned, true);
	}
}

static bool is_generation_full(struct hy_log *log)
{
	return log->ring.position - generation(log, log->newest)->position >=
	       ring_bytes(log) / (HY_NR_GENERATIONS / 2);
}

/*
 * A generation must begin at a durable commit, since one in flight may yet be merged.  And a repeat
 * may have to put data in the log that the first try put in cells.
 */
bool hy_log_may_overlap(struct hy_log *log, unsigned int entries, u64 data_bytes)
{
	unsigned int i;

	for (i = log->nr_landed; i != log->nr_sent; i++)
		data_bytes += flight_at(log, i)->most_data_bytes;
	return !log->pmem && hy_log_is_roomy(log, entries, data_bytes) && !is_generation_full(log);
}

void hy_log_send(struct hy_log *log, unsigned int entries, u64 data_bytes,
		 hy_entries_fn *add_entries, void *context)
{
	WARN_ON_ONCE(hy_log_nr_in_flight(log) && !hy_log_may_overlap(log, entries, data_bytes));
	if (!hy_log_has_room(log, entries, data_bytes))
		make_room(log, entries, data_bytes);
	if (is_generation_full(log))
		new_generation(log);
	flight_at(log, log->nr_sent)->most_data_bytes = data_bytes;
	send(log, add_entries, context);
}

int hy_log_commit(struct hy_log *log, unsigned int entries, u64 data_bytes,
		  hy_entries_fn *add_entries, void *context)
{
	WARN_ON_ONCE(hy_log_nr_in_flight(log));
	hy_log_send(log, entries, data_bytes, add_entries, context);
	return hy_log_land(log);
}

/*
 * A crash may have left a torn commit beyond the tail.  If a user wrote the same data again, and
 * a second crash tore that commit too, it could supply just the sectors that the first one lacks.
 * The old commit would then look whole.  An empty commit overwrites its first header.
 */
int hy_log_bury_torn_commit(struct hy_log *log)
{
	if (!log->may_be_torn)
		return 0;
	log->may_be_torn = false;
	return hy_log_commit(log, 0, 0, NULL, NULL);
}

void hy_log_arm(struct hy_log *log, unsigned int id)
{
	lockdep_assert_held(&log->commit_lock);

	/* An empty commit stores the tail word, without which a replay would report damage. */
	if (log->pmem && hy_dax_commit(&log->ring, log->pmem))
		return;

	mutex_lock(&log->members->lock);
	set_head(log, log->oldest);
	mutex_unlock(&log->members->lock);
	hy_seat_arm(log->members, id, hy_log_dirty_flag(log));

	/* A replay skips the volume's earlier entries from now on, and the data that they carry. */
	WRITE_ONCE(log->stamp, log->stamp + 1);
}

void hy_log_disarm(struct hy_log *log, unsigned int id)
{
	lockdep_assert_held(&log->commit_lock);
	hy_seat_change(log->members, id, 0, hy_log_dirty_flag(log));
}
