// SPDX-License-Identifier: GPL-2.0
#include "common/dialog.h"
#include "common/identity.h"
#include "common/words.h"
#include "naming.h"
#include "owner.h"

/* How a disk compares with what is recorded of one volume's origin. */
struct likeness {
	bool identity;		/* it has the identity, which is more than a path */
	bool path;		/* it has the path, which disks can swap */
	bool imprint;		/* it has the size, and the contents of the last stop */
	bool possible;		/* neither its size nor its contents rule it out */
};

static bool has_identity(const struct hy_seats *seats, unsigned int id,
			 const struct hy_device *origin)
{
	const char *identity = seats->origins[id].id;

	return seats->seats[id].sectors && origin->dev && *identity &&
	       hy_identity_matches(origin, identity);
}

static struct likeness compare(const struct hy_seats *seats, unsigned int id,
			       const struct hy_device *origin)
{
	const struct hy_origin_record *record = &seats->origins[id];
	u64 sectors = origin->bytes >> HY_SECTOR_SHIFT;
	struct likeness likeness = {};
	struct hy_member view = {};
	int changed;

	if (has_identity(seats, id, origin)) {
		likeness.path = hy_identity_is_path(record->id);
		likeness.identity = !likeness.path;
	}

	/* A disk may have grown since, and a copy of it may be larger. */
	likeness.possible = seats->seats[id].sectors && sectors >= seats->seats[id].sectors;
	if (!likeness.possible || !(seats->seats[id].flags & HY_VOLUME_FINGERPRINT))
		return likeness;

	hy_seats_view(seats, id, &view);
	changed = hy_member_origin_changed(&view, origin);
	likeness.imprint = !changed && sectors == record->sectors;
	likeness.possible = changed <= 0;
	return likeness;
}

void hy_list_seats(const struct hy_seats *seats, const struct hy_device *origin)
{
	for (unsigned int id = 0; id < HY_MAX_VOLUMES; id++) {
		const struct hy_seat *seat = &seats->seats[id];
		bool alike = origin && compare(seats, id, origin).imprint;

		if (seat->sectors)
			hy_say("%s: %s, %s%s%s", hy_seat_title(seats, id).text,
			       HY_SIZE(seat->sectors << HY_SECTOR_SHIFT),
			       seat->flags & HY_VOLUME_ANY_DIRTY ? "may have dirty data" : "clean",
			       alike ? "; its origin looked like " : "", alike ? origin->path : "");
	}
}

int hy_owner_by_identity(const struct hy_seats *seats, const struct hy_device *origin)
{
	int owner = -1;

	for (unsigned int id = 0; id < HY_MAX_VOLUMES; id++) {
		if (!has_identity(seats, id, origin))
			continue;
		if (owner >= 0)
			return -1;
		owner = id;
	}
	return owner;
}

/* Does the evidence for @own leave the disk open to @other?  Its size does, if @fits_other. */
static bool is_rival(const struct likeness *own, const struct likeness *other, bool fits_other)
{
	if (own->imprint)
		return other->imprint;
	return other->path || (!own->path && other->possible && fits_other);
}

int hy_check_owner(const struct hy_seats *seats, unsigned int id, const struct hy_device *origin,
		   bool force)
{
	struct likeness own = compare(seats, id, origin);
	u64 sectors = origin->bytes >> HY_SECTOR_SHIFT;
	int rival = -1;

	if (own.identity && hy_owner_by_identity(seats, origin) == (int)id)
		return 0;

	for (unsigned int i = 0; i < HY_MAX_VOLUMES; i++) {
		u64 other_sectors = seats->origins[i].sectors;
		bool fits_other = !other_sectors || other_sectors == sectors ||
				  seats->origins[id].sectors != sectors;
		struct likeness other;

		if (i == id)
			continue;
		other = compare(seats, i, origin);
		if (other.identity && !own.identity)
			return hy_fail(EMEDIUMTYPE,
				       "%s is the origin of %s, not of %s: name the right disk",
				       origin->path, hy_seat_title(seats, i).text,
				       hy_seat_title(seats, id).text);
		if (other.imprint && !own.imprint)
			return hy_fail(EMEDIUMTYPE,
				       "%s has the contents of the origin of %s, not of %s: name the right disk. If the two only look alike, rescue volume %u first",
				       origin->path, hy_seat_title(seats, i).text,
				       hy_seat_title(seats, id).text, i);
		if (is_rival(&own, &other, fits_other))
			rival = i;
	}

	if (rival < 0)
		return 0;
	if (!force)
		return hy_fail(EMEDIUMTYPE,
			       "nothing shows that %s is the origin of %s, and not of %s: make sure of that, and add --force",
			       origin->path, hy_seat_title(seats, id).text,
			       hy_seat_title(seats, rival).text);
	return hy_confirm("%s could also be the origin of %s. Is it that of %s?", origin->path,
			  hy_seat_title(seats, rival).text, hy_seat_title(seats, id).text);
}
