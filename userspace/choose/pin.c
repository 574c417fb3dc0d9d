// SPDX-License-Identifier: GPL-2.0
/*
 * Every command edits the record, and then makes the volume's pins follow.  It unpins only what
 * it was told to, or what the record had and has no more.  So pins that overlap keep each other's
 * lines, and pins that were made with dmsetup are left alone.
 */
#include <unistd.h>

#include "common/dialog.h"
#include "manage/drain.h"
#include "manage/pool.h"
#include "batch.h"
#include "pin-list.h"
#include "pin.h"
#include "record.h"
#include "warm.h"

struct change {
	struct hy_volume volume;
	const struct hy_choice *choice;
	struct hy_picks record;
	bool record_is_unreadable;
	int lock;

	struct hy_sectors wanted;	/* to be pinned */
	struct hy_sectors unwanted;	/* to be unpinned, unless the record still has them */

	/* What follows from those, in lines. */
	struct hy_sectors added, dropped;
	u64 total_bytes;
};

static int begin(const char *name, const struct hy_choice *choice, struct change *change)
{
	struct hy_volume *volume = &change->volume;
	int r;

	*change = (struct change) { .choice = choice, .lock = -1 };
	r = hy_volume_open(name, HY_REACH_ACTIVE, volume) ?: hy_check_choosable(volume);
	if (r)
		return r;
	if (hy_status_is(volume->status, "layout", "direct"))
		return hy_fail(EOPNOTSUPP,
			       "the cache of '%s' has the direct layout, which cannot pin: detach it, and attach it with --layout associative",
			       name);
	change->lock = hy_record_lock(volume, true);
	return hy_failure(change->lock);
}

static void unlock(struct change *change)
{
	if (change->lock >= 0)
		close(change->lock);
	change->lock = -1;
}

static void end(struct change *change)
{
	unlock(change);
	hy_picks_free(&change->record);
	hy_sectors_free(&change->wanted);
	hy_sectors_free(&change->unwanted);
	hy_sectors_free(&change->added);
	hy_sectors_free(&change->dropped);
}

/* A record that cannot be read is left as it is, and the command goes on without it. */
static int load_or_warn(struct change *change)
{
	change->record_is_unreadable = hy_record_load(&change->volume, &change->record);
	if (change->record_is_unreadable)
		hy_warn("%s", hy_error());
	return 0;
}

static int refuse_over_cap(const struct change *change)
{
	const struct hy_volume *volume = &change->volume;

	return hy_fail(ENOSPC,
		       "'%s' would have %s pinned, and its cap is %s: half of the cache%s. Nothing was changed. Pin less, unpin something (see 'hybridctl pin %s --list'), or use a larger SSD",
		       volume->name, HY_SIZE(change->total_bytes),
		       HY_SIZE(hy_pin_cap_bytes(volume)),
		       hy_volume_is_pooled(volume) ?
		       ", less the pins of the pool's other volumes, or half of its max_share" : "",
		       volume->name);
}

static int plan(struct change *change)
{
	struct hy_volume *volume = &change->volume;
	struct hy_sectors pins = {}, recorded = {};
	int r = hy_check_interrupt() ?: hy_chosen_refresh(volume) ?: hy_check_choosable(volume) ?:
		hy_pins_get(volume, &pins) ?: hy_picks_sectors(&change->record, &recorded) ?:
		hy_sectors_append(&change->added, &change->wanted) ?:
		hy_sectors_append(&change->dropped, &change->unwanted);

	hy_round_to_lines(volume, &recorded);
	hy_round_to_lines(volume, &change->added);
	hy_round_to_lines(volume, &change->dropped);
	r = r ?: hy_sectors_subtract(&change->added, &pins) ?:
	    hy_sectors_subtract(&change->dropped, &recorded) ?:
	    hy_sectors_intersect(&change->dropped, &pins);
	change->total_bytes = hy_sectors_bytes(&pins) + hy_sectors_bytes(&change->added) -
			      hy_sectors_bytes(&change->dropped);
	hy_sectors_free(&pins);
	hy_sectors_free(&recorded);
	if (!r && change->added.count && change->total_bytes > hy_pin_cap_bytes(volume))
		return refuse_over_cap(change);
	return r;
}

