// SPDX-License-Identifier: GPL-2.0
#include <sys/random.h>

#include "common/error.h"
#include "host.h"
#include "seat.h"

int hy_seat_drop(const struct hy_tab_entry *volume)
{
	return hy_dropped_add(volume->uuid, volume->seat);
}

int hy_seat_is_dropped(const struct hy_tab_entry *volume)
{
	return hy_dropped_find(volume->uuid, volume->seat);
}

/* Never the member's own id, which would drop it from a pool that has this volume's UUID. */
static u64 departure(u64 seat, u64 member_id)
{
	return ~(seat ^ member_id);
}

int hy_seat_note_member(const struct hy_tab_entry *volume, u64 member_id, bool left)
{
	u64 id = departure(volume->seat, member_id);
	int r = hy_dropped_find(volume->uuid, id);

	if (r < 0 || r == left)
		return hy_failure(r);
	return left ? hy_dropped_add(volume->uuid, id) : hy_dropped_forget(volume->uuid, id);
}

static int has_left_all(const char *uuid, u64 seat, struct hy_member *const members[HY_NR_ROLES])
{
	int r = members[HY_ROLE_CACHE] || members[HY_ROLE_NVRAM];

	for (enum hy_role role = 0; role < HY_NR_ROLES && r > 0; role++)
		if (members[role])
			r = hy_dropped_find(uuid, departure(seat, members[role]->super.id));
	return r ?: hy_dropped_find(uuid, seat);
}

static u64 token_of_seat(const struct hy_tab_entry *volume,
			 struct hy_member *const members[HY_NR_ROLES])
{
	const struct hy_device *devices[HY_NR_ROLES];
	const struct hy_tab_line *line;
	struct hy_tab label;
	u64 seat;

	for (enum hy_role role = 0; role < HY_NR_ROLES; role++)
		devices[role] = members[role] ? &members[role]->device : NULL;
	hy_pool_label_read_newest(devices, &label);
	line = hy_tab_find(&label, NULL, volume->uuid);
	seat = line ? line->entry.seat : volume->seat;
	hy_tab_free(&label);
	return seat;
}

int hy_seat_is_void(const struct hy_tab_entry *volume, struct hy_member *const members[HY_NR_ROLES])
{
	return hy_dropped_find(volume->uuid, token_of_seat(volume, members));
}

int hy_seat_is_stale(const struct hy_tab_entry *volume,
		     struct hy_member *const members[HY_NR_ROLES], bool dirty)
{
	u64 seat = token_of_seat(volume, members);

	/*
	 * The label's token is the seat's.  Ours differs if hybridtab is an old copy, as in an old
	 * initramfs.  Its record may then be about an earlier seat, and must cost no dirty data.
	 */
	return has_left_all(volume->uuid, seat, members) ?: dirty ? 0 : hy_seat_is_dropped(volume);
}

int hy_seat_renew(struct hy_tab_entry *volume)
{
	if (getrandom(&volume->seat, sizeof(volume->seat), 0) != sizeof(volume->seat))
		return hy_fail(errno, "cannot get random bytes: %m");
	return 0;
}
