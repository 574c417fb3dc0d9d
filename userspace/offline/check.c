// SPDX-License-Identifier: GPL-2.0
/*
 * Verifying every checksum on a member.  A repair never guesses.  It restores a damaged copy
 * from the intact one, or empties a map entry whose block the origin also has.
 */
#include "common/cell.h"
#include "common/dialog.h"
#include "common/fitness.h"
#include "common/map-walk.h"
#include "common/replayed.h"
#include "common/seats.h"
#include "check.h"
#include "naming.h"

/* Of the cache's blocks. */
struct counts {
	u64 clean, dirty, bad_clean, bad_dirty, overtaken, undecided;
};

/* What was found of one volume. */
struct findings {
	u32 flags;		/* as the given members record them */
	bool lacks_buffer;	/* the buffer is on a member that was not given */
	bool hidden_loss;	/* damage that may hide dirty data */
	struct hy_sectors lost;
	struct hy_sectors lost_cells;	/* those of the cache, until its map is judged */
	struct counts cells;
	u64 buffered, zeroed;	/* blocks in the buffer's versions and ranges */
	u64 marked_lost;	/* blocks that the module had found to be lost */
};

struct checker {
	bool repair, is_pool;
	struct hy_replayed buffer;
	struct hy_seats seats;
	struct findings volumes[HY_MAX_VOLUMES];
	struct counts cells;	/* of all volumes */

	u64 mendable;		/* faults that --repair can fix */
	bool harmless;		/* damage that cannot be repaired, but loses no data */
};

static struct findings *owner(struct checker *checker, u64 block)
{
	return &checker->volumes[block >> HY_VOLUME_SHIFT];
}

static const char *outcome(const struct checker *checker)
{
	return checker->repair ? "repaired" : "can be repaired";
}

static int check_super(struct checker *checker, struct hy_member *member)
{
	const char *path = member->device.path;
	int r = 0;

	if (member->copies[!member->better] == HY_SUPER_VALID) {
		hy_say("%s: both superblocks are intact", path);
		return 0;
	}
	if (checker->repair)
		r = hy_member_mend(member);
	if (!r)
		hy_say("%s: superblock %u is damaged; %s", path, !member->better, outcome(checker));
	checker->mendable++;
	return r;
}

/* @found is an enum hy_label_check, or an error. */
static int judge_label(struct checker *checker, const char *path, const char *noun, int found)
{
	if (found == HY_LABEL_MENDABLE) {
		hy_say("%s: a copy of the %s is damaged; %s", path, noun, outcome(checker));
		checker->mendable++;
	} else if (found == HY_LABEL_LOST) {
		hy_say("%s: the %s is damaged in both copies", path, noun);
		hy_say("Only hybridtab or the other member can now name the volume.");
		checker->harmless = true;
	}
	return hy_failure(found);
}

static int check_labels(struct checker *checker, const struct hy_member *member)
{
	const struct hy_device *device = &member->device;
	int r;

	r = judge_label(checker, device->path, "label", hy_label_check(device, checker->repair));
	if (r || !hy_is_pool(&member->super))
		return r;
	return judge_label(checker, device->path, "pool label",
			   hy_pool_label_check(device, checker->repair));
}

static int check_roster(struct checker *checker, const struct hy_member *member)
{
	const char *path = member->device.path;
	struct hy_roster_faults faults = {};
	int r = hy_roster_verify(member, checker->repair, &faults);

	if (r || !hy_is_pool(&member->super))
		return r;
	if (faults.bad_copies)
		hy_say("%s: %u pages of the roster have a damaged copy; %s", path,
		       faults.bad_copies, outcome(checker));
	if (faults.lost_pages)
		hy_say("%s: %u pages of the roster are damaged in both copies", path,
		       faults.lost_pages);
	if (!faults.bad_copies && !faults.lost_pages)
		hy_say("%s: both copies of the roster are intact", path);
	checker->mendable += faults.bad_copies;
	checker->harmless |= faults.lost_pages;
	return 0;
}

/* Checked only after a clean stop.  After a crash the two tail words may rightly differ. */
static int check_tails(struct checker *checker, const struct hy_reader *reader)
{
	const struct hy_super *super = reader->super;
	__le64 word = cpu_to_le64(hy_tail_word(super->id, checker->buffer.tail));
	unsigned int copy;
	int r = 0;

	if (super->medium != HY_MEDIUM_DAX || !(super->flags & HY_VOLUME_NVRAM_DIRTY) ||
	    super->flags & HY_VOLUME_RUNNING || checker->buffer.damaged)
		return 0;
	for (copy = 0; copy < 2 && !r; copy++) {
		__le64 block[HY_BLOCK_SIZE / sizeof(word)] = {};

		if (!hy_read_block(reader, HY_TAIL_BLOCK(copy), block) && block[0] == word)
			continue;
		block[0] = word;
		if (checker->repair)
			r = hy_write_block(reader, HY_TAIL_BLOCK(copy), block);
		if (!r)
			hy_say("%s: the log's tail %u is damaged; %s", reader->member->device.path,
			       copy, outcome(checker));
		checker->mendable++;
	}
	return r;
}

