// SPDX-License-Identifier: GPL-2.0
#include <linux/random.h>

#include "format/plan.h"
#include "pool/members/roster.h"
#include "pool/members/seats.h"

#define NO_SUCH_SEAT "The pool has no volume with this id, but the table has a uuid. To join the pool, add 'format on'"
#define SEATED_ELSEWHERE "The pool has this uuid or origin_id under another id: use that id (see its message 'list_volumes'), or delete it first"
#define ALL_RESERVED "The pool's buffer has too little left to reserve (see atomic_free in its status): lower atomic_bytes here or for another volume"

/* Returns whether the flags have changed. */
static bool set_flags(struct hy_members *members, unsigned int id, u32 set, u32 clear)
{
	struct hy_seat *seat = &members->seats[id];
	u32 flags;

	/* A failed SSD may still name copies that were dropped, and may yet take this seat. */
	if (members->pooled && hy_device_failed(&members->member[HY_ROLE_CACHE].device))
		set &= ~HY_VOLUME_STAYS_WARM;

	flags = (seat->flags | set) & ~clear;
	if (flags == seat->flags)
		return false;
	WRITE_ONCE(seat->flags, flags);
	seat->sequence++;
	hy_members_sum_up(members);
	return true;
}

void hy_seat_change(struct hy_members *members, unsigned int id, u32 set, u32 clear)
{
	mutex_lock(&members->lock);
	if (set_flags(members, id, set, clear))
		hy_members_store(members);
	mutex_unlock(&members->lock);
}

void hy_seat_note(struct hy_members *members, unsigned int id, u32 set, u32 clear)
{
	mutex_lock(&members->lock);
	set_flags(members, id, set, clear);
	mutex_unlock(&members->lock);
}

void hy_seat_arm(struct hy_members *members, unsigned int id, u32 flag)
{
	mutex_lock(&members->lock);
	if (set_flags(members, id, flag, 0)) {
		members->seats[id].arming += members->pooled;
		hy_members_store(members);
	}
	mutex_unlock(&members->lock);
}

/* The cache has had valid marks since the start, so they can take over from the log at any time. */
static u32 marking_flag(struct hy_members *members, unsigned int id)
{
	if (hy_seat_has(members, id, HY_VOLUME_BUFFERED) &&
	    members->member[HY_ROLE_CACHE].users & HY_USER_CACHE)
		return HY_VOLUME_MARKED;
	return 0;
}

void hy_seat_begin_marking(struct hy_members *members, unsigned int id)
{
	mutex_lock(&members->lock);
	if (set_flags(members, id, marking_flag(members, id), 0))
		hy_members_store(members);
	mutex_unlock(&members->lock);
}

void hy_seat_leave_buffer(struct hy_members *members, unsigned int id, struct hy_member *member,
			  bool release)
{
	u32 dirty = hy_buffer_dirty_flag(member->super.role);
	bool changed;

	mutex_lock(&members->lock);
	changed = set_flags(members, id, marking_flag(members, id), HY_VOLUME_BUFFERED | dirty);
	if (release && member->users & HY_USER_BUFFER && !hy_members_have(members, dirty))
		hy_member_release(members, member, HY_USER_BUFFER);
	else if (changed)
		hy_members_store(members);
	mutex_unlock(&members->lock);
}

void hy_seats_leave_cache(struct hy_members *members)
{
	struct hy_member *member = &members->member[HY_ROLE_CACHE];
	unsigned int id;

	mutex_lock(&members->lock);
	/* The device may stay on as the member that holds the log, so declare its map empty. */
	hy_super_void_map(&member->super);
	for (id = 0; id < hy_members_nr_seats(members); id++)
		set_flags(members, id, 0, HY_VOLUME_CACHE_DIRTY | HY_VOLUME_MARKED);
	hy_member_release(members, member, HY_USER_CACHE);
	mutex_unlock(&members->lock);
}

/* Returns whether the record has changed. */
static bool describe_origin(struct hy_members *members, struct hy_origin *origin,
			    const struct hy_settings *settings)
{
	struct hy_origin_record *record = &members->records[origin->id], old = *record;

	if (hy_setting_given(settings, HY_KEY_ORIGIN_ID))
		memcpy(record->id, settings->origin_id, sizeof(record->id));
	record->sectors = bdev_nr_sectors(origin->device.bdev);
	record->sector_size = bdev_logical_block_size(origin->device.bdev);
	record->imprint = origin->imprint;
	return record->sectors != old.sectors || record->sector_size != old.sector_size ||
	       strcmp(record->id, old.id);
}

void hy_seat_describe(struct hy_members *members, struct hy_origin *origin,
		      const struct hy_settings *settings)
{
	describe_origin(members, origin, settings);
	members->seats[origin->id].sectors = origin->sectors;
	hy_members_sum_up(members);
}

static char *check_identity(struct hy_members *members, unsigned int id,
			    const struct hy_settings *settings)
{
	const struct hy_seat *seat = &members->seats[id];
	bool named = hy_setting_given(settings, HY_KEY_UUID);
	unsigned int other;

	if (seat->sectors && named && memcmp(seat->uuid, &settings->uuid, sizeof(seat->uuid)))
		return "The pool has another volume with this id: see its message 'list_volumes'";
	if (!seat->sectors && named && hy_members_exist(members) &&
	    !hy_setting(settings, HY_KEY_FORMAT) && !hy_setting(settings, HY_KEY_ACCEPT_LOSS))
		return NO_SUCH_SEAT;

	for (other = 0; other < HY_MAX_VOLUMES; other++) {
		seat = &members->seats[other];
		if (other == id || !seat->sectors)
			continue;
		if ((named && !memcmp(seat->uuid, &settings->uuid, sizeof(seat->uuid))) ||
		    (settings->origin_id[0] &&
		     !strcmp(members->records[other].id, settings->origin_id)))
			return SEATED_ELSEWHERE;
	}
	return NULL;
}

