// SPDX-License-Identifier: GPL-2.0
/*
 * Keeping the superblocks of a running volume up to date.
 */
#include "core.h"

struct hy_member *hy_buffer_member(struct hy_core *core)
{
	enum hy_role role;

	for (role = 0; role < HY_NR_ROLES; role++)
		if (core->members.member[role].users & HY_USER_BUFFER)
			return &core->members.member[role];
	return NULL;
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
	super->origin_fingerprint = members->fingerprint;
	hy_super_encode(super, members->block);
}

static int write_copy(struct hy_core *core, struct hy_member *member, unsigned int copy)
{
	return hy_device_write(&member->device, (u64)HY_SUPER_BLOCK(copy) << HY_BLOCK_SHIFT,
			       core->members.block, HY_BLOCK_SIZE);
}

int hy_member_store(struct hy_core *core, struct hy_member *member)
{
	unsigned int i;

	lockdep_assert_held(&core->members.lock);
	if (hy_device_failed(&member->device))
		return -EIO;

	encode_super(core, member);
	for (i = 0; i < 2; i++)
		if (write_copy(core, member, member->first_copy ^ i) ||
		    hy_device_flush(&member->device))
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
	    !blkdev_issue_flush(member->device.bdev))
		member->first_copy ^= 1;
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
	mutex_unlock(&members->lock);
}

/* An origin that has not been written since the last fingerprint is left asleep. */
static bool update_fingerprint(struct hy_core *core)
{
	struct hy_members *members = &core->members;
	s64 writes = atomic64_read(&core->origin.writes);

	/* A power cut could still change it, and a dirty volume would then refuse to start. */
	if (READ_ONCE(core->origin.ever_failed) &&
	    members->flags & (hy_dirty_flags(HY_ROLE_CACHE) | hy_dirty_flags(HY_ROLE_NVRAM)))
		return false;

	if (members->fingerprint_writes != writes &&
	    !hy_origin_fingerprint(core, core->sectors, &members->fingerprint))
		members->fingerprint_writes = writes;
	return members->fingerprint_writes == writes;
}

void hy_members_stop(struct hy_core *core, bool clean)
{
	struct hy_members *members = &core->members;
	bool has_members = false;
	enum hy_role role;

	mutex_lock(&members->lock);
	for (role = 0; role < HY_NR_ROLES; role++) {
		struct hy_member *member = &members->member[role];

		if (member->users)
			has_members = true;
		else if (member->device.bdev)
			strike_out(core, member);
	}

	if (clean && has_members) {
		u32 flags = members->flags & ~HY_VOLUME_RUNNING;

		if (update_fingerprint(core))
			flags |= HY_VOLUME_FINGERPRINT;
		WRITE_ONCE(members->flags, flags);
		store_all_and_acknowledge(core);
	}
	mutex_unlock(&members->lock);
}
