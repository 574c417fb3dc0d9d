// SPDX-License-Identifier: GPL-2.0
/*
 * The members keep their sequence, as in a repair.  A higher one could make a member that has been
 * rolled back look current to the volumes that stay.
 */
#include "common/dialog.h"
#include "unseat.h"

#define ARMING_LEAP 0x10000

/* A conversion that was cut short leaves the cache as a lone volume's, with no seats. */
static u32 *own_flags(struct hy_super *super, unsigned int id)
{
	return hy_is_pool(super) || id ? &super->seats[id].flags : &super->flags;
}

void hy_seat_forget_imprint(struct hy_member *const members[HY_NR_ROLES], unsigned int id)
{
	for (enum hy_role role = 0; role < HY_NR_ROLES; role++) {
		u32 *flags = members[role] ? own_flags(&members[role]->super, id) : NULL;

		if (!flags || !(*flags & HY_VOLUME_FINGERPRINT))
			continue;
		*flags &= ~HY_VOLUME_FINGERPRINT;
		if (hy_member_mend(members[role]))
			hy_warn("%s. Going on, but this must not be interrupted", hy_error());
	}
}

static void put_seat(struct hy_super *super, unsigned int id, const struct hy_seat *seat)
{
	if (!hy_is_pool(super)) {
		if (id)
			return;
		super->flags = 0;
		hy_super_void_map(super);
		return;
	}

	super->seats[id] = *seat;
	super->flags &= ~HY_VOLUME_ANY_DIRTY;
	for (id = 0; id < HY_MAX_VOLUMES; id++)
		super->flags |= super->seats[id].flags & HY_VOLUME_ANY_DIRTY;
}

/*
 * The first member to take the seat decides for both.  That is the cache: if it were left behind
 * and the NVRAM device were then lost, its older data would be laid over what the origin has got.
 */
static bool store_seat(struct hy_member *const members[HY_NR_ROLES], unsigned int id,
		       const struct hy_seat *seat)
{
	bool stored = false;

	for (enum hy_role role = 0; role < HY_NR_ROLES; role++) {
		if (!members[role])
			continue;
		put_seat(&members[role]->super, id, seat);
		if (hy_member_mend(members[role]))
			hy_warn("%s. Do not start or rescue the volume from it again", hy_error());
		else
			stored = true;
	}
	return stored;
}

static struct hy_seat next_seat(struct hy_member *const members[HY_NR_ROLES], unsigned int id)
{
	struct hy_trust trust = hy_member_trust(members[HY_ROLE_CACHE], members[HY_ROLE_NVRAM]);
	struct hy_seat seat;

	hy_trust_seat(&trust, id, false, &seat);
	seat.sequence++;
	return seat;
}

bool hy_seat_empty(struct hy_member *const members[HY_NR_ROLES], unsigned int id)
{
	struct hy_seat seat = next_seat(members, id);

	seat.flags = HY_VOLUME_UNCACHED;
	return store_seat(members, id, &seat);
}

/*
 * The next volume with this id must not get an arming that the log's orphans have.  A member that
 * is missing may have seen a few more than the others.
 */
void hy_seat_free(struct hy_member *const members[HY_NR_ROLES], unsigned int id)
{
	struct hy_seat seat = next_seat(members, id);

	seat = (struct hy_seat) { .sequence = seat.sequence, .arming = seat.arming + ARMING_LEAP };
	store_seat(members, id, &seat);
}
