// SPDX-License-Identifier: GPL-2.0
/*
 * Bringing all dirty data to the origin without the module.
 *
 * The layers are written from the oldest up: the cache's dirty blocks, the buffer's
 * ranges, its versions.  None depends on what a later one writes, and the members keep
 * their data, so a rescue that was cut short can be run again, or the volume started.
 */
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "dialog.h"
#include "fitness.h"
#include "hold.h"
#include "hook.h"
#include "host.h"
#include "identity.h"
#include "loss.h"
#include "offline.h"
#include "reader.h"
#include "signature.h"

enum purpose {
	LIST,		/* note the dirty sectors */
	VERIFY,		/* note those that are lost */
	WRITE,
};

struct pass {
	enum purpose purpose;
	const struct hy_device *origin;
	int fd;
	u64 volume_bytes;
	struct hy_reader readers[HY_NR_ROLES];
	struct hy_replayed buffer;

	struct hy_ranges noted;
	u64 bytes;		/* that are intact */
	bool hidden_loss;
};

/* The volume may end inside its last block. */
static size_t block_bytes(const struct pass *pass, u64 block)
{
	return min(HY_BLOCK_SIZE, pass->volume_bytes - (block << HY_BLOCK_SHIFT));
}

static int put_block(struct pass *pass, u64 block, const void *data)
{
	pass->bytes += block_bytes(pass, block);
	if (pass->purpose != WRITE)
		return 0;
	return hy_device_write(pass->origin, pass->fd, block << HY_BLOCK_SHIFT, data,
			       block_bytes(pass, block));
}

static int note(struct pass *pass, u64 block, u8 sectors)
{
	u8 existing = (1U << (block_bytes(pass, block) >> HY_SECTOR_SHIFT)) - 1;

	return hy_ranges_add_mask(&pass->noted, block, sectors & existing);
}

static int pass_cell(struct hy_map_walk *walk, u64 cell, const struct hy_map_entry *entry)
{
	struct pass *pass = walk->context;
	u8 data[HY_BLOCK_SIZE], needed;

	if (entry->state < HY_MAP_DIRTY)
		return 0;
	needed = ~hy_replayed_covers(&pass->buffer, entry->block);
	if (entry->state == HY_MAP_LOST)
		return note(pass, entry->block, needed & entry->checksum);
	if (needed && pass->purpose != LIST && hy_read_cell(walk->reader, cell, entry, data))
		return put_block(pass, entry->block, data);
	return note(pass, entry->block, needed);
}

/* What was discarded may read as anything. */
static int pass_range(struct pass *pass, const struct hy_entry *range)
{
	if (!range->count || range->base != HY_BASE_ZERO)
		return 0;
	pass->bytes += range->count << HY_BLOCK_SHIFT;
	if (pass->purpose == LIST)
		return hy_ranges_add(&pass->noted, range->block * HY_BLOCK_SECTORS,
				     range->count * HY_BLOCK_SECTORS);
	if (pass->purpose == VERIFY)
		return 0;
	return hy_device_zero(pass->origin, pass->fd, range->block << HY_BLOCK_SHIFT,
			      range->count << HY_BLOCK_SHIFT);
}

static int pass_version(const struct hy_entry *version, void *context)
{
	u8 data[HY_BLOCK_SIZE] = {}, lost;
	struct pass *pass = context;
	u64 block = version->block;
	int r = hy_check_interrupt();

	if (r || pass->purpose == LIST)
		return r ?: note(pass, block, HY_ALL_SECTORS);

	/* A lost sector keeps what the origin has. */
	lost = hy_replayed_read(&pass->buffer, version, data);
	if (pass->purpose == WRITE && (lost || version->base == HY_BASE_BELOW)) {
		r = hy_device_read(pass->origin, pass->fd, block << HY_BLOCK_SHIFT, data,
				   block_bytes(pass, block));
		lost = hy_replayed_read(&pass->buffer, version, data);
	}
	if (!r && lost != HY_ALL_SECTORS)
		r = put_block(pass, block, data);
	return r ?: note(pass, block, lost);
}

