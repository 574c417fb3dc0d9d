// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <time.h>
#include <unistd.h>

#include "error.h"
#include "label.h"
#include "words.h"

#define TEXT_OFFSET offsetof(struct hy_disk_label, line)

/* A pool label is a label whose text goes on in the next blocks.  Aligned for direct I/O. */
union label {
	struct hy_disk_label head;
	char bytes[HY_POOL_LABEL_BLOCKS * HY_BLOCK_SIZE];
} __aligned(HY_BLOCK_SIZE);

struct place {
	u64 blocks[2];		/* the first of each copy */
	size_t bytes;
};

#define SECOND 1000000000ULL

static const struct place own_place = {
	{ HY_LABEL_BLOCK(0), HY_LABEL_BLOCK(1) }, sizeof(struct hy_disk_label),
};

static const struct place pool_place = {
	{ HY_POOL_LABEL_BLOCK(0), HY_POOL_LABEL_BLOCK(1) }, sizeof(union label),
};

static u32 checksum(const struct place *place, const union label *label)
{
	size_t skipped = offsetof(struct hy_disk_label, reserved);

	return hy_checksum(label->bytes + skipped, place->bytes - skipped);
}

static bool is_label(const union label *label)
{
	return !memcmp(label->head.magic, HY_LABEL_MAGIC, sizeof(label->head.magic));
}

static bool is_intact(const struct place *place, const union label *label)
{
	return is_label(label) && le32_to_cpu(label->head.checksum) == checksum(place, label);
}

static int read_copy(const struct hy_device *device, int fd, const struct place *place,
		     unsigned int copy, union label *label)
{
	return hy_device_read(device, fd, place->blocks[copy] << HY_BLOCK_SHIFT, label,
			      place->bytes);
}

static bool decode(const struct place *place, const union label *label, struct hy_tab *tab)
{
	const char *text = label->bytes + TEXT_OFFSET;

	if (is_intact(place, label) &&
	    !hy_tab_parse(text, strnlen(text, place->bytes - TEXT_OFFSET), tab) && tab->nr_lines)
		return true;
	hy_tab_free(tab);
	return false;
}

static bool read_label(const struct hy_device *device, const struct place *place,
		       struct hy_tab *tab, u64 *written)
{
	int fd = hy_device_open_to_read(device, O_DIRECT);
	bool found = false;
	union label label;

	*tab = (struct hy_tab) {};
	if (fd < 0)
		return false;
	for (unsigned int copy = 0; copy < 2 && !found; copy++)
		found = !read_copy(device, fd, place, copy, &label) && decode(place, &label, tab);
	close(fd);
	if (found && written)
		*written = le64_to_cpu(label.head.written);
	return found;
}

bool hy_label_read(const struct hy_device *device, struct hy_tab_entry *entry, u64 *written)
{
	struct hy_tab tab;
	bool valid = read_label(device, &own_place, &tab, written) && tab.nr_lines == 1 &&
		     !*tab.lines->problem;

	if (valid)
		*entry = tab.lines->entry;
	hy_tab_free(&tab);
	return valid;
}

bool hy_pool_label_read(const struct hy_device *device, struct hy_tab *tab, u64 *written)
{
	return read_label(device, &pool_place, tab, written);
}

bool hy_pool_label_read_newest(const struct hy_device *const members[HY_NR_ROLES],
			       struct hy_tab *tab)
{
	u64 newest = 0;

	*tab = (struct hy_tab) {};
	for (enum hy_role role = 0; role < HY_NR_ROLES; role++) {
		struct hy_tab other;
		u64 written;

		if (!members[role] || !hy_pool_label_read(members[role], &other, &written))
			continue;
		if (written < newest) {
			hy_tab_free(&other);
			continue;
		}
		hy_tab_free(tab);
		*tab = other;
		newest = written;
	}
	return tab->nr_lines;
}

static int check_label(const struct hy_device *device, const struct place *place, bool repair)
{
	int r = 0, fd = hy_device_open_to_read(device, O_DIRECT);
	bool intact[2], absent = true;
	union label labels[2];
	unsigned int copy;

	if (fd < 0)
		return fd;
	for (copy = 0; copy < 2; copy++) {
		bool readable = !read_copy(device, fd, place, copy, &labels[copy]);

		intact[copy] = readable && is_intact(place, &labels[copy]);
		absent &= readable && !is_label(&labels[copy]);
	}
	close(fd);
	if (absent || (intact[0] && intact[1]))
		return HY_LABEL_INTACT_OR_ABSENT;
	if (!intact[0] && !intact[1])
		return HY_LABEL_LOST;

	copy = intact[1];
	if (repair)
		r = hy_device_write_copies(device, 0, place->blocks[!copy], place->blocks[copy],
					   &labels[copy], place->bytes);
	return r ?: HY_LABEL_MENDABLE;
}

int hy_label_check(const struct hy_device *device, bool repair)
{
	return check_label(device, &own_place, repair);
}

int hy_pool_label_check(const struct hy_device *device, bool repair)
{
	return check_label(device, &pool_place, repair);
}

/* The caller has filled in the text, and zeroed the rest. */
static int write_label(const struct hy_device *device, const struct place *place,
		       union label *label)
{
	struct timespec now;
	struct hy_tab old;
	u64 before = 0;

	/* The clock may have gone back, and a member that missed this write must not seem newer. */
	if (place == &pool_place && read_label(device, place, &old, &before))
		hy_tab_free(&old);
	clock_gettime(CLOCK_REALTIME, &now);
	memcpy(label->head.magic, HY_LABEL_MAGIC, sizeof(label->head.magic));
	label->head.written = cpu_to_le64(max_t(u64, now.tv_sec * SECOND + now.tv_nsec,
						before + SECOND));
	label->head.checksum = cpu_to_le32(checksum(place, label));
	return hy_device_write_copies(device, 0, place->blocks[0], place->blocks[1], label,
				      place->bytes);
}

int hy_label_write(const struct hy_device *device, const struct hy_tab_entry *entry)
{
	union label label = { .bytes = {} };

	hy_tab_format(entry, label.head.line);
	return write_label(device, &own_place, &label);
}

int hy_pool_label_write(const struct hy_device *device, const struct hy_tab *tab)
{
	union label label = { .bytes = {} };

	if (tab->bytes > sizeof(label) - TEXT_OFFSET)
		return hy_fail(ENOSPC,
			       "the lines of a pool's volumes in hybridtab must fit %s together: use shorter names or fewer settings",
			       HY_SIZE(sizeof(label) - TEXT_OFFSET));
	memcpy(label.bytes + TEXT_OFFSET, tab->text, tab->bytes);
	return write_label(device, &pool_place, &label);
}
