// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <unistd.h>
#include <uuid/uuid.h>

#include "dialog.h"
#include "member.h"
#include "signature.h"

#define ERASE_STEP_BYTES (64ULL << 20)

static_assert(HY_TAB_MEMBERS == HY_NR_ROLES);
static_assert(HY_IDENTITY_SIZE == HY_ORIGIN_ID_SIZE);

/* Aligned for direct I/O. */
union block {
	struct hy_disk_super super;
} __aligned(HY_BLOCK_SIZE);

const char *hy_role_noun(enum hy_role role)
{
	return role == HY_ROLE_CACHE ? "cache" : "NVRAM device";
}

static int read_block(const struct hy_device *device, int fd, u64 number, union block *block)
{
	return hy_device_read(device, fd, number << HY_BLOCK_SHIFT, block, sizeof(*block));
}

int hy_member_read(const struct hy_device *device, struct hy_member *member)
{
	unsigned int copy, failures = 0;
	union block block;
	int fd;

	*member = (struct hy_member) { .device = *device };
	if (device->bytes < HY_HEADER_BLOCKS * HY_BLOCK_SIZE)
		return 0;
	fd = hy_device_open_to_read(device, O_DIRECT);
	if (fd < 0)
		return fd;

	for (copy = 0; copy < 2; copy++) {
		enum hy_super_check check = HY_SUPER_DAMAGED;
		struct hy_super super = {};

		if (read_block(device, fd, HY_SUPER_BLOCK(copy), &block))
			failures++;
		else
			check = hy_super_decode(&block.super, device->bytes >> HY_BLOCK_SHIFT,
						&super);

		member->copies[copy] = check;
		if (!copy || hy_trust_second_copy(member->check, &member->super, check, &super)) {
			member->check = check;
			member->super = super;
			member->better = copy;
		}
	}
	close(fd);
	uuid_unparse_lower(member->super.uuid, member->uuid);
	member->read_failed = failures;
	return failures == 2 ? -EIO : 0;
}

int hy_member_check(const struct hy_member *member)
{
	const char *path = member->device.path;

	if (hy_trust_is_unreadable(member->check, member->read_failed))
		return hy_fail(EBADMSG,
			       "a superblock of %s could not be read: check the device, and try again",
			       path);

	switch (member->check) {
	case HY_SUPER_VALID:
		return 0;
	case HY_SUPER_ABSENT:
		return hy_fail(EMEDIUMTYPE,
			       "%s is no cache or NVRAM device of dm-hybrid (an origin has no header): see 'hybridctl list'",
			       path);
	case HY_SUPER_NEWER:
		return hy_fail(EMEDIUMTYPE,
			       "%s has format version %u or a newer feature, and this program reads version %u: upgrade dm-hybrid",
			       path, member->super.version, HY_FORMAT_VERSION);
	case HY_SUPER_TRUNCATED:
		return hy_fail(EBADMSG,
			       "%s is smaller than when it was formatted: restore it to %llu bytes",
			       path, hy_geometry_end(&member->super) << HY_BLOCK_SHIFT);
	default:
		return hy_fail(EBADMSG,
			       "both superblocks of %s are damaged: 'hybridctl detach' goes on without it",
			       path);
	}
}

bool hy_member_is_foreign(const struct hy_member *member)
{
	char type[32];

	if (member->check == HY_SUPER_ABSENT)
		return true;
	return member->copies[0] <= HY_SUPER_DAMAGED &&
	       (hy_signature_value(&member->device, "TYPE", type, sizeof(type)) ||
		hy_signature_value(&member->device, "PTTYPE", type, sizeof(type)));
}

bool hy_member_belongs(const struct hy_member *member, const struct hy_tab_entry *entry)
{
	if (hy_tab_is_pooled(entry) || strcmp(member->uuid, entry->uuid))
		return false;
	return hy_is_pool(&member->super) == hy_tab_is_pool(entry) ||
	       entry->member_ids[member->super.role] == member->super.id;
}

