// SPDX-License-Identifier: GPL-2.0
#include "pool/members/roster.h"

static bool page_is_used(struct hy_members *members, unsigned int page)
{
	unsigned int i;

	for (i = 0; i < hy_roster_page_origins(page); i++)
		if (members->seats[page * HY_PAGE_ORIGINS + i].sectors)
			return true;
	return false;
}

static void load_page(struct hy_members *members, struct hy_member *member, unsigned int page)
{
	struct hy_disk_roster_page *disk = (void *)members->block;
	u64 writes[2] = {};
	unsigned int copy;

	for (copy = 0; copy < 2 && member->super.roster_writes[page]; copy++) {
		if (hy_transfer_read(&member->device,
				     (u64)(HY_ROSTER_BLOCK(copy) + page) << HY_BLOCK_SHIFT, disk,
				     HY_BLOCK_SIZE))
			continue;
		writes[copy] = hy_roster_check(&member->super, page, disk);
		if (writes[copy] > members->roster_writes[page]) {
			members->roster_writes[page] = writes[copy];
			hy_roster_decode(members->seats, page, disk, members->records);
		}
	}
	member->first_roster_copies &= ~BIT(page);
	member->first_roster_copies |= (writes[1] < writes[0]) << page;
}

bool hy_roster_load(struct hy_members *members, const bool current_members[HY_NR_ROLES])
{
	bool whole = true;
	enum hy_role role;
	unsigned int page;

	for (page = 0; page < HY_ROSTER_PAGES; page++) {
		u64 *writes = &members->roster_writes[page], recorded = 0;

		*writes = 0;
		for (role = 0; role < HY_NR_ROLES; role++) {
			if (!current_members[role])
				continue;
			load_page(members, &members->member[role], page);
			recorded = max(recorded, members->member[role].super.roster_writes[page]);
		}
		whole &= *writes || !recorded || !page_is_used(members, page);
		*writes = max(*writes, recorded);
	}
	return whole;
}

void hy_roster_store_page(struct hy_members *members, struct hy_member *member, unsigned int page)
{
	unsigned int i, first = member->first_roster_copies >> page & 1;
	u64 writes = members->roster_writes[page];

	hy_roster_encode(&member->super, page, writes, members->records, (void *)members->block);
	for (i = 0; i < 2; i++)
		if (hy_transfer_store(&member->device, HY_ROSTER_BLOCK(first ^ i) + page,
				      members->block, 1))
			return;
	member->super.roster_writes[page] = writes;
}

void hy_roster_store(struct hy_members *members, unsigned int id)
{
	unsigned int page = id / HY_PAGE_ORIGINS;
	struct hy_member *member;

	lockdep_assert_held(&members->lock);
	if (!members->pooled)
		return;

	members->roster_writes[page]++;
	/* With only a roster on it, a blank device would be foreign. */
	for (member = members->member; member < members->member + HY_NR_ROLES; member++)
		if (member->users && !hy_device_failed(&member->device) &&
		    !hy_member_is_blank(member))
			hy_roster_store_page(members, member, page);
}

void hy_roster_store_all(struct hy_members *members)
{
	unsigned int page;

	for (page = 0; page < HY_ROSTER_PAGES; page++)
		if (page_is_used(members, page))
			hy_roster_store(members, page * HY_PAGE_ORIGINS);
}
