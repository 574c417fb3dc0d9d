// SPDX-License-Identifier: GPL-2.0
#include <linux/sched/mm.h>
#include <linux/slab.h>

#include "io/memory.h"
#include "pool/members/members.h"
#include "pool/members/roster.h"

#define MAX_DISMISS_DELAY (16 * HZ)

struct hy_member *hy_members_find_buffer(struct hy_members *members)
{
	enum hy_role role;

	for (role = 0; role < HY_NR_ROLES; role++)
		if (members->member[role].users & HY_USER_BUFFER)
			return &members->member[role];
	return NULL;
}

static bool read_block(struct hy_members *members, struct hy_member *member, hy_place_t place)
{
	lockdep_assert_held(&members->lock);
	return !hy_transfer_read_once(&member->device, hy_place_nr(place) << HY_BLOCK_SHIFT,
				      members->block, HY_BLOCK_SIZE);
}

bool hy_member_can_read(struct hy_members *members, struct hy_member *member, hy_place_t place)
{
	bool readable;

	mutex_lock(&members->lock);
	readable = read_block(members, member, place);
	mutex_unlock(&members->lock);
	return readable;
}

bool hy_member_answers(struct hy_members *members, struct hy_member *member)
{
	struct hy_super *super = members->spare;
	bool answers = false;
	unsigned int copy;

	mutex_lock(&members->lock);
	for (copy = 0; copy < 2 && !answers; copy++)
		answers = read_block(members, member, hy_place(HY_SUPER_BLOCK(copy))) &&
			  hy_super_decode(members->block, hy_device_blocks(&member->device),
					  super) == HY_SUPER_VALID &&
			  super->id == member->super.id;
	mutex_unlock(&members->lock);
	return answers;
}

void hy_members_sum_up(struct hy_members *members)
{
	unsigned int id, taken = 0;
	u32 flags = 0;

	for (id = 0; id < hy_members_nr_seats(members); id++) {
		flags |= members->seats[id].flags;
		taken += !!members->seats[id].sectors;
	}
	if (members->pooled)
		flags &= HY_VOLUME_ANY_DIRTY;
	WRITE_ONCE(members->flags, flags | (members->running ? HY_VOLUME_RUNNING : 0));
	WRITE_ONCE(members->nr_volumes, taken);
}

/*
 * A failed SSD's map cannot be updated, and only the log may say which of its cells are out of
 * date.  So a failed member keeps each seat as it was, until that volume has left the cache too.
 */
static void describe_seats(struct hy_members *members, struct hy_member *member)
{
	struct hy_member *cache = &members->member[HY_ROLE_CACHE];
	struct hy_super *super = &member->super;
	unsigned int id;
	bool frozen = hy_device_failed(&member->device) && member->users &&
		      hy_device_failed(&cache->device) && cache->users & HY_USER_CACHE;

	for (id = 0; id < HY_MAX_VOLUMES; id++) {
		const struct hy_seat *seat = &members->seats[id];

		if (!frozen || !seat->sectors || seat->flags & HY_VOLUME_UNCACHED)
			super->seats[id] = *seat;
		/* The volume has started since, so its own writes must not pass for a change. */
		else if (!(seat->flags & HY_VOLUME_FINGERPRINT))
			super->seats[id].flags = (super->seats[id].flags | HY_VOLUME_RUNNING) &
						 ~HY_VOLUME_FINGERPRINT;
		super->flags |= super->seats[id].flags & HY_VOLUME_ANY_DIRTY;
	}
}

static void describe_volumes(struct hy_members *members, struct hy_member *member)
{
	static const struct hy_origin_record none;
	struct hy_super *super = &member->super;

	super->flags = members->flags;
	if (members->pooled) {
		describe_seats(members, member);
		super->volume_sectors = 0;
		hy_origin_record_put(super, &none);
		return;
	}

	/* A release that knows no marks must not believe that the log has every write. */
	if (super->flags & HY_VOLUME_MARKED)
		super->flags &= ~HY_VOLUME_BUFFERED;
	if (super->flags & HY_VOLUME_RUNNING)
		super->flags &= ~HY_VOLUME_FINGERPRINT;
	super->volume_sectors = members->seats[0].sectors;
	hy_origin_record_put(super, members->records);
}

