// SPDX-License-Identifier: GPL-2.0
#include <linux/sched/mm.h>

#include "io/memory.h"
#include "pool/members/members.h"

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
	struct hy_super super;
	bool answers = false;
	unsigned int copy;

	mutex_lock(&members->lock);
	for (copy = 0; copy < 2 && !answers; copy++)
		answers = read_block(members, member, hy_place(HY_SUPER_BLOCK(copy))) &&
			  hy_super_decode(members->block, hy_device_blocks(&member->device),
					  &super) == HY_SUPER_VALID &&
			  super.id == member->super.id;
	mutex_unlock(&members->lock);
	return answers;
}

static void describe_origin(struct hy_members *members, struct hy_super *super)
{
	const struct hy_origin *origin = members->origin;

	if (hy_setting_given(members->settings, HY_KEY_ORIGIN_ID))
		memcpy(super->origin_id, members->settings->origin_id, sizeof(super->origin_id));
	super->volume_sectors = origin->sectors;
	super->origin_sectors = bdev_nr_sectors(origin->device.bdev);
	super->origin_sector_size = bdev_logical_block_size(origin->device.bdev);
	super->origin_imprint = origin->imprint;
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
	/* A release that knows no marks must not believe that the log has every write. */
	super->flags = members->flags;
	if (super->flags & HY_VOLUME_MARKED)
		super->flags &= ~HY_VOLUME_BUFFERED;
	super->peer_sequence = 0;
	for (role = 0; role < HY_NR_ROLES; role++) {
		struct hy_member *named = &members->member[role];

		super->member_ids[role] = named->users ? named->super.id : 0;
		if (named->users && named != member)
			super->peer_sequence = named->durable_sequence;
	}

	memcpy(super->uuid, &members->settings->uuid, sizeof(super->uuid));
	describe_origin(members, super);
	hy_super_encode(super, members->block);
}

static blk_status_t write_copy(struct hy_members *members, struct hy_member *member,
			       unsigned int copy)
{
	return hy_transfer_write(&member->device, (u64)HY_SUPER_BLOCK(copy) << HY_BLOCK_SHIFT,
				 members->block, HY_BLOCK_SIZE);
}

static blk_status_t store_copy(struct hy_members *members, struct hy_member *member,
			       unsigned int copy)
{
	struct hy_retry retry;
	blk_status_t status;

	hy_retry_begin(&retry, &member->device, HY_VITAL);
	do {
		status = write_copy(members, member, copy) ?: hy_retry_flush(&retry);
	} while (hy_retry_again(&retry, status));
	return status;
}

int hy_member_store(struct hy_members *members, struct hy_member *member)
{
	unsigned int i;

	lockdep_assert_held(&members->lock);
	if (hy_device_failed(&member->device))
		return -EIO;

	encode_super(members, member);
	for (i = 0; i < 2; i++)
		if (store_copy(members, member, member->first_copy ^ i))
			return -EIO;

	member->durable_sequence = member->super.sequence;
	member->fresh = false;
	return 0;
}

/*
 * The NVRAM device goes first, because the next start believes the cache device's flags.  If a
 * crash comes between the two, the change has not happened, and is simply made again.
 */
static void store_all(struct hy_members *members)
{
	int role;

	for (role = HY_ROLE_NVRAM; role >= HY_ROLE_CACHE; role--)
		if (members->member[role].users)
			hy_member_store(members, &members->member[role]);
}

/* Afterwards each member knows the other's latest sequence number, or the one before it. */
static void store_all_and_acknowledge(struct hy_members *members)
{
	struct hy_member *member = members->member;

	store_all(members);
	if (member[HY_ROLE_CACHE].users && member[HY_ROLE_NVRAM].users)
		hy_member_store(members, &member[HY_ROLE_NVRAM]);
}

void hy_members_change(struct hy_members *members, u32 set, u32 clear)
{
	u32 flags;

	mutex_lock(&members->lock);
	flags = (members->flags | set) & ~clear;
	if (flags != members->flags) {
		WRITE_ONCE(members->flags, flags);
		store_all(members);
	}
	mutex_unlock(&members->lock);
}

/* The cache has had valid marks since the start, so they can take over from the log at any time. */
static u32 marking_flag(struct hy_members *members)
{
	if (members->flags & HY_VOLUME_BUFFERED &&
	    members->member[HY_ROLE_CACHE].users & HY_USER_CACHE)
		return HY_VOLUME_MARKED;
	return 0;
}