static int check_version(const struct hy_entry *version, void *context)
{
	struct checker *checker = context;
	struct findings *volume = owner(checker, version->block);
	u8 data[HY_BLOCK_SIZE];

	volume->buffered++;
	return hy_sectors_add_mask(&volume->lost, version->block % HY_MAX_ORIGIN_BLOCKS,
				   hy_replayed_read(&checker->buffer, version, data));
}

static void judge_buffer(struct checker *checker, unsigned int id)
{
	const struct hy_replayed *buffer = &checker->buffer;
	struct findings *volume = &checker->volumes[id];

	if (volume->flags & hy_buffer_dirty_flag(buffer->reader->super->role))
		volume->hidden_loss |= buffer->damaged;
	for (unsigned int i = 0; i < HY_MAX_RANGES; i++) {
		const struct hy_entry *range = hy_replayed_range(buffer, id, i);

		volume->zeroed += range ? range->count : 0;
	}
}

static int check_buffer(struct checker *checker, const struct hy_reader *reader)
{
	struct hy_replayed *buffer = &checker->buffer;
	int r = hy_replayed_load(buffer, reader) ?:
		hy_replayed_each(buffer, check_version, checker);

	if (r)
		return r;
	for (unsigned int id = 0; id < HY_MAX_VOLUMES; id++)
		judge_buffer(checker, id);
	hy_say("%s: the buffer holds %u dirty blocks, and its log is %s",
	       reader->member->device.path,
	       buffer->nr_versions, buffer->damaged ? "damaged" : "intact");
	if (buffer->torn)
		hy_say("%s: a crash cut the last commit short, so it does not count",
		       reader->member->device.path);
	return check_tails(checker, reader);
}

static int check_clean_cell(struct checker *checker, const struct hy_reader *reader, u64 cell,
			    const struct hy_map_entry *entry)
{
	struct findings *volume = owner(checker, entry->block);
	u8 data[HY_BLOCK_SIZE];

	if (!hy_map_keeps_clean(volume->flags))
		return 0;
	if (!hy_read_cell(reader, cell, entry, data, NULL)) {
		volume->cells.clean++;
		return 0;
	}

	/*
	 * A clean cell is reused without updating the on-media map, so after a crash a mismatch
	 * is normal, even for a volume that was not active in its pool.  So it is if the log has
	 * taken the cell for a frame.
	 */
	if ((volume->flags | reader->super->flags) & HY_VOLUME_RUNNING ||
	    entry->state == HY_MAP_UNPROVEN || hy_replayed_names_cell(&checker->buffer, cell)) {
		volume->cells.overtaken++;
		return 0;
	}
	volume->cells.bad_clean++;
	return 1;
}

static int check_cell(struct hy_map_walk *walk, u64 cell, const struct hy_map_entry *entry)
{
	struct checker *checker = walk->context;
	struct findings *volume = owner(checker, entry->block);
	u8 data[HY_BLOCK_SIZE], held, lost = entry->checksum;

	if (entry->state < HY_MAP_DIRTY)
		return check_clean_cell(checker, walk->reader, cell, entry);
	if (entry->state == HY_MAP_DIRTY) {
		if (!hy_read_cell(walk->reader, cell, entry, data, &held)) {
			volume->cells.dirty++;
			return 0;
		}
		lost = HY_ALL_SECTORS;
	}

	/*
	 * A cell is overwritten in place only while the buffer holds its whole block.  So a bad
	 * cell loses only the sectors that the buffer does not cover.
	 */
	lost &= ~hy_replayed_covers(&checker->buffer, entry->block);
	if (lost && volume->lacks_buffer && entry->state == HY_MAP_DIRTY) {
		volume->cells.undecided++;
		return 0;
	}
	volume->cells.bad_dirty += !!lost;
	volume->cells.overtaken += !lost;
	volume->marked_lost += lost && entry->state == HY_MAP_LOST;
	return hy_sectors_add_mask(&volume->lost_cells, entry->block % HY_MAX_ORIGIN_BLOCKS, lost);
}

/*
 * Some of the map's changes are missing, so an entry may describe a cell's earlier use.  If the
 * superblock says that the cache has no dirty data, every dirty entry is such a one.
 */
