// SPDX-License-Identifier: GPL-2.0
/*
 * Bringing all dirty data to the origin without the module.
 *
 * The members keep their data throughout.  So after a rescue that was cut short, it can be
 * run again, or the volume can be started.
 */
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "common/dialog.h"
#include "common/dirty-pass.h"
#include "common/fitness.h"
#include "common/identity.h"
#include "common/signature.h"
#include "manage/activate.h"
#include "manage/hold.h"
#include "manage/hook.h"
#include "manage/host.h"
#include "manage/loss.h"
#include "manage/pool.h"
#include "naming.h"
#include "owner.h"
#include "pooled.h"
#include "rescue.h"
#include "unseat.h"

/* What the user was shown, and so has agreed to. */
struct verdict {
	u64 intact_bytes, failed_reads;
	bool loss;
};

/* Here and below, @pooled is NULL for a lone volume, and otherwise @assembly is its view. */
static int run_pass(struct hy_dirty_pass *pass, const struct hy_assembly *assembly,
		    const struct hy_pooled *pooled)
{
	pass->volume = pooled ? pooled->id : 0;
	return hy_dirty_pass_run(pass, pooled ? pooled->pool->members : assembly->members);
}

/* Returns 1 if data is given up. */
static int verify(const struct hy_assembly *assembly, const struct hy_pooled *pooled, bool force,
		  struct verdict *verdict)
{
	struct hy_dirty_pass pass = { HY_PASS_VERIFY, &assembly->origin };
	int r = run_pass(&pass, assembly, pooled);
	bool lost = hy_print_unusable(&pass.noted);

	*verdict = (struct verdict) { pass.bytes, hy_failed_reads(), lost || pass.hidden_loss };
	if (r)
		return r;
	if (pass.hidden_loss)
		hy_say("A map or a log %s, so any other sector may be out of date too.",
		       hy_failed_reads() ? "could not be read, or is damaged" : "is damaged");
	hy_say("%s of dirty data is intact, and belongs on %s.", HY_SIZE(pass.bytes),
	       assembly->origin.path);
	if (verdict->loss && !force && hy_failed_reads())
		return hy_fail(HY_ELOSS,
			       "%llu blocks could not be read, which may pass: check the device and its cable, and run this again, or on a copy that ddrescue makes. Only if that fails too, --force writes what is intact",
			       hy_failed_reads());
	if (verdict->loss && !force)
		return hy_fail(HY_ELOSS,
			       "not all dirty data can be rescued: --force writes what is intact");
	return verdict->loss;
}

/*
 * Is this a rescue from real members into an image file?  The real origin then still lacks the
 * dirty data, so the members must stay as they are.
 */
static bool is_for_a_copy(const struct hy_assembly *assembly)
{
	return !assembly->origin.dev && assembly->witness && assembly->witness->device.dev;
}

/*
 * Invalidates the fingerprints before the origin is written.  Otherwise a second attempt would
 * take our own writes for someone else's change to the origin.
 */
static int drop_fingerprints(const struct hy_assembly *assembly, const struct hy_pooled *pooled)
{
	hy_seat_forget_imprint(pooled ? pooled->pool->members : assembly->members,
			       pooled ? pooled->id : 0);
	return hy_check_interrupt();
}

static int write_origin(const struct hy_assembly *assembly, const struct hy_pooled *pooled,
			const struct verdict *verdict)
{
	struct hy_dirty_pass pass = { HY_PASS_WRITE, &assembly->origin };
	int r;

	pass.fd = hy_device_open(&assembly->origin, O_RDWR | O_EXCL);
	if (pass.fd < 0)
		return pass.fd;
	r = (is_for_a_copy(assembly) ? 0 : drop_fingerprints(assembly, pooled)) ?:
	    run_pass(&pass, assembly, pooled) ?: hy_device_flush(pass.origin, pass.fd);
	close(pass.fd);

	/* The user agreed to the loss that verify() found.  Fail if this pass lost more. */
	if (!r && ((!verdict->loss && (pass.noted.count || pass.hidden_loss)) ||
		   pass.bytes < verdict->intact_bytes ||
		   hy_failed_reads() - verdict->failed_reads > verdict->failed_reads))
		r = hy_fail(EIO, "a member could not be read a second time: run this again");
	hy_sectors_free(&pass.noted);
	return r;
}