static void encode_super(struct hy_members *members, struct hy_member *member)
{
	struct hy_super *super = &member->super;
	enum hy_role role;

	lockdep_assert_held(&members->lock);
	WARN_ON_ONCE(members->read_only);

	super->sequence++;
	if (super->role == HY_ROLE_CACHE)
		super->lifetime_written = atomic64_read(&member->device.written);
	super->peer_sequence = 0;
	for (role = 0; role < HY_NR_ROLES; role++) {
		struct hy_member *named = &members->member[role];

		super->member_ids[role] = named->users ? named->super.id : 0;
		if (named->users && named != member)
			super->peer_sequence = named->durable_sequence;
	}

	memcpy(super->uuid, &members->settings->uuid, sizeof(super->uuid));
	describe_volumes(members, member);
	hy_super_encode(super, members->block);
}

int hy_member_store(struct hy_members *members, struct hy_member *member)
{
	unsigned int i;

	lockdep_assert_held(&members->lock);
	if (hy_device_failed(&member->device))
		return -EIO;

	encode_super(members, member);
	for (i = 0; i < 2; i++) {
		if (hy_transfer_store(&member->device, HY_SUPER_BLOCK(member->first_copy),
				      members->block, 1))
			return -EIO;
		/* If the other copy now fails, it may be torn, and later tries must spare this. */
		member->first_copy ^= 1;
	}

	member->durable_sequence = member->super.sequence;
	member->fresh = false;
	return 0;
}

/*
 * The NVRAM device goes first, because the next start believes the cache device's flags.  If a
 * crash comes between the two, the change has not happened, and is simply made again.  Returns
 * whether any member took it.
 */
static bool store_all(struct hy_members *members)
{
	bool stored = false;
	int role;

	for (role = HY_ROLE_NVRAM; role >= HY_ROLE_CACHE; role--) {
		struct hy_member *member = &members->member[role];

		if (!member->users)
			continue;
		if (hy_member_store(members, member))
			member->behind = members->pooled;
		else
			stored = true;
	}
	return stored;
}

/* Afterwards each member knows the other's latest sequence number, or the one before it. */
static void store_all_and_acknowledge(struct hy_members *members)
{
	struct hy_member *member = members->member;

	store_all(members);
	if (member[HY_ROLE_CACHE].users && member[HY_ROLE_NVRAM].users)
		hy_member_store(members, &member[HY_ROLE_NVRAM]);
}

/* The member has probably failed, so we try just once. */
static bool try_storing(struct hy_members *members, struct hy_member *member)
{
	encode_super(members, member);
	if (hy_transfer_write(&member->device,
			      (u64)HY_SUPER_BLOCK(member->first_copy) << HY_BLOCK_SHIFT,
			      members->block, HY_BLOCK_SIZE) ||
	    blkdev_issue_flush(member->device.bdev))
		return false;
	member->first_copy ^= 1;
	member->behind = false;
	return true;
}

/*
 * Records in a member's own superblock that it has left.  That matters if a later table names
 * it without the other member, which also knows.
 */
static void dismiss(struct hy_members *members, struct hy_member *member)
{
	WARN_ON_ONCE(member->users);
	if (try_storing(members, member))
		member->dismissed = true;
}

/*
 * When the last member leaves, no other superblock records that.  If the device came back
 * from a long outage, the start after a crash would trust its stale data.  So we keep trying
 * until its own superblock has been written.  The same goes for a failed member that has to stay
 * for one volume's sake, when others have left it.
 */