static int pass_layers(struct pass *pass)
{
	const struct hy_reader *cache = &pass->readers[HY_ROLE_CACHE];
	const struct hy_reader *nvram = &pass->readers[HY_ROLE_NVRAM];
	struct hy_map_walk walk = { cache, pass_cell, pass };
	unsigned int i;
	int r;

	r = hy_replayed_load(&pass->buffer, nvram->member ? nvram : cache);
	if (!r && cache->member && cache->super->flags & HY_VOLUME_CACHE_DIRTY)
		r = hy_map_walk(&walk);
	pass->hidden_loss = pass->buffer.damaged || hy_map_is_damaged(&walk);

	for (i = 0; i < HY_MAX_RANGES && !r; i++)
		r = pass_range(pass, &pass->buffer.ranges[i]);
	return r ?: hy_replayed_each(&pass->buffer, pass_version, pass);
}

/* The caller frees pass->noted. */
static int run_pass(struct pass *pass, const struct hy_assembly *assembly)
{
	enum hy_role role;
	int r = 0;

	pass->origin = &assembly->origin;
	for (role = 0; role < HY_NR_ROLES && !r; role++) {
		const struct hy_member *member = assembly->members[role];

		if (!member)
			continue;
		pass->volume_bytes = max(pass->volume_bytes,
					 member->super.volume_sectors << HY_SECTOR_SHIFT);
		r = hy_reader_open(&pass->readers[role], member, false);
	}
	if (!r && pass->purpose != LIST && pass->volume_bytes > pass->origin->bytes)
		r = hy_fail(EMEDIUMTYPE, "%s is smaller than the volume: is it the right origin?",
			    pass->origin->path);
	if (!r && assembly->witness)
		r = pass_layers(pass);

	hy_replayed_free(&pass->buffer);
	for (role = 0; role < HY_NR_ROLES; role++)
		hy_reader_close(&pass->readers[role]);
	return r;
}

int hy_list_dirty(const struct hy_assembly *assembly)
{
	struct pass pass = { LIST };
	int r = run_pass(&pass, assembly);

	hy_ranges_print(&pass.noted, "These sectors were written, and are not on the origin:");
	return r;
}

/* What the user was shown, and so has agreed to. */
struct verdict {
	u64 intact_bytes, failed_reads;
	bool loss;
};

