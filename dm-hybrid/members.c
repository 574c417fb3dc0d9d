// SPDX-License-Identifier: GPL-2.0
/*
 * Keeping the superblocks of a running volume up to date.
 */
#include <linux/sched/mm.h>

#include "core.h"

#define MAX_STRIKE_DELAY (16 * HZ)

struct hy_member *hy_buffer_member(struct hy_core *core)
{
	enum hy_role role;

	for (role = 0; role < HY_NR_ROLES; role++)
		if (core->members.member[role].users & HY_USER_BUFFER)
			return &core->members.member[role];
	return NULL;
}

static bool read_block(struct hy_core *core, struct hy_member *member, u64 block)
{
	lockdep_assert_held(&core->members.lock);
	return !hy_device_read_once(&member->device, block << HY_BLOCK_SHIFT, core->members.block,
				    HY_BLOCK_SIZE);
}

bool hy_member_can_read(struct hy_core *core, struct hy_member *member, u64 block)
{
	bool readable;

	mutex_lock(&core->members.lock);
	readable = read_block(core, member, block);
	mutex_unlock(&core->members.lock);
	return readable;
}

bool hy_member_answers(struct hy_core *core, struct hy_member *member)
{
	struct hy_super super;
	bool answers = false;
	unsigned int copy;

	mutex_lock(&core->members.lock);
	for (copy = 0; copy < 2 && !answers; copy++)
		answers = read_block(core, member, HY_SUPER_BLOCK(copy)) &&
			  hy_super_decode(core->members.block, hy_device_blocks(&member->device),
					  &super) == HY_SUPER_VALID &&
			  super.id == member->super.id;
	mutex_unlock(&core->members.lock);
	return answers;
}

static void encode_super(struct hy_core *core, struct hy_member *member)
{
	struct hy_members *members = &core->members;
	struct hy_super *super = &member->super;
	enum hy_role role;

	super->sequence++;
	super->flags = members->flags;
	super->peer_sequence = 0;
	for (role = 0; role < HY_NR_ROLES; role++) {
		struct hy_member *named = &members->member[role];

		super->member_ids[role] = named->users ? named->super.id : 0;
		if (named->users && named != member)
			super->peer_sequence = named->durable_sequence;
	}

	memcpy(super->uuid, &core->settings.uuid, sizeof(super->uuid));
	if (hy_setting_given(&core->settings, HY_KEY_ORIGIN_ID))
		memcpy(super->origin_id, core->settings.origin_id, sizeof(super->origin_id));
	super->volume_sectors = core->sectors;
	super->origin_sectors = bdev_nr_sectors(core->origin.bdev);
	super->origin_sector_size = bdev_logical_block_size(core->origin.bdev);
	super->origin_marks = members->marks;
	hy_super_encode(super, members->block);
}

static blk_status_t write_copy(struct hy_core *core, struct hy_member *member, unsigned int copy)
{
	return hy_device_write(&member->device, (u64)HY_SUPER_BLOCK(copy) << HY_BLOCK_SHIFT,
			       core->members.block, HY_BLOCK_SIZE);
}

static blk_status_t store_copy(struct hy_core *core, struct hy_member *member, unsigned int copy)
{
	struct hy_retry retry;
	blk_status_t status;

	hy_retry_begin(&retry, &member->device, HY_VITAL);
	do {
		status = write_copy(core, member, copy) ?: hy_retry_flush(&retry);
	} while (hy_retry_again(&retry, status));
	return status;
}

int hy_member_store(struct hy_core *core, struct hy_member *member)
{
	unsigned int i;

	lockdep_assert_held(&core->members.lock);
	if (hy_device_failed(&member->device))
		return -EIO;

	encode_super(core, member);
	for (i = 0; i < 2; i++)
		if (store_copy(core, member, member->first_copy ^ i))
			return -EIO;

	member->durable_sequence = member->super.sequence;
	member->fresh = false;
	return 0;
}

/*
 * The NVRAM goes first.  The cache's flags are the ones believed at the next
 * start, so a change that a crash cuts short is simply decided again.
 */
static void store_all(struct hy_core *core)
{
	int role;

	for (role = HY_ROLE_NVRAM; role >= HY_ROLE_CACHE; role--)
		if (core->members.member[role].users)
			hy_member_store(core, &core->members.member[role]);
}

/* Leaves each member with the other's latest sequence but one, at worst. */
static void store_all_and_acknowledge(struct hy_core *core)
{
	struct hy_member *member = core->members.member;

	store_all(core);
	if (member[HY_ROLE_CACHE].users && member[HY_ROLE_NVRAM].users)
		hy_member_store(core, &member[HY_ROLE_NVRAM]);
}

void hy_members_change(struct hy_core *core, u32 set, u32 clear)
{
	struct hy_members *members = &core->members;
	u32 flags;

	mutex_lock(&members->lock);
	flags = (members->flags | set) & ~clear;
	if (flags != members->flags) {
		WRITE_ONCE(members->flags, flags);
		store_all(core);
	}
	mutex_unlock(&members->lock);
}