static int send_all(const struct hy_volume *volume, const char *verb,
		    const struct hy_sectors *sectors)
{
	struct hy_batches batches = { volume, verb, sectors, HY_BATCH_MAX_RANGES };
	int r = 0;

	while (!r && hy_batches_remain(&batches))
		r = hy_batches_send_next(&batches);
	return r;
}

/* Unpins first, which makes room.  It is quick, so it does not stop for a signal. */
static int carry_out(struct change *change)
{
	const struct hy_volume *volume = &change->volume;
	struct hy_saved_error saved;
	int r = send_all(volume, "unpin", &change->dropped) ?:
		send_all(volume, "pin", &change->added);

	if (r) {
		saved = hy_save_error();
		send_all(volume, "unpin", &change->added);
		send_all(volume, "pin", &change->dropped);
		hy_restore_error(&saved);
		return r;
	}
	if (change->record_is_unreadable || hy_record_save(volume, &change->record))
		hy_warn("%s. The pins are changed, but a refresh will not know of it",
			change->record_is_unreadable ? "the record is not updated" : hy_error());
	return change->added.count ? hy_chosen_send(volume, "pin commit", NULL) : 0;
}

static int drain_and_try_again(struct change *change, struct hy_volume *dirty)
{
	if (!hy_volume_dirty_bytes(dirty))
		return -EAGAIN;
	hy_warn("dirty data takes the room for these pins, so '%s' is drained first", dirty->name);
	return hy_drain_volume(dirty) ?: plan(change) ?: carry_out(change);
}

/* Returns 1 once the pins are set.  A volume in trouble might never finish its drain. */
static int drain_neighbour(struct hy_volume *neighbour, void *context)
{
	struct change *change = context;
	int r;

	if (neighbour->dm.dev == change->volume.dm.dev || neighbour->dm.suspended ||
	    neighbour->dm.read_only || !hy_status_is(neighbour->status, "state", "ok"))
		return 0;
	r = drain_and_try_again(change, neighbour);
	return r == -EAGAIN ? 0 : r ?: 1;
}

/* The module refuses pins for which dirty data leaves no room.  In a pool, that is anyone's. */
static int carry_out_or_drain(struct change *change)
{
	struct hy_volume pool, *volume = &change->volume, *owner = volume;
	int r = carry_out(change);

	if (r == -EAGAIN)
		r = drain_and_try_again(change, volume);
	if (r != -EAGAIN)
		return r;
	if (hy_volume_is_pooled(volume)) {
		owner = &pool;
		r = hy_pool_of(volume, HY_REACH_ACTIVE, &pool) ?:
		    hy_pool_each_volume(&pool, false, drain_neighbour, change);
		if (r)
			return hy_failure(r);
	}
	return hy_fail(EBUSY,
		       "dirty data still takes the room, and nothing was pinned. Stop the writers, run 'hybridctl drain %s', and pin again",
		       owner->name);
}

static void say_total(const struct change *change, const char *deed)
{
	hy_say("%s '%s' %s %s pinned, of at most %s.", deed, change->volume.name,
	       change->choice->dry_run ? "would have" : "has", HY_SIZE(change->total_bytes),
	       HY_SIZE(hy_pin_cap_bytes(&change->volume)));
}