static bool is_owed_a_store(struct hy_members *members, struct hy_member *member)
{
	if (member->users)
		return member->behind && !member->fresh;
	return !hy_members_exist(members) && member->device.bdev && !member->dismissed;
}

static void keep_dismissing(struct hy_members *members, bool now)
{
	struct hy_member *member;

	for (member = members->member; member < members->member + HY_NR_ROLES; member++) {
		if (now && is_owed_a_store(members, member) && try_storing(members, member))
			member->dismissed = !member->users;
		if (is_owed_a_store(members, member))
			schedule_delayed_work(&members->dismiss_work, members->dismiss_delay);
	}
}

/* The caller goes on to rely on the change, so a failed member that works again must have it. */
void hy_members_store(struct hy_members *members)
{
	hy_members_sum_up(members);
	keep_dismissing(members, !store_all(members) && hy_members_exist(members));
}

static void dismiss_again(struct work_struct *work)
{
	struct hy_members *members = container_of(to_delayed_work(work), struct hy_members,
						  dismiss_work);
	/* A suspend waits for this work, so its allocations must not wait for the volume. */
	unsigned int noio = memalloc_noio_save();

	mutex_lock(&members->lock);
	members->dismiss_delay = min_t(unsigned long, 2 * members->dismiss_delay,
				       MAX_DISMISS_DELAY);
	keep_dismissing(members, true);
	mutex_unlock(&members->lock);
	memalloc_noio_restore(noio);
}

int hy_members_init(struct hy_members *members)
{
	mutex_init(&members->lock);
	INIT_DELAYED_WORK(&members->dismiss_work, dismiss_again);
	members->dismiss_delay = HY_RETRY_DELAY;
	members->block = hy_memory_alloc(GFP_KERNEL);
	members->spare = kmalloc(sizeof(*members->spare), GFP_KERNEL);
	members->records = kvcalloc(hy_members_nr_seats(members), sizeof(*members->records),
				    GFP_KERNEL);
	return members->block && members->spare && members->records ? 0 : -ENOMEM;
}

void hy_members_exit(struct hy_members *members)
{
	kvfree(members->records);
	kfree(members->spare);
	hy_memory_free(members->block);
}

void hy_members_halt(struct hy_members *members)
{
	cancel_delayed_work_sync(&members->dismiss_work);
}

void hy_member_release(struct hy_members *members, struct hy_member *member, unsigned int user)
{
	WARN_ON_ONCE(!(member->users & user));
	member->users &= ~user;
	hy_members_store(members);
	if (!member->users)
		dismiss(members, member);
}

void hy_members_start(struct hy_members *members)
{
	bool any_blank = false;
	enum hy_role role;

	mutex_lock(&members->lock);
	members->running = true;
	hy_members_sum_up(members);
	hy_roster_store_all(members);

	/* Write a new member first, or a crash could leave the old one naming a blank device. */
	for (role = 0; role < HY_NR_ROLES; role++) {
		if (!members->member[role].fresh)
			continue;
		any_blank |= hy_member_is_blank(&members->member[role]);
		hy_member_store(members, &members->member[role]);
	}
	if (any_blank)
		hy_roster_store_all(members);
	store_all_and_acknowledge(members);
	keep_dismissing(members, false);
	mutex_unlock(&members->lock);
}

void hy_members_stop(struct hy_members *members, bool clean)
{
	struct hy_member *member;

	hy_members_halt(members);
	mutex_lock(&members->lock);
	for (member = members->member; member < members->member + HY_NR_ROLES; member++)
		if (!member->users && member->device.bdev)
			dismiss(members, member);

	if (clean) {
		members->running = false;
		hy_members_sum_up(members);
		store_all_and_acknowledge(members);
	}
	for (member = members->member; member < members->member + HY_NR_ROLES; member++)
		if (member->users && is_owed_a_store(members, member))
			try_storing(members, member);
	mutex_unlock(&members->lock);
}