/*
 * A member that has left is told so itself, in case it is later given to a table
 * with no other member to say it.  It has probably failed, so this is only a try.
 */
static void strike_out(struct hy_core *core, struct hy_member *member)
{
	encode_super(core, member);
	if (!write_copy(core, member, member->first_copy) &&
	    !blkdev_issue_flush(member->device.bdev)) {
		member->first_copy ^= 1;
		member->struck_out = true;
	}
}

static bool has_members(struct hy_members *members)
{
	return members->member[HY_ROLE_CACHE].users || members->member[HY_ROLE_NVRAM].users;
}

/*
 * With no member left to say so, one that comes back from a long outage would be
 * believed after a crash.  So it is tried until it has been told.
 */
static void keep_striking(struct hy_core *core, bool now)
{
	struct hy_members *members = &core->members;
	struct hy_member *member;

	for (member = members->member; member < members->member + HY_NR_ROLES; member++) {
		if (has_members(members) || !member->device.bdev || member->struck_out)
			continue;
		if (now)
			strike_out(core, member);
		if (!member->struck_out)
			schedule_delayed_work(&members->strike_work, members->strike_delay);
	}
}

static void strike_again(struct work_struct *work)
{
	struct hy_core *core = container_of(to_delayed_work(work), struct hy_core,
					    members.strike_work);
	struct hy_members *members = &core->members;
	/* A suspend waits for this work. */
	unsigned int noio = memalloc_noio_save();

	mutex_lock(&members->lock);
	members->strike_delay = min_t(unsigned long, 2 * members->strike_delay, MAX_STRIKE_DELAY);
	keep_striking(core, true);
	mutex_unlock(&members->lock);
	memalloc_noio_restore(noio);
}

void hy_members_init(struct hy_members *members)
{
	mutex_init(&members->lock);
	INIT_DELAYED_WORK(&members->strike_work, strike_again);
	members->strike_delay = HY_RETRY_DELAY;
}

void hy_members_halt(struct hy_core *core)
{
	cancel_delayed_work_sync(&core->members.strike_work);
}

void hy_member_release(struct hy_core *core, struct hy_member *member, unsigned int user)
{
	struct hy_members *members = &core->members;
	u32 clear = HY_VOLUME_CACHE_DIRTY;

	if (user == HY_USER_BUFFER)
		clear = HY_VOLUME_BUFFERED | hy_buffer_dirty_flag(member->super.role);

	mutex_lock(&members->lock);
	member->users &= ~user;
	WRITE_ONCE(members->flags, members->flags & ~clear);
	store_all(core);
	if (!member->users)
		strike_out(core, member);
	keep_striking(core, false);
	mutex_unlock(&members->lock);
}

void hy_members_start(struct hy_core *core)
{
	struct hy_members *members = &core->members;
	enum hy_role role;

	mutex_lock(&members->lock);
	WRITE_ONCE(members->flags, (members->flags | HY_VOLUME_RUNNING) & ~HY_VOLUME_FINGERPRINT);

	/* A new member exists before an old one names it. */
	for (role = 0; role < HY_NR_ROLES; role++)
		if (members->member[role].fresh)
			hy_member_store(core, &members->member[role]);
	store_all_and_acknowledge(core);
	keep_striking(core, false);
	mutex_unlock(&members->lock);
}

/* An origin that has not been written since its marks were taken is left asleep. */
static bool update_marks(struct hy_core *core)
{
	struct hy_members *members = &core->members;
	s64 writes = atomic64_read(&core->origin.writes);

	/* A power cut could still change it, and a dirty volume would then refuse to start. */
	if (READ_ONCE(core->origin.ever_failed) &&
	    members->flags & (hy_dirty_flags(HY_ROLE_CACHE) | hy_dirty_flags(HY_ROLE_NVRAM)))
		return false;

	if (members->marks_writes == writes)
		return true;
	hy_origin_get_sample(&core->origin, &members->marks);
	if (hy_origin_read_marks(&core->origin, core->sectors, &members->marks))
		return false;
	members->marks_writes = writes;
	return true;
}

void hy_members_stop(struct hy_core *core, bool clean)
{
	struct hy_members *members = &core->members;
	enum hy_role role;

	hy_members_halt(core);
	mutex_lock(&members->lock);
	for (role = 0; role < HY_NR_ROLES; role++) {
		struct hy_member *member = &members->member[role];

		if (!member->users && member->device.bdev)
			strike_out(core, member);
	}

	if (clean && has_members(members)) {
		u32 flags = members->flags & ~HY_VOLUME_RUNNING;

		if (update_marks(core))
			flags |= HY_VOLUME_FINGERPRINT;
		WRITE_ONCE(members->flags, flags);
		store_all_and_acknowledge(core);
	}
	mutex_unlock(&members->lock);
}