/* Marks the members as having left.  They are not erased, in case the rescue was a mistake. */
static int strike_members(struct hy_assembly *assembly)
{
	const char *uuid = assembly->entry->uuid;
	struct hy_member *nvram = assembly->members[HY_ROLE_NVRAM];
	bool on_host = assembly->origin.dev;
	enum hy_role role;
	int r = 0;

	/*
	 * The cache leaves first.  Clear its dirty flags on the NVRAM device, so that a second
	 * attempt does not refuse to run without it.
	 */
	if (nvram) {
		nvram->super.flags &= ~hy_dirty_flags(HY_ROLE_CACHE);
		hy_member_store(nvram);
	}
	for (role = 0; role < HY_NR_ROLES && !r; role++) {
		struct hy_member *member = assembly->members[role];
		u64 id = member ? member->super.id : assembly->absent_ids[role];

		if (id && on_host)
			r = hy_dropped_add(uuid, id);
		if (r || !member)
			continue;
		member->super.member_ids[role] = 0;
		if (hy_member_store(member))
			hy_warn("%s. Do not start the volume from it again", hy_error());
		hy_hook_add_device(&member->device);
	}
	hy_hook_add_device(&assembly->origin);
	if (r || !on_host)
		return r;
	hy_reveal_origin(assembly->entry, &assembly->origin);
	return hy_tab_store(uuid, NULL);
}

static int end_volume(struct hy_assembly *assembly, struct hy_pooled *pooled)
{
	if (!is_for_a_copy(assembly))
		return pooled ? hy_pooled_end(pooled) : strike_members(assembly);
	hy_say("The origin is an image, so the volume is left as it was.");
	return 0;
}

static int check_unchanged(const struct hy_assembly *assembly, bool keep_dirty)
{
	int r = hy_assembly_is_dirty(assembly) ? hy_assembly_origin_changed(assembly) : 0;

	if (r == -EIO)
		return hy_excuse_unread_origin(keep_dirty);
	if (r <= 0)
		return r;
	if (!keep_dirty)
		return hy_fail(EMEDIUMTYPE,
			       "%s is not as the volume left it. If it is another disk, name the right one with --origin. If nothing was meant to change it, as when a mirror's legs differ, add --keep-dirty. If it was mounted or rolled back, and is to stay as it is, 'hybridctl remove --force' gives the dirty data up",
			       assembly->origin.path);
	hy_warn("%s is not as the volume left it: the dirty data overwrites what has changed in its sectors",
		assembly->origin.path);
	return 0;
}

/* --force may have been meant only for damaged data, so ask separately about an unknown disk. */
static int check_origin(const struct hy_assembly *assembly, const struct hy_args *args)
{
	char contents[HY_CONTENTS_SIZE];
	int r = hy_assembly_check_origin(assembly, false);

	if (r != -EMEDIUMTYPE || !args->origin || !args->force)
		return r ?: hy_check_stand_in(assembly, false);
	return hy_assembly_check_origin(assembly, true) ?: hy_check_stand_in(assembly, true) ?:
	       hy_signature_describe(&assembly->origin, contents, sizeof(contents)) ?:
	       hy_confirm("%s is not known as the origin of '%s', and has %s. Is it that disk?",
			  assembly->origin.path, assembly->entry->name,
			  *contents ? contents : "no signature");
}

static int rescue(struct hy_assembly *assembly, struct hy_pooled *pooled,
		  const struct hy_args *args)
{
	const char *origin = assembly->origin.path;
	struct verdict verdict;
	int absentees, damage, r;

	r = check_origin(assembly, args) ?:
	    (hy_is_held(&assembly->origin) ? 0 : hy_device_check_unused(&assembly->origin)) ?:
	    check_unchanged(assembly, args->keep_dirty);
	if (r)
		return r;
	absentees = hy_loss_of_absentees(assembly, args->force);
	if (absentees < 0)
		return absentees;
	damage = verify(assembly, pooled, args->force, &verdict);
	if (damage < 0 || args->dry_run)
		return damage < 0 ? damage : 0;

	r = hy_confirm("Write it to %s, and end the volume?", origin) ?:
	    hy_hold_release(&assembly->origin) ?: write_origin(assembly, pooled, &verdict) ?:
	    end_volume(assembly, pooled);
	if (!r)
		hy_say("%s holds %s, and can be used alone.", origin,
		       absentees || damage ? "what is left of the volume" : "the whole volume");
	return r;
}

