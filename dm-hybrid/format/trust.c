// SPDX-License-Identifier: GPL-2.0
/*
 * Deciding from their superblocks which members of a volume to believe.
 */
#include <linux/bitops.h>
#include <linux/string.h>

#include "trust.h"

bool hy_trust_second_copy(enum hy_super_check first_check, const struct hy_super *first,
			  enum hy_super_check second_check, const struct hy_super *second)
{
	if (first_check != second_check)
		return second_check > first_check;
	return second->sequence > first->sequence;
}

enum hy_standing hy_super_standing(const struct hy_super *member, const struct hy_super *judge)
{
	if (judge->member_ids[member->role] != member->id)
		return HY_STANDING_LEFT_OUT;
	if (judge->role != member->role && member->sequence < judge->peer_sequence)
		return HY_STANDING_STALE;
	return HY_STANDING_CURRENT;
}

bool hy_trust_judge_pair(enum hy_standing standing[2])
{
	unsigned int i;

	if (standing[0] != HY_STANDING_CURRENT && standing[0] == standing[1])
		return false;

	/* A stale member may date from before the other joined, so its word does not count. */
	for (i = 0; i < 2; i++)
		if (standing[i] == HY_STANDING_STALE)
			standing[!i] = HY_STANDING_CURRENT;
	return true;
}

const struct hy_super *hy_trust_witness(const struct hy_trust *trust)
{
	if (trust->found[HY_ROLE_CACHE] == HY_FOUND_CURRENT)
		return trust->supers[HY_ROLE_CACHE];
	if (trust->found[HY_ROLE_NVRAM] == HY_FOUND_CURRENT)
		return trust->supers[HY_ROLE_NVRAM];
	return NULL;
}

bool hy_trust_absentee_was_dirty(const struct hy_trust *trust, enum hy_role role)
{
	const struct hy_super *witness = hy_trust_witness(trust);

	/* With no current member, heed the warning of an untrusted one: it is all there is. */
	if (!witness && trust->found[role] != HY_FOUND_UNTRUSTED &&
	    trust->found[!role] == HY_FOUND_UNTRUSTED)
		witness = trust->supers[!role];
	return witness && witness->flags & hy_dirty_flags(role);
}

u32 hy_trust_recorded_flags(const struct hy_trust *trust)
{
	const struct hy_super *witness = hy_trust_witness(trust);
	enum hy_role role;
	u32 flags;

	if (!witness)
		return 0;

	flags = witness->flags & (HY_VOLUME_RUNNING | HY_VOLUME_FINGERPRINT | HY_VOLUME_STAYS_WARM);
	for (role = 0; role < HY_NR_ROLES; role++) {
		if (trust->found[role] != HY_FOUND_CURRENT)
			continue;
		/* Each member knows best whether it holds dirty data itself. */
		flags |= trust->supers[role]->flags & hy_dirty_flags(role);
		/* The witness may have failed during a stop, and so have missed the next start. */
		if (trust->supers[role]->flags & HY_VOLUME_RUNNING)
			flags = (flags | HY_VOLUME_RUNNING) & ~HY_VOLUME_FINGERPRINT;
	}
	return flags;
}

u32 hy_trust_starting_flags(const struct hy_trust *trust)
{
	const struct hy_super *witness = hy_trust_witness(trust);
	u32 flags = hy_trust_recorded_flags(trust);

	/*
	 * A destage may have written the origin and not yet the cache's copy.  Replaying the
	 * buffer would repair that, but this buffer is gone, so any clean copy may be old.
	 */
	if (witness && witness->flags & HY_VOLUME_NVRAM_DIRTY &&
	    trust->found[HY_ROLE_NVRAM] != HY_FOUND_CURRENT)
		flags = hy_trust_void_clean_copies(flags);
	return flags;
}

bool hy_trust_is_pool(const struct hy_trust *trust)
{
	enum hy_role role;

	for (role = 0; role < HY_NR_ROLES; role++)
		if (trust->found[role] == HY_FOUND_CURRENT && hy_is_pool(trust->supers[role]))
			return true;
	return false;
}

/* A stopped volume that is only to start cold is RUNNING too, but keeps its fingerprint. */
static bool has_started(u32 flags)
{
	return flags & HY_VOLUME_RUNNING && !(flags & HY_VOLUME_FINGERPRINT);
}

/*
 * A volume can leave a failed member that has to stay for another's sake, and then only the other
 * member records that.  So here the newer seat counts, where a lone volume believes each member
 * about its own data.  But a tier holds nothing of a volume unless its member has recorded so.
 */
static void merge_seats(struct hy_seat *seat, const struct hy_seat *on_nvram)
{
	u32 witnessed = seat->flags;

	if ((int)(on_nvram->sequence - seat->sequence) > 0)
		*seat = *on_nvram;
	seat->flags &= witnessed | ~(HY_VOLUME_STAYS_WARM | HY_VOLUME_LOG_DIRTY);
	seat->flags &= on_nvram->flags | ~HY_VOLUME_NVRAM_DIRTY;
	if (seat->sectors)
		seat->flags |= (witnessed | on_nvram->flags) & HY_VOLUME_RUNNING;
	if (has_started(witnessed) || has_started(on_nvram->flags))
		seat->flags &= ~HY_VOLUME_FINGERPRINT;
}

/* What one superblock says of seat @id. */
static void get_seat(const struct hy_super *super, unsigned int id, struct hy_seat *seat)
{
	*seat = super->seats[id];
	if (hy_is_pool(super) || id)
		return;
	memcpy(seat->uuid, super->uuid, sizeof(seat->uuid));
	seat->sectors = super->volume_sectors;
	seat->flags = super->flags;
}

void hy_trust_seat(const struct hy_trust *trust, unsigned int id, bool starting,
		   struct hy_seat *seat)
{
	const struct hy_super *witness = hy_trust_witness(trust);
	struct hy_seat on_nvram;
	enum hy_role role;

	memset(seat, 0, sizeof(*seat));
	if (witness)
		get_seat(witness, id, seat);
	if (!hy_trust_is_pool(trust)) {
		if (!id)
			seat->flags = starting ? hy_trust_starting_flags(trust) :
						 hy_trust_recorded_flags(trust);
		return;
	}

	if (trust->found[HY_ROLE_NVRAM] == HY_FOUND_CURRENT) {
		get_seat(trust->supers[HY_ROLE_NVRAM], id, &on_nvram);
		merge_seats(seat, &on_nvram);
	}
	for (role = 0; starting && role < HY_NR_ROLES; role++) {
		if (trust->found[role] == HY_FOUND_CURRENT)
			continue;
		/* As in hy_trust_starting_flags(). */
		if (role == HY_ROLE_NVRAM && seat->flags & HY_VOLUME_NVRAM_DIRTY)
			seat->flags = hy_trust_void_clean_copies(seat->flags);
		seat->flags &= ~hy_dirty_flags(role);
	}
}

void hy_trust_adopt_seats(const struct hy_trust *trust, struct hy_super *super)
{
	unsigned int id;

	if (!hy_trust_is_pool(trust))
		return;

	super->incompat_features |= HY_INCOMPAT_POOL;
	super->flags &= HY_VOLUME_RUNNING;
	for (id = 0; id < HY_MAX_VOLUMES; id++) {
		hy_trust_seat(trust, id, false, &super->seats[id]);
		super->flags |= super->seats[id].flags & HY_VOLUME_ANY_DIRTY;
	}
}
