// SPDX-License-Identifier: GPL-2.0
#include <uuid/uuid.h>

#include "seats.h"

/* What one member says by itself. */
static int read_member(const struct hy_member *member, struct hy_seats *own)
{
	struct hy_trust trust = {};

	memset(own, 0, sizeof(*own));
	trust.found[member->super.role] = HY_FOUND_CURRENT;
	trust.supers[member->super.role] = &member->super;
	for (unsigned int id = 0; id < HY_MAX_VOLUMES; id++)
		hy_trust_seat(&trust, id, false, &own->seats[id]);
	if (hy_is_pool(&member->super))
		return hy_roster_read(member, own->origins);
	hy_origin_record_get(&member->super, &own->origins[0]);
	return 0;
}

/*
 * A member that missed the seat's last change still knows which disk the origin is, but not what it
 * holds.  Returns true if it has given the imprint.
 */
static bool take_origin(struct hy_seats *seats, const struct hy_seats *own, unsigned int id)
{
	const struct hy_seat *seat = &seats->seats[id], *own_seat = &own->seats[id];
	bool is_newest = own_seat->sequence == seat->sequence;

	if (!seat->sectors || !own->origins[id].sectors ||
	    memcmp(own_seat->uuid, seat->uuid, sizeof(seat->uuid)))
		return false;
	if (is_newest || !seats->origins[id].sectors)
		seats->origins[id] = own->origins[id];
	return is_newest && own_seat->flags & HY_VOLUME_FINGERPRINT;
}

int hy_seats_read(struct hy_member *const members[HY_NR_ROLES], struct hy_seats *seats)
{
	struct hy_trust trust = hy_member_trust(members[HY_ROLE_CACHE], members[HY_ROLE_NVRAM]);
	bool has_imprint[HY_MAX_VOLUMES] = {};
	struct hy_seats own;
	unsigned int id;

	memset(seats, 0, sizeof(*seats));
	for (id = 0; id < HY_MAX_VOLUMES; id++)
		hy_trust_seat(&trust, id, false, &seats->seats[id]);

	for (enum hy_role role = 0; role < HY_NR_ROLES; role++) {
		int r = members[role] ? read_member(members[role], &own) : 0;

		if (r)
			return r;
		for (id = 0; members[role] && id < HY_MAX_VOLUMES; id++)
			has_imprint[id] = has_imprint[id] || take_origin(seats, &own, id);
	}

	for (id = 0; id < HY_MAX_VOLUMES; id++)
		if (!has_imprint[id])
			seats->seats[id].flags &= ~HY_VOLUME_FINGERPRINT;
	return 0;
}

int hy_seats_find(const struct hy_seats *seats, const char *uuid)
{
	uuid_t wanted;

	if (uuid_parse(uuid, wanted))
		return -1;
	for (unsigned int id = 0; id < HY_MAX_VOLUMES; id++)
		if (seats->seats[id].sectors && !uuid_compare(seats->seats[id].uuid, wanted))
			return id;
	return -1;
}

void hy_seats_view(const struct hy_seats *seats, unsigned int id, struct hy_member *copy)
{
	uuid_copy(copy->super.uuid, seats->seats[id].uuid);
	uuid_unparse_lower(copy->super.uuid, copy->uuid);
	copy->super.volume_sectors = seats->seats[id].sectors;
	copy->super.flags = seats->seats[id].flags;
	hy_origin_record_put(&copy->super, &seats->origins[id]);
}