/* The volume would fetch the blocks by itself.  This is for waiting until it has them. */
static int fetch(struct change *change)
{
	const struct hy_volume *volume = &change->volume;
	struct hy_warmed warmed;
	int r;

	unlock(change);
	hy_sectors_round(&change->wanted, HY_BLOCK_SECTORS, volume->table.sectors);
	r = hy_warm_sectors(volume, &change->wanted, 0, &warmed);
	if (r)
		return hy_fail(-r,
			       "%s: the pins are set, and '%s' reads the rest in the background",
			       r == -EINTR ? "interrupted" : hy_error(), volume->name);
	if (warmed.refused)
		hy_warn("%s is pinned but not cached yet, for lack of room or because it cannot be read: see 'hybridctl status %s'",
			HY_SIZE(warmed.refused), volume->name);
	return hy_chosen_send(volume, "pin commit", NULL);
}

static int pin_wanted(struct change *change)
{
	bool dry_run = change->choice->dry_run;
	char deed[96], dropped[48] = "";
	int r = plan(change);

	if (!r && !dry_run)
		r = carry_out_or_drain(change) ?: fetch(change);
	if (r)
		return r;
	if (change->dropped.count)
		snprintf(dropped, sizeof(dropped), ", and %s %s", dry_run ? "unpin" : "unpinned",
			 HY_SIZE(hy_sectors_bytes(&change->dropped)));
	snprintf(deed, sizeof(deed), "%s %s more%s.", dry_run ? "Would pin" : "Pinned",
		 HY_SIZE(hy_sectors_bytes(&change->added)), dropped);
	say_total(change, deed);
	return 0;
}

static bool is_same(const struct hy_pick *a, const struct hy_pick *b)
{
	bool id_suffices = a->kind == HY_PICK_METADATA ||
			   (a->kind == HY_PICK_DEVICE && strcmp(a->id, HY_PICK_NONE));

	return a->kind == b->kind && !strcmp(a->id, b->id) &&
	       (id_suffices || !strcmp(a->name, b->name));
}

static int forget(struct change *change, size_t index)
{
	int r = hy_sectors_append(&change->unwanted, &change->record.picks[index].sectors);

	hy_picks_delete(&change->record, index);
	return r;
}

/* Ranges add up.  Anything else that is pinned again replaces what it was before. */
static int note_picks(struct change *change, const struct hy_picks *picks)
{
	struct hy_picks *record = &change->record;
	int r = hy_picks_sectors(picks, &change->wanted);

	for (struct hy_pick *pick = picks->picks; pick != hy_picks_end(picks); pick++)
		for (size_t i = record->count; i-- && pick->kind != HY_PICK_RANGES;)
			if (is_same(&record->picks[i], pick))
				r = r ?: forget(change, i);

	for (struct hy_pick *pick = picks->picks; pick != hy_picks_end(picks); pick++) {
		struct hy_pick *noted = NULL;

		for (struct hy_pick *other = record->picks; other != hy_picks_end(record); other++)
			if (is_same(other, pick))
				noted = other;
		noted = noted ?: hy_picks_add(record, pick->kind, pick->id, pick->name);
		if (!noted)
			return hy_no_memory();
		r = r ?: hy_sectors_append(&noted->sectors, &pick->sectors);
		hy_sectors_tidy(&noted->sectors);
	}
	return r;
}

int hy_pin(const char *name, const struct hy_choice *choice)
{
	struct hy_picks picks = {};
	struct change change;
	int r = begin(name, choice, &change) ?:
		hy_locate(&change.volume, choice, HY_TO_PIN, &picks) ?:
		load_or_warn(&change) ?: note_picks(&change, &picks) ?: pin_wanted(&change);

	hy_picks_free(&picks);
	end(&change);
	return r;
}