static void excuse_old_entries(struct findings *volume)
{
	volume->cells.bad_clean = 0;
	if (volume->flags & HY_VOLUME_CACHE_DIRTY)
		return;
	volume->cells.dirty = 0;
	volume->cells.bad_dirty = 0;
	volume->cells.undecided = 0;
	volume->marked_lost = 0;
	hy_sectors_free(&volume->lost_cells);
}

/* Settles what the walk has found of one volume, and adds it to @sum. */
static int judge_cells(struct findings *volume, const struct hy_map_walk *walk, struct counts *sum)
{
	int r = 0;

	if (hy_has_segments(walk->reader->super) && hy_map_is_damaged(walk))
		excuse_old_entries(volume);
	volume->hidden_loss |= volume->flags & HY_VOLUME_CACHE_DIRTY && hy_map_is_damaged(walk);

	sum->clean += volume->cells.clean;
	sum->dirty += volume->cells.dirty;
	sum->bad_clean += volume->cells.bad_clean;
	sum->bad_dirty += volume->cells.bad_dirty;
	sum->overtaken += volume->cells.overtaken;
	sum->undecided += volume->cells.undecided;
	for (size_t i = 0; i < volume->lost_cells.count && !r; i++)
		r = hy_sectors_add(&volume->lost, volume->lost_cells.ranges[i].sector,
				   volume->lost_cells.ranges[i].count);
	return r;
}

static int check_cache(struct checker *checker, const struct hy_reader *reader)
{
	struct hy_map_walk walk = { reader, check_cell, checker, checker->repair };
	const char *path = reader->member->device.path;
	bool dirty = reader->super->flags & HY_VOLUME_CACHE_DIRTY;
	struct counts *cells = &checker->cells;
	int r = hy_map_walk(&walk);

	for (unsigned int id = 0; id < HY_MAX_VOLUMES && !r; id++)
		r = judge_cells(&checker->volumes[id], &walk, cells);
	if (r)
		return r;
	hy_say("%s: the cache holds %llu clean and %llu dirty blocks that are intact", path,
	       cells->clean, cells->dirty);
	if (walk.bad_copies)
		hy_say("%s: %u pages of the map have a damaged copy; %s", path, walk.bad_copies,
		       outcome(checker));
	if (walk.bad_journal_copies)
		hy_say("%s: %llu blocks of the map's journal have a damaged copy; %s", path,
		       walk.bad_journal_copies, outcome(checker));
	if (cells->bad_clean)
		hy_say("%s: %llu clean blocks are damaged, and the origin has them; %s", path,
		       cells->bad_clean, outcome(checker));
	if (cells->bad_dirty)
		hy_say("%s: %llu dirty blocks are damaged", path, cells->bad_dirty);
	if (cells->overtaken)
		hy_say("%s: %llu entries are out of date, which is harmless", path,
		       cells->overtaken);
	if (cells->undecided)
		hy_say("%s: %llu dirty blocks are in doubt: name the NVRAM device too",
		       path, cells->undecided);
	if (hy_map_is_damaged(&walk))
		hy_say("%s: the map %s, so %s", path,
		       walk.stale ? "has lost writes" : "is damaged in both copies",
		       dirty ? "dirty blocks may be missing" : "the cache will start cold");

	checker->mendable += walk.bad_copies + walk.bad_journal_copies + cells->bad_clean;
	checker->harmless |= hy_map_is_damaged(&walk);
	return 0;
}

static void report_volume(const struct checker *checker, unsigned int id)
{
	const struct findings *volume = &checker->volumes[id];
	const struct counts *cells = &volume->cells;

	hy_say("%s: %llu clean and %llu dirty blocks in the cache, %llu dirty in the buffer",
	       hy_seat_title(&checker->seats, id).text, cells->clean, cells->dirty,
	       volume->buffered);
	if (volume->zeroed)
		hy_say("volume %u: %llu blocks are yet to be zeroed or discarded on the origin", id,
		       volume->zeroed);
	if (!checker->seats.origins[id].sectors)
		hy_say("volume %u: the record of its origin is lost: %s", id,
		       "make sure of the disk, and activate it with --keep-dirty");
	if (cells->bad_clean)
		hy_say("volume %u: %llu clean blocks are damaged", id, cells->bad_clean);
	if (cells->bad_dirty > volume->marked_lost)
		hy_say("volume %u: %llu dirty blocks are damaged", id,
		       cells->bad_dirty - volume->marked_lost);
	if (volume->marked_lost)
		hy_say("volume %u: %llu blocks are recorded as lost", id, volume->marked_lost);
	if (cells->undecided)
		hy_say("volume %u: %llu dirty blocks are in doubt", id, cells->undecided);
	if (volume->lacks_buffer)
		hy_say("volume %u: the NVRAM device may hold more of its dirty data", id);
	if (volume->hidden_loss)
		hy_say("volume %u: dirty blocks may be missing, so any sector may be out of date",
		       id);
}