/* Sets *@blocks to the volume's reservation. */
static int check(struct hy_members *members, unsigned int id, const struct hy_settings *settings,
		 bool needs_reservation, u32 *blocks, char **error)
{
	struct hy_member *buffer = hy_members_find_buffer(members);
	u64 wanted = hy_setting(settings, HY_KEY_ATOMIC_BYTES);

	lockdep_assert_held(&members->lock);
	*error = check_identity(members, id, settings);
	if (*error)
		return -EINVAL;

	*blocks = members->seats[id].atomic_blocks;
	if (!needs_reservation || !buffer || (*blocks && !wanted))
		return 0;
	*blocks = hy_plan_reservation(members->seats, id, buffer->super.nr_frames, wanted);
	if (*blocks)
		return 0;
	*error = ALL_RESERVED;
	return -ENOSPC;
}

int hy_seat_check(struct hy_members *members, struct hy_origin *origin,
		  struct hy_settings *settings, bool needs_reservation, char **error)
{
	const struct hy_seat *seat = &members->seats[origin->id];
	u32 blocks;
	int r;

	mutex_lock(&members->lock);
	r = check(members, origin->id, settings, needs_reservation, &blocks, error);
	if (!r && seat->sectors)
		memcpy(&settings->uuid, seat->uuid, sizeof(settings->uuid));
	else if (!r && !hy_setting_given(settings, HY_KEY_UUID) && uuid_is_null(&settings->uuid))
		uuid_gen(&settings->uuid);
	mutex_unlock(&members->lock);
	return r;
}

u32 hy_seat_reservation(struct hy_members *members, unsigned int id,
			const struct hy_settings *settings)
{
	u32 blocks = 0;
	char *error;

	mutex_lock(&members->lock);
	check(members, id, settings, true, &blocks, &error);
	mutex_unlock(&members->lock);
	return blocks;
}

/* The record comes first, or a crash could leave the seat with that of its last volume. */
static void join(struct hy_members *members, struct hy_origin *origin,
		 const struct hy_settings *settings)
{
	struct hy_seat *seat = &members->seats[origin->id];

	memset(&members->records[origin->id], 0, sizeof(*members->records));
	describe_origin(members, origin, settings);
	hy_roster_store(members, origin->id);

	memcpy(seat->uuid, &settings->uuid, sizeof(seat->uuid));
	seat->sectors = origin->sectors;
	seat->salt = get_random_u64();
	set_flags(members, origin->id, HY_VOLUME_RUNNING | HY_VOLUME_UNCACHED, 0);
	hy_members_store(members);
}

int hy_seat_take(struct hy_members *members, struct hy_origin *origin,
		 const struct hy_settings *settings, bool needs_reservation, char **error)
{
	struct hy_seat *seat = &members->seats[origin->id];
	u32 blocks;
	int r;

	mutex_lock(&members->lock);
	r = check(members, origin->id, settings, needs_reservation, &blocks, error);
	if (!r) {
		seat->atomic_blocks = blocks;
		seat->sequence++;
		if (!seat->sectors)
			join(members, origin, settings);
	}
	mutex_unlock(&members->lock);
	return r;
}

void hy_seat_start(struct hy_members *members, struct hy_origin *origin,
		   const struct hy_settings *settings)
{
	struct hy_seat *seat = &members->seats[origin->id];

	mutex_lock(&members->lock);
	set_flags(members, origin->id, HY_VOLUME_RUNNING, HY_VOLUME_FINGERPRINT);
	/* For a lone volume, the pool's start has recorded all of this. */
	if (members->pooled) {
		seat->sectors = origin->sectors;
		seat->sequence++;
		hy_members_store(members);
		/* Only now, since the record says whether the origin has changed. */
		if (describe_origin(members, origin, settings))
			hy_roster_store(members, origin->id);
	}
	mutex_unlock(&members->lock);
}

static bool take_imprint(struct hy_members *members, struct hy_origin *origin)
{
	bool wanted;

	mutex_lock(&members->lock);
	wanted = hy_members_exist(members);
	mutex_unlock(&members->lock);

	/*
	 * After a failed write, a power cut could still change what the origin reads.  A volume
	 * with dirty data would then see a changed origin, and refuse to start.
	 */
	if (READ_ONCE(origin->device.distrusted) &&
	    hy_seat_has(members, origin->id, HY_VOLUME_ANY_DIRTY))
		return false;
	return wanted && !hy_origin_take_imprint(origin);
}

void hy_seat_stop(struct hy_members *members, struct hy_origin *origin)
{
	bool imprinted = take_imprint(members, origin);

	mutex_lock(&members->lock);
	if (imprinted) {
		members->records[origin->id].imprint = origin->imprint;
		hy_roster_store(members, origin->id);
	}
	set_flags(members, origin->id, imprinted ? HY_VOLUME_FINGERPRINT : 0, HY_VOLUME_RUNNING);
	/* For a lone volume, the pool's stop will record it. */
	if (members->pooled)
		hy_members_store(members);
	mutex_unlock(&members->lock);
}

void hy_seat_free(struct hy_members *members, unsigned int id)
{
	struct hy_seat *seat = &members->seats[id];

	mutex_lock(&members->lock);
	*seat = (struct hy_seat){ .sequence = seat->sequence + 1, .arming = seat->arming };
	hy_members_store(members);
	mutex_unlock(&members->lock);
}