/* Returns 1 if data is given up. */
static int verify(const struct hy_assembly *assembly, bool force, struct verdict *verdict)
{
	struct pass pass = { VERIFY };
	int r = run_pass(&pass, assembly);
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

/* Real members have a real origin, which lacks their data whatever an image has been given. */
static bool is_for_a_copy(const struct hy_assembly *assembly)
{
	return !assembly->origin.dev && assembly->witness && assembly->witness->device.dev;
}

/* Or our own writes would pass for a change behind the volume's back, at a second try. */
static int drop_fingerprints(const struct hy_assembly *assembly)
{
	enum hy_role role;

	for (role = 0; role < HY_NR_ROLES; role++) {
		struct hy_member *member = assembly->members[role];

		if (!member || !(member->super.flags & HY_VOLUME_FINGERPRINT))
			continue;
		member->super.flags &= ~HY_VOLUME_FINGERPRINT;
		/* A worn-out SSD turns read-only, and that is a time for a rescue. */
		if (hy_member_store(member))
			hy_warn("%s. Going on, but this must not be interrupted", hy_error());
	}
	return hy_check_interrupt();
}

static int write_origin(const struct hy_assembly *assembly, const struct verdict *verdict)
{
	struct pass pass = { WRITE };
	int r;

	pass.fd = hy_device_open(&assembly->origin, O_RDWR | O_EXCL);
	if (pass.fd < 0)
		return pass.fd;
	r = (is_for_a_copy(assembly) ? 0 : drop_fingerprints(assembly)) ?:
	    run_pass(&pass, assembly) ?: hy_device_flush(pass.origin, pass.fd);
	close(pass.fd);

	/* Consent to one loss is none to another. */
	if (!r && ((!verdict->loss && (pass.noted.count || pass.hidden_loss)) ||
		   pass.bytes < verdict->intact_bytes ||
		   hy_failed_reads() - verdict->failed_reads > verdict->failed_reads))
		r = hy_fail(EIO, "a member could not be read a second time: run this again");
	hy_ranges_free(&pass.noted);
	return r;
}

/* The members are struck out but not erased, so that nothing is gone if this was a mistake. */
static int strike_members(struct hy_assembly *assembly)
{
	const char *uuid = assembly->entry->uuid;
	struct hy_member *nvram = assembly->members[HY_ROLE_NVRAM];
	bool on_host = assembly->origin.dev;
	enum hy_role role;
	int r = 0;

	if (is_for_a_copy(assembly)) {
		hy_say("The origin is an image, so the volume is left as it was.");
		return 0;
	}

	/* The cache goes first, and a second try must not miss it. */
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

/* --force may have been meant for the damage alone, so another disk is a question of its own. */
static int check_origin(const struct hy_assembly *assembly, const struct hy_request *request)
{
	char contents[HY_CONTENTS_SIZE];
	int r = hy_assembly_check_origin(assembly, false);

	if (r != -EMEDIUMTYPE || !request->origin || !request->force)
		return r ?: hy_check_stand_in(assembly, false);
	return hy_assembly_check_origin(assembly, true) ?: hy_check_stand_in(assembly, true) ?:
	       hy_signature_describe(&assembly->origin, contents, sizeof(contents)) ?:
	       hy_confirm("%s is not known as the origin of '%s', and has %s. Is it that disk?",
			  assembly->origin.path, assembly->entry->name,
			  *contents ? contents : "no signature");
}

static int rescue(struct hy_assembly *assembly, const struct hy_request *request)
{
	const char *origin = assembly->origin.path;
	struct verdict verdict;
	int absentees, damage, r;

	r = check_origin(assembly, request) ?:
	    (hy_is_held(&assembly->origin) ? 0 : hy_device_check_unused(&assembly->origin)) ?:
	    check_unchanged(assembly, request->keep_dirty);
	if (r)
		return r;
	absentees = hy_loss_of_absentees(assembly, request->force);
	if (absentees < 0)
		return absentees;
	damage = verify(assembly, request->force, &verdict);
	if (damage < 0 || request->dry_run)
		return damage < 0 ? damage : 0;

	r = hy_confirm("Write it to %s, and end the volume?", origin) ?:
	    hy_hold_release(&assembly->origin) ?: write_origin(assembly, &verdict) ?:
	    strike_members(assembly);
	if (!r)
		hy_say("%s holds %s, and can be used alone.", origin,
		       absentees || damage ? "what is left of the volume" : "the whole volume");
	return r;
}

static int rescue_volume(struct hy_volume *volume, const void *context)
{
	const struct hy_request *request = context;
	struct hy_assembly assembly;

	if (volume->active)
		return hy_fail(EBUSY,
			       "'%s' is active, so the module works: use 'hybridctl remove %s'",
			       volume->name, volume->name);
	return hy_assemble(&assembly, &volume->entry, request) ?: rescue(&assembly, request);
}

static int rescue_members(char *const names[], unsigned int count, const struct hy_request *request)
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
	r = request->origin ? hy_device_resolve(request->origin, &assembly.origin) :
			      hy_identity_find(assembly.witness->super.origin_id, &assembly.origin);
	if (!request->origin && (r == -ENODEV || r == -ENOTUNIQ))
		r = hy_fail(HY_EMISSING, "cannot find the origin of %s: name it with --origin",
			    names[0]);
	return r ?: rescue(&assembly, request);
}

int hy_rescue(char *const words[], unsigned int count, const struct hy_request *request)
{
	if (count == 1 && !strpbrk(words[0], "/="))
		return hy_volume_change(words[0], HY_REACH_LABELLED, rescue_volume, request);
	return rescue_members(words, count, request);
}
