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
#include "check.h"

struct checker {
	bool repair;
	struct hy_replayed buffer;
	u32 flags;		/* the volume's, as the given members record them */
	bool lacks_buffer;	/* the buffer is on a member that was not given */

	u64 mendable;		/* faults that --repair can fix */
	bool hidden_loss;	/* damage that may hide dirty data */
	bool harmless;		/* damage that cannot be repaired, but loses no data */
	struct hy_sectors lost;
	struct hy_sectors lost_cells;	/* those of the cache, until its map is judged */

	/* Of the cache's blocks. */
	u64 clean, dirty, bad_clean, bad_dirty, overtaken, undecided;
};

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

static int check_label(struct checker *checker, const struct hy_device *device)
{
	int r = hy_label_check(device, checker->repair);

	if (r == HY_LABEL_MENDABLE) {
		hy_say("%s: a copy of the label is damaged; %s", device->path, outcome(checker));
		checker->mendable++;
	} else if (r == HY_LABEL_LOST) {
		hy_say("%s: the label is damaged in both copies", device->path);
		hy_say("Only hybridtab or the other member can now name the volume.");
		checker->harmless = true;
	}
	return min(r, 0);
}

/* Checked only after a clean stop.  After a crash the two tail words may rightly differ. */
static int check_tails(struct checker *checker, const struct hy_reader *reader)
{
	const struct hy_super *super = reader->super;
	__le64 word = cpu_to_le64(hy_tail_word(super->id, checker->buffer.tail));
	unsigned int copy;
	int r = 0;

	if (super->medium != HY_MEDIUM_DAX || !hy_member_is_dirty(reader->member) ||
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
	u8 data[HY_BLOCK_SIZE];

	return hy_sectors_add_mask(&checker->lost, version->block,
				  hy_replayed_read(&checker->buffer, version, data));
}

static int check_buffer(struct checker *checker, const struct hy_reader *reader)
{
	struct hy_replayed *buffer = &checker->buffer;
	int r = hy_replayed_load(buffer, reader) ?:
		hy_replayed_each(buffer, check_version, checker);

	if (r)
		return r;
	checker->hidden_loss |= buffer->damaged;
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
	u8 data[HY_BLOCK_SIZE];

	if (!hy_map_keeps_clean(checker->flags))
		return 0;
	if (!hy_read_cell(reader, cell, entry, data, NULL)) {
		checker->clean++;
		return 0;
	}

	/*
	 * A clean cell is reused without updating the on-media map, so after a crash a mismatch
	 * is normal.  So it is if the log has taken the cell for a frame.
	 */
	if (checker->flags & HY_VOLUME_RUNNING || entry->state == HY_MAP_UNPROVEN ||
	    hy_replayed_names_cell(&checker->buffer, cell)) {
		checker->overtaken++;
		return 0;
	}
	checker->bad_clean++;
	return 1;
}

static int check_cell(struct hy_map_walk *walk, u64 cell, const struct hy_map_entry *entry)
{
	struct checker *checker = walk->context;
	u8 data[HY_BLOCK_SIZE], held, lost = entry->checksum;

	if (entry->state < HY_MAP_DIRTY)
		return check_clean_cell(checker, walk->reader, cell, entry);
	if (entry->state == HY_MAP_DIRTY) {
		if (!hy_read_cell(walk->reader, cell, entry, data, &held)) {
			checker->dirty++;
			return 0;
		}
		lost = HY_ALL_SECTORS;
	}

	/*
	 * A cell is overwritten in place only while the buffer holds its whole block.  So a bad
	 * cell loses only the sectors that the buffer does not cover.
	 */
	lost &= ~hy_replayed_covers(&checker->buffer, entry->block);
	if (lost && checker->lacks_buffer && entry->state == HY_MAP_DIRTY) {
		checker->undecided++;
		return 0;
	}
	checker->bad_dirty += !!lost;
	checker->overtaken += !lost;
	return hy_sectors_add_mask(&checker->lost_cells, entry->block, lost);
}

/*
 * Some of the map's changes are missing, so an entry may describe a cell's earlier use.  If the
 * superblock says that the cache has no dirty data, every dirty entry is such a one.
 */
static void excuse_old_entries(struct checker *checker, bool dirty)
{
	checker->bad_clean = 0;
	if (dirty)
		return;
	checker->dirty = 0;
	checker->bad_dirty = 0;
	checker->undecided = 0;
	hy_sectors_free(&checker->lost_cells);
}

static int check_cache(struct checker *checker, const struct hy_reader *reader)
{
	struct hy_map_walk walk = { reader, check_cell, checker, checker->repair };
	const char *path = reader->member->device.path;
	bool dirty = reader->super->flags & HY_VOLUME_CACHE_DIRTY;
	int r = hy_map_walk(&walk);

	if (r)
		return r;
	if (hy_has_segments(reader->super) && hy_map_is_damaged(&walk))
		excuse_old_entries(checker, dirty);
	hy_say("%s: the cache holds %llu clean and %llu dirty blocks that are intact", path,
	       checker->clean, checker->dirty);
	if (walk.bad_copies)
		hy_say("%s: %u pages of the map have a damaged copy; %s", path, walk.bad_copies,
		       outcome(checker));
	if (walk.bad_journal_copies)
		hy_say("%s: %llu blocks of the map's journal have a damaged copy; %s", path,
		       walk.bad_journal_copies, outcome(checker));
	if (checker->bad_clean)
		hy_say("%s: %llu clean blocks are damaged, and the origin has them; %s", path,
		       checker->bad_clean, outcome(checker));
	if (checker->bad_dirty)
		hy_say("%s: %llu dirty blocks are damaged", path, checker->bad_dirty);
	if (checker->overtaken)
		hy_say("%s: %llu entries are out of date, which is harmless", path,
		       checker->overtaken);
	if (checker->undecided)
		hy_say("%s: %llu dirty blocks are in doubt: name the NVRAM device too",
		       path, checker->undecided);
	if (hy_map_is_damaged(&walk))
		hy_say("%s: the map %s, so %s", path,
		       walk.stale ? "has lost writes" : "is damaged in both copies",
		       dirty ? "dirty blocks may be missing" : "the cache will start cold");

	checker->mendable += walk.bad_copies + walk.bad_journal_copies + checker->bad_clean;
	checker->hidden_loss |= dirty && hy_map_is_damaged(&walk);
	checker->harmless |= hy_map_is_damaged(&walk);
	for (size_t i = 0; i < checker->lost_cells.count && !r; i++)
		r = hy_sectors_add(&checker->lost, checker->lost_cells.ranges[i].sector,
				   checker->lost_cells.ranges[i].count);
	return r;
}

static int conclude(struct checker *checker, const char *path)
{
	bool lost = hy_print_unusable(&checker->lost);

	if (hy_failed_reads() && (lost || checker->hidden_loss || checker->undecided))
		return hy_fail(EBADMSG,
			       "%llu blocks could not be read, which may pass: check the device and its cable, and run this again",
			       hy_failed_reads());
	if (checker->undecided)
		return hy_fail(EBADMSG, "the cache alone cannot tell: check both members together");
	if (checker->hidden_loss)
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
	struct hy_trust trust = hy_member_trust(cache->member, nvram->member);
	int r = 0;

	checker->flags = hy_trust_recorded_flags(&trust);
	checker->lacks_buffer = !nvram->member &&
				hy_trust_absentee_was_dirty(&trust, HY_ROLE_NVRAM);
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
	struct hy_member members[HY_NR_ROLES];
	int r = hy_members_from_names(devices, count, members);
	unsigned int i;

	if (!r && count == HY_NR_ROLES)
		r = check_pair(members);
	for (i = 0; i < count && !r && repair; i++)
		r = hy_check_member_is_fit(&members[i]);
	for (i = 0; i < count && !r; i++)
		r = hy_device_check_unused(&members[i].device) ?:
		    check_super(&checker, &members[i]) ?:
		    check_label(&checker, &members[i].device) ?:
		    hy_reader_open(&readers[members[i].super.role], &members[i], repair);
	r = r ?: check_members(&checker, readers) ?: conclude(&checker, devices[0]);

	hy_sectors_free(&checker.lost);
	hy_sectors_free(&checker.lost_cells);
	hy_replayed_free(&checker.buffer);
	for (i = 0; i < HY_NR_ROLES; i++)
		hy_reader_close(&readers[i]);
	return r;
}