static int conclude(struct checker *checker, const char *path)
{
	bool lost = false, hidden_loss = false;

	for (unsigned int id = 0; id < HY_MAX_VOLUMES; id++) {
		if (checker->is_pool && checker->seats.seats[id].sectors)
			report_volume(checker, id);
		lost |= hy_print_unusable(&checker->volumes[id].lost);
		hidden_loss |= checker->volumes[id].hidden_loss;
	}

	if (hy_failed_reads() && (lost || hidden_loss || checker->cells.undecided))
		return hy_fail(EBADMSG,
			       "%llu blocks could not be read, which may pass: check the device and its cable, and run this again",
			       hy_failed_reads());
	if (checker->cells.undecided)
		return hy_fail(EBADMSG, "the cache alone cannot tell: check both members together");
	if (hidden_loss)
		return hy_fail(EBADMSG,
			       "there is damage that no copy can mend. 'hybridctl activate --force' and 'hybridctl rescue --force' keep what is intact");
	if (lost)
		return hy_fail(EBADMSG,
			       "there is damage that no copy can mend. 'hybridctl activate' keeps all the rest: then write those sectors anew, from a backup");
	if (checker->mendable && !checker->repair)
		return hy_fail(EBADMSG,
			       "no data is lost, but there is damage: run 'hybridctl check %s --repair'",
			       path);
	if (checker->harmless)
		return hy_fail(EBADMSG, "no data is lost, and the next start mends the damage");
	hy_say(checker->mendable ? "All damage is repaired." : "No damage was found.");
	return 0;
}

static int check_members(struct checker *checker, const struct hy_reader readers[HY_NR_ROLES])
{
	const struct hy_reader *cache = &readers[HY_ROLE_CACHE], *nvram = &readers[HY_ROLE_NVRAM];
	int r = 0;

	checker->is_pool = hy_is_pool(cache->member ? cache->super : nvram->super);
	for (unsigned int id = 0; id < HY_MAX_VOLUMES; id++) {
		struct findings *volume = &checker->volumes[id];

		volume->flags = checker->seats.seats[id].flags;
		volume->lacks_buffer = !nvram->member &&
				       (checker->is_pool ? volume->flags : cache->super->flags) &
				       HY_VOLUME_NVRAM_DIRTY;
	}
	if (nvram->member)
		r = check_buffer(checker, nvram);
	else if (cache->super->medium != HY_MEDIUM_NONE)
		r = check_buffer(checker, cache);
	return r || !cache->member ? r : check_cache(checker, cache);
}

/* Both members must be current.  An old buffer says nothing about the cache's cells. */
static int check_pair(const struct hy_member members[HY_NR_ROLES])
{
	if (!hy_super_standing(&members[0].super, &members[1].super) &&
	    !hy_super_standing(&members[1].super, &members[0].super))
		return 0;
	return hy_fail(EMEDIUMTYPE,
		       "one of %s and %s is stale or was left out: compare them with 'hybridctl dump', and check the newer alone",
		       members[0].device.path, members[1].device.path);
}

int hy_check(char *const devices[], unsigned int count, bool repair)
{
	struct hy_reader readers[HY_NR_ROLES] = {};
	struct checker checker = { .repair = repair };
	struct hy_member *by_role[HY_NR_ROLES] = {};
	struct hy_member members[HY_NR_ROLES];
	int r = hy_members_from_names(devices, count, members);
	struct hy_trust trust;
	unsigned int i;

	for (i = 0; i < count && !r; i++)
		by_role[members[i].super.role] = &members[i];
	trust = hy_member_trust(by_role[HY_ROLE_CACHE], by_role[HY_ROLE_NVRAM]);

	if (!r && count == HY_NR_ROLES)
		r = check_pair(members);
	for (i = 0; i < count && !r && repair; i++)
		r = hy_check_member_is_fit(&members[i]);
	for (i = 0; i < count && !r; i++)
		r = hy_device_check_unused(&members[i].device) ?:
		    check_super(&checker, &members[i]) ?:
		    check_labels(&checker, &members[i]) ?:
		    check_roster(&checker, &members[i]) ?:
		    hy_reader_open(&readers[members[i].super.role], &members[i], &trust, repair);
	r = r ?: hy_seats_read(by_role, &checker.seats) ?: check_members(&checker, readers) ?:
	    conclude(&checker, devices[0]);

	for (i = 0; i < HY_MAX_VOLUMES; i++) {
		hy_sectors_free(&checker.volumes[i].lost);
		hy_sectors_free(&checker.volumes[i].lost_cells);
	}
	hy_replayed_free(&checker.buffer);
	for (i = 0; i < HY_NR_ROLES; i++)
		hy_reader_close(&readers[i]);
	return r;
}