bool hy_member_is_dirty(const struct hy_member *member)
{
	return member->super.flags & hy_dirty_flags(member->super.role);
}

struct hy_trust hy_member_trust(const struct hy_member *cache, const struct hy_member *nvram)
{
	const struct hy_member *members[] = { [HY_ROLE_CACHE] = cache, [HY_ROLE_NVRAM] = nvram };
	struct hy_trust trust = {};
	enum hy_role role;

	for (role = 0; role < HY_NR_ROLES; role++) {
		if (!members[role])
			continue;
		trust.found[role] = HY_FOUND_CURRENT;
		trust.supers[role] = &members[role]->super;
	}
	return trust;
}

int hy_member_mend(const struct hy_member *member)
{
	union block block;

	hy_super_encode(&member->super, &block.super);
	return hy_device_write_copies(&member->device, O_EXCL, HY_SUPER_BLOCK(!member->better),
				      HY_SUPER_BLOCK(member->better), &block, sizeof(block));
}

int hy_member_store(struct hy_member *member)
{
	member->super.sequence++;
	return hy_member_mend(member);
}

/* Leaves the header area alone, so that an interrupted erase can find the member again. */
static int erase_data(const struct hy_device *device)
{
	struct hy_progress progress = { .title = "Erasing" };
	int fd = hy_device_open(device, O_RDWR | O_EXCL);
	u64 offset = HY_HEADER_BLOCKS * HY_BLOCK_SIZE;
	int r = 0;

	if (fd < 0)
		return fd;
	hy_progress_update(&progress, device->bytes - offset);
	while (offset < device->bytes && !r) {
		u64 bytes = min(device->bytes - offset, ERASE_STEP_BYTES);

		r = hy_check_interrupt() ?: hy_device_zero(device, fd, offset, bytes);
		offset += r ? 0 : bytes;
		hy_progress_update(&progress, device->bytes - offset);
	}
	hy_progress_end(&progress);
	r = r ?: hy_device_flush(device, fd);
	close(fd);
	return r;
}

int hy_member_erase(const struct hy_member *member, bool everything)
{
	int r = everything ? erase_data(&member->device) : 0;

	return r ?: hy_signature_wipe(&member->device);
}

static int add_to_checksum(const struct hy_device *origin, int fd, struct hy_span span,
			   u32 *checksum)
{
	u64 offset = span.sector << HY_SECTOR_SHIFT, bytes = span.count << HY_SECTOR_SHIFT;
	static u8 data[1 << 20];
	int r = 0;

	while (bytes && !r) {
		size_t part = min(bytes, sizeof(data));

		r = hy_device_read(origin, fd, offset, data, part);
		*checksum = crc32c(*checksum, data, part);
		offset += part;
		bytes -= part;
	}
	return r;
}

int hy_member_origin_changed(const struct hy_member *member, const struct hy_device *origin)
{
	const struct hy_imprint *left = &member->super.origin_imprint;
	u64 sectors = member->super.volume_sectors;
	u32 fingerprint = ~0U, sample = 0;
	unsigned int i;
	int fd, r = 0;

	if (origin->dev && origin->sector_size != member->super.origin_sector_size)
		return 1;
	if (!(member->super.flags & HY_VOLUME_FINGERPRINT))
		return 0;

	fd = hy_device_open_to_read(origin, 0);
	if (fd < 0)
		return fd;
	for (i = 0; i < 2 && !r; i++)
		r = add_to_checksum(origin, fd, hy_fingerprint_span(sectors, i), &fingerprint);
	for (i = 0; i < HY_SAMPLE_SPANS && !r; i++)
		r = add_to_checksum(origin, fd, hy_sample_span(left->sample[i]), &sample);
	close(fd);
	return r ?: fingerprint != left->fingerprint || sample != left->sample_checksum;
}