/* A pick that cannot be found keeps its pins.  *@failure tells if that was for an error. */
static int locate_all_again(struct change *change, int *failure)
{
	for (struct hy_pick *pick = change->record.picks;
	     pick != hy_picks_end(&change->record); pick++) {
		bool had_sectors = pick->sectors.count;
		int r = hy_locate_again(&change->volume, pick);

		if (r == -EINTR)
			return r;
		if (r < 0) {
			hy_warn("%s. Its pins are kept", hy_error());
			*failure = r;
		} else if (r) {
			hy_say("%s is not %s now. Its pins are kept.", HY_ESCAPED(pick->name),
			       pick->kind == HY_PICK_DEVICE ? "active" : "mounted");
		} else if (had_sectors && !pick->sectors.count) {
			hy_say("%s is gone or empty. A refresh pins it again if it comes back.",
			       HY_ESCAPED(pick->name));
		}
	}
	return 0;
}

static int refresh(const char *name, const struct hy_choice *choice)
{
	struct change change;
	int failure = 0;
	int r = begin(name, choice, &change) ?: hy_record_load(&change.volume, &change.record) ?:
		hy_picks_sectors(&change.record, &change.unwanted) ?:
		locate_all_again(&change, &failure) ?:
		hy_picks_sectors(&change.record, &change.wanted) ?: pin_wanted(&change);

	end(&change);
	if (!r && failure)
		return hy_fail(-failure, "not all pins of '%s' could be refreshed", name);
	return r;
}

struct round {
	const struct hy_choice *choice;
	int error;
};

static int refresh_if_recorded(struct hy_volume *volume, void *context)
{
	struct round *round = context;
	int r;

	if (!hy_record_exists(volume))
		return 0;
	if (hy_check_choosable(volume)) {
		hy_say("Skipped: %s.", hy_error());
		return 0;
	}
	r = refresh(volume->name, round->choice);
	if (!r || r == -EINTR)
		return r;
	hy_warn("%s", hy_error());
	round->error = round->error ?: r;
	return 0;
}

int hy_pin_refresh(const char *name, const struct hy_choice *choice)
{
	struct round round = { choice };
	int r = name ? refresh(name, choice) : hy_volume_each(false, refresh_if_recorded, &round);

	if (!r && round.error)
		return hy_fail(-round.error, "not every volume has been refreshed");
	return r;
}

/* A boot must not wait for a search of another volume's files, so a record in use is skipped. */
static int restore(struct hy_volume *volume, void *context)
{
	struct change change = { .volume = *volume };
	int r;

	if (!hy_record_exists(volume) || hy_check_choosable(volume) ||
	    hy_status_is(volume->status, "layout", "direct"))
		return 0;
	change.lock = hy_record_lock(volume, false);
	r = hy_failure(change.lock) ?: hy_record_load(volume, &change.record) ?:
	    hy_picks_sectors(&change.record, &change.wanted) ?: plan(&change) ?:
	    (change.added.count ? carry_out(&change) : 0);
	if (r == -EAGAIN && change.lock >= 0)
		r = hy_fail(EAGAIN, "dirty data takes their room. Run 'hybridctl pin %s --refresh'",
			    volume->name);
	if (r && change.lock != -EWOULDBLOCK)
		hy_warn("'%s' lacks some of its pins: %s", volume->name, hy_error());
	end(&change);
	return 0;
}

void hy_pin_restore(void)
{
	struct hy_saved_error saved = hy_save_error();

	hy_volume_each(false, restore, NULL);
	hy_restore_error(&saved);
}

static bool is_within(const char *path, const char *top)
{
	size_t length = top[1] ? strlen(top) : 0;

	return !strncmp(path, top, length) && (!path[length] || path[length] == '/');
}

/* Forgets the picks at and below @path.  Those may be gone, or not be mounted. */
static int unpick_path(struct change *change, const char *path, struct hy_picks *named)
{
	struct hy_picks *record = &change->record;
	size_t before = record->count;
	char full[PATH_MAX];
	int r = hy_full_path(path, full);

	for (size_t i = record->count; i-- && !r;) {
		const struct hy_pick *pick = &record->picks[i];

		if ((pick->kind == HY_PICK_PATH && is_within(pick->name, full)) ||
		    (pick->kind == HY_PICK_DEVICE && !strcmp(pick->name, full)))
			r = forget(change, i);
	}
	if (r)
		return r;
	r = hy_locate_path(&change->volume, path, HY_TO_RELEASE, named);
	/* A device may have been pinned under another name. */
	for (size_t i = record->count; i-- && !r;)
		if (is_same(&record->picks[i], &named->picks[named->count - 1]))
			r = forget(change, i);
	return r == -EINTR || record->count == before ? r : 0;
}