void hy_members_begin_marking(struct hy_members *members)
{
	mutex_lock(&members->lock);
	if (marking_flag(members) & ~members->flags) {
		WRITE_ONCE(members->flags, members->flags | HY_VOLUME_MARKED);
		store_all(members);
	}
	mutex_unlock(&members->lock);
}

/*
 * Records in a member's own superblock that it has left.  That matters if a later table names
 * it without the other member, which also knows.  It has probably failed, so we try just once.
 */
static void dismiss(struct hy_members *members, struct hy_member *member)
{
	WARN_ON_ONCE(member->users);
	encode_super(members, member);
	if (!write_copy(members, member, member->first_copy) &&
	    !blkdev_issue_flush(member->device.bdev)) {
		member->first_copy ^= 1;
		member->dismissed = true;
	}
}

static bool has_members(struct hy_members *members)
{
	return members->member[HY_ROLE_CACHE].users || members->member[HY_ROLE_NVRAM].users;
}

/*
 * When the last member leaves, no other superblock records that.  If the device came back
 * from a long outage, the start after a crash would trust its stale data.  So we keep trying
 * until its own superblock has been written.
 */
static void keep_dismissing(struct hy_members *members, bool now)
{
	struct hy_member *member;

	for (member = members->member; member < members->member + HY_NR_ROLES; member++) {
		if (has_members(members) || !member->device.bdev || member->dismissed)
			continue;
		if (now)
			dismiss(members, member);
		if (!member->dismissed)
			schedule_delayed_work(&members->dismiss_work, members->dismiss_delay);
	}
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
	return members->block ? 0 : -ENOMEM;
}

void hy_members_exit(struct hy_members *members)
{
	hy_memory_free(members->block);
}

void hy_members_halt(struct hy_members *members)
{
	cancel_delayed_work_sync(&members->dismiss_work);
}

void hy_member_release(struct hy_members *members, struct hy_member *member, unsigned int user)
{
	u32 clear = HY_VOLUME_CACHE_DIRTY | HY_VOLUME_MARKED;

	if (user == HY_USER_BUFFER)
		clear = HY_VOLUME_BUFFERED | hy_buffer_dirty_flag(member->super.role);

	mutex_lock(&members->lock);
	WARN_ON_ONCE(!(member->users & user));
	member->users &= ~user;
	WRITE_ONCE(members->flags, (members->flags | marking_flag(members)) & ~clear);
	store_all(members);
	if (!member->users)
		dismiss(members, member);
	keep_dismissing(members, false);
	mutex_unlock(&members->lock);
}

void hy_members_start(struct hy_members *members)
{
	enum hy_role role;

	mutex_lock(&members->lock);
	WRITE_ONCE(members->flags, (members->flags | HY_VOLUME_RUNNING) & ~HY_VOLUME_FINGERPRINT);

	/* Write a new member first, or a crash could leave the old one naming a blank device. */
	for (role = 0; role < HY_NR_ROLES; role++)
		if (members->member[role].fresh)
			hy_member_store(members, &members->member[role]);
	store_all_and_acknowledge(members);
	keep_dismissing(members, false);
	mutex_unlock(&members->lock);
}

static bool take_imprint(struct hy_members *members)
{
	/*
	 * After a failed write, a power cut could still change what the origin reads.  A volume
	 * with dirty data would then see a changed origin, and refuse to start.
	 */
	if (READ_ONCE(members->origin->device.distrusted) &&
	    members->flags & (hy_dirty_flags(HY_ROLE_CACHE) | hy_dirty_flags(HY_ROLE_NVRAM)))
		return false;
	return !hy_origin_take_imprint(members->origin);
}

void hy_members_stop(struct hy_members *members, bool clean)
{
	enum hy_role role;

	hy_members_halt(members);
	mutex_lock(&members->lock);
	for (role = 0; role < HY_NR_ROLES; role++) {
		struct hy_member *member = &members->member[role];

		if (!member->users && member->device.bdev)
			dismiss(members, member);
	}

	if (clean && has_members(members)) {
		u32 flags = members->flags & ~HY_VOLUME_RUNNING;

		if (take_imprint(members))
			flags |= HY_VOLUME_FINGERPRINT;
		WRITE_ONCE(members->flags, flags);
		store_all_and_acknowledge(members);
	}
	mutex_unlock(&members->lock);
}