/* @entry is the volume's, or NULL if @args are to choose it. */
static int rescue_from_pool(struct hy_assembly *pool, const struct hy_tab_entry *entry,
			    const struct hy_args *args)
{
	struct hy_pooled pooled;
	int r = hy_pooled_choose(&pooled, pool, entry, args) ?:
		hy_check_owner(&pooled.seats, pooled.id, &pooled.view.origin, args->force);

	if (r)
		return r;
	hy_say("'%s' is %s of the pool.", pooled.entry.name,
	       hy_seat_title(&pooled.seats, pooled.id).text);
	return rescue(&pooled.view, &pooled, args);
}

static bool is_pool(const struct hy_assembly *assembly)
{
	struct hy_trust trust = hy_member_trust(assembly->members[HY_ROLE_CACHE],
						assembly->members[HY_ROLE_NVRAM]);

	return hy_trust_is_pool(&trust);
}

static int refuse_choice(const char *name)
{
	return hy_fail(EINVAL, "--volume chooses among the volumes of a pool, and '%s' is no pool",
		       name);
}

static int rescue_listed_pool(const struct hy_volume *pool, const struct hy_tab_entry *entry,
			      const struct hy_args *args)
{
	struct hy_assembly assembly;
	int r;

	if (pool->active)
		return hy_fail(EBUSY,
			       "the pool '%s' is active, so the module works: use 'hybridctl remove', or first 'hybridctl deactivate %s'",
			       pool->name, pool->name);
	r = hy_assemble(&assembly, &pool->entry, args);
	if (!r && !assembly.witness)
		return hy_fail(HY_EMISSING,
			       "the pool '%s' has no member to rescue from: its cache %s, and its NVRAM device %s",
			       pool->name, assembly.causes[HY_ROLE_CACHE],
			       assembly.causes[HY_ROLE_NVRAM]);
	return r ?: rescue_from_pool(&assembly, entry, args);
}

static int rescue_volume(struct hy_volume *volume, const void *context)
{
	const struct hy_args *args = context;
	struct hy_assembly assembly;
	struct hy_volume pool;
	int r;

	if (hy_tab_is_pool(&volume->entry))
		return rescue_listed_pool(volume, NULL, args);
	if (args->volume)
		return refuse_choice(volume->name);
	if (volume->active)
		return hy_fail(EBUSY,
			       "'%s' is active, so the module works: use 'hybridctl remove %s'",
			       volume->name, volume->name);
	if (hy_tab_is_pooled(&volume->entry))
		return hy_pool_of(volume, HY_REACH_LABELLED, &pool) ?:
		       rescue_listed_pool(&pool, &volume->entry, args);

	/* The members may have become a pool's since the volume's line was written. */
	r = hy_assemble(&assembly, &volume->entry, args);
	if (!r && is_pool(&assembly))
		return rescue_from_pool(&assembly, &volume->entry, args);
	return r ?: rescue(&assembly, NULL, args);
}

static int rescue_members(char *const names[], unsigned int count, const struct hy_args *args)
{
	struct hy_tab_entry entry = {};
	struct hy_assembly assembly = { .entry = &entry, .nr_found = count, .has_origin = true };
	const struct hy_member *first = &assembly.found[0];
	int r = hy_members_from_names(names, count, assembly.found);
	unsigned int i;

	for (i = 0; i < count && !r; i++)
		r = hy_check_member_is_fit(&assembly.found[i]);
	if (r)
		return r;
	if (!hy_label_read(&first->device, &entry, NULL))
		snprintf(entry.name, sizeof(entry.name), "%s", first->uuid);
	memcpy(entry.uuid, first->uuid, sizeof(entry.uuid));

	r = hy_assembly_judge(&assembly);
	if (r)
		return r;
	if (!assembly.witness)
		return hy_fail(EMEDIUMTYPE,
			       "%s has left its volume, and what it holds is out of date",
			       names[0]);
	if (is_pool(&assembly))
		return rescue_from_pool(&assembly, NULL, args);
	if (args->volume)
		return refuse_choice(names[0]);
	r = args->origin ? hy_device_resolve(args->origin, &assembly.origin) :
			      hy_identity_find(assembly.witness->super.origin_id, &assembly.origin);
	if (!args->origin && (r == -ENODEV || r == -ENOTUNIQ))
		r = hy_fail(HY_EMISSING, "cannot find the origin of %s: name it with --origin",
			    names[0]);
	return r ?: rescue(&assembly, NULL, args);
}

int hy_rescue(char *const words[], unsigned int count, const struct hy_args *args)
{
	if (count == 1 && !strpbrk(words[0], "/="))
		return hy_volume_change(words[0], HY_REACH_LABELLED, rescue_volume, args);
	return rescue_members(words, count, args);
}