/* Leaves in @named where the things that the user named are now, as far as that is known. */
static int unpick(struct change *change, struct hy_picks *named)
{
	struct hy_picks *record = &change->record;
	struct hy_choice rest = *change->choice;
	int r = 0;

	for (unsigned int i = 0; i < rest.nr_paths && !r; i++)
		r = unpick_path(change, rest.paths[i], named);
	rest.nr_paths = 0;

	for (size_t i = record->count; i-- && !r;) {
		struct hy_pick *pick = &record->picks[i];

		if (pick->kind == HY_PICK_METADATA && change->choice->metadata) {
			rest.metadata = false;
			r = forget(change, i);
		} else if (pick->kind == HY_PICK_RANGES) {
			r = hy_sectors_subtract(&pick->sectors, &rest.ranges);
			if (!pick->sectors.count)
				hy_picks_delete(record, i);
		}
	}
	return r ?: hy_locate(&change->volume, &rest, HY_TO_RELEASE, named) ?:
	       hy_picks_sectors(named, &change->unwanted);
}

/* Names the picks that keep some of what was to be unpinned. */
static int say_keepers(struct change *change)
{
	int r = 0;

	hy_round_to_lines(&change->volume, &change->unwanted);
	for (struct hy_pick *pick = change->record.picks;
	     pick != hy_picks_end(&change->record); pick++) {
		hy_round_to_lines(&change->volume, &pick->sectors);
		r = r ?: hy_sectors_intersect(&pick->sectors, &change->unwanted);
		if (!r && pick->sectors.count)
			hy_say("%s stays pinned for %s%s.",
			       HY_SIZE(hy_sectors_bytes(&pick->sectors)),
			       pick->kind == HY_PICK_METADATA ? "the metadata of " : "",
			       pick->kind == HY_PICK_RANGES ? "a range" : HY_ESCAPED(pick->name));
	}
	return r;
}

int hy_unpin(const char *name, const struct hy_choice *choice)
{
	struct hy_picks named = {};
	struct change change;
	char deed[48];
	int r = begin(name, choice, &change) ?: load_or_warn(&change) ?: unpick(&change, &named) ?:
		plan(&change) ?: carry_out(&change) ?: say_keepers(&change);

	snprintf(deed, sizeof(deed), "Unpinned %s.", HY_SIZE(hy_sectors_bytes(&change.dropped)));
	if (!r)
		say_total(&change, deed);
	hy_picks_free(&named);
	end(&change);
	return r;
}

/* This also clears the record of a volume that has no cache now. */
int hy_unpin_all(const char *name)
{
	struct hy_volume volume;
	int r = hy_volume_open(name, HY_REACH_ACTIVE, &volume), lock;
	u64 blocks;

	if (r)
		return r;
	if (hy_dm_is_pool(&volume.dm))
		return hy_check_choosable(&volume);
	lock = hy_record_lock(&volume, true);
	if (lock < 0)
		return lock;
	r = hy_volume_refresh(&volume);
	blocks = hy_status_number(volume.status, "pinned_blocks");
	if (!r && blocks)
		r = hy_check_choosable(&volume) ?: hy_volume_send(&volume, "unpin all");
	r = r ?: hy_record_save(&volume, &(struct hy_picks) {});
	close(lock);
	if (!r)
		hy_say("Unpinned %s. '%s' has no pins.", HY_SIZE(blocks << HY_BLOCK_SHIFT), name);
	return r;
}
