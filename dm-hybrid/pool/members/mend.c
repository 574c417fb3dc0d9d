// SPDX-License-Identifier: GPL-2.0
#include "pool/members/members.h"
#include "pool/members/mend.h"
#include "pool/members/roster.h"

static bool read_header(struct hy_members *members, struct hy_member *member, u64 block)
{
	return !hy_transfer_read(&member->device, block << HY_BLOCK_SHIFT, members->block,
				 HY_BLOCK_SIZE);
}

static bool super_is_good(struct hy_members *members, struct hy_member *member, unsigned int copy)
{
	struct hy_super *super = members->spare;

	return read_header(members, member, HY_SUPER_BLOCK(copy)) &&
	       hy_super_decode(members->block, hy_device_blocks(&member->device),
			       super) == HY_SUPER_VALID &&
	       super->id == member->super.id && super->sequence == member->durable_sequence;
}

/* The bad copy is written first, so that a crash cannot tear the only good one. */
static void mend_super(struct hy_members *members, struct hy_member *member,
		       struct hy_damage *damage)
{
	bool good[2] = { super_is_good(members, member, 0), super_is_good(members, member, 1) };

	if (good[0] && good[1])
		return;
	member->first_copy = good[0];
	hy_member_store(members, member);
	hy_damage_add(damage, !good[0] + !good[1],
		      super_is_good(members, member, 0) && super_is_good(members, member, 1));
}

static bool roster_is_good(struct hy_members *members, struct hy_member *member, unsigned int page,
			   unsigned int copy)
{
	return read_header(members, member, HY_ROSTER_BLOCK(copy) + page) &&
	       hy_roster_check(&member->super, page, (void *)members->block);
}

static void mend_roster(struct hy_members *members, struct hy_member *member, unsigned int page,
			struct hy_damage *damage)
{
	bool good[2] = {
		roster_is_good(members, member, page, 0), roster_is_good(members, member, page, 1),
	};

	if (good[0] && good[1])
		return;
	member->first_roster_copies &= ~BIT(page);
	member->first_roster_copies |= good[0] << page;
	hy_roster_store_page(members, member, page);
	hy_damage_add(damage, !good[0] + !good[1], roster_is_good(members, member, page, 0) &&
		      roster_is_good(members, member, page, 1));
}

void hy_members_mend(struct hy_members *members, struct hy_damage *damage)
{
	struct hy_member *member;
	unsigned int page;

	mutex_lock(&members->lock);
	for (member = members->member; member < members->member + HY_NR_ROLES; member++) {
		if (!member->users || hy_device_failed(&member->device))
			continue;
		mend_super(members, member, damage);
		for (page = 0; members->pooled && page < HY_ROSTER_PAGES; page++)
			if (member->super.roster_writes[page] && !hy_device_failed(&member->device))
				mend_roster(members, member, page, damage);
	}
	mutex_unlock(&members->lock);
}
