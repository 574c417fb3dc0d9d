// SPDX-License-Identifier: GPL-2.0
/*
 * The log on persistent memory.  The data is already in its frames, so a commit is
 * its entries and one ordered store.  After Chen, Lu, Chen and Shu, "Efficient and
 * Consistent NVMM Cache for SSD-Based File System".
 */
#include <linux/dax.h>
#include <linux/memremap.h>

#include "internal.h"

static void note_poison(struct hy_buffer *buffer, pgoff_t page)
{
	const struct hy_super *super = hy_buffer_super(buffer);
	u64 block = (u64)page << (PAGE_SHIFT - HY_BLOCK_SHIFT);
	u64 end = min_t(u64, block + PAGE_SIZE / HY_BLOCK_SIZE, hy_geometry_end(super));

	for (; block < end; block++) {
		if (block >= super->frames_start)
			hy_frame_retire(buffer, block - super->frames_start);
		else if (block >= super->log_start)
			buffer->log.abandoned = true;
	}
}

static long access_pages(struct hy_buffer *buffer, pgoff_t page, long count, void **address)
{
	struct hy_member *member = buffer->member;
	pgoff_t start = get_start_sect(member->device.bdev) >> PAGE_SECTORS_SHIFT;

	return dax_direct_access(member->dax, start + page, count, DAX_ACCESS, address, NULL);
}

static bool is_poison(long result)
{
	return result == -EHWPOISON || result == -EIO;
}

/* One bad page fails the whole of a range, so look for it by halves. */
static long map_some(struct hy_buffer *buffer, pgoff_t page, long count, void **address)
{
	for (;; count /= 2) {
		long r = access_pages(buffer, page, count, address);

		if (!is_poison(r) || count == 1)
			return r;
	}
}

static struct dev_pagemap *get_pagemap(void *address)
{
	/* A driver that maps its memory elsewhere has no pages for it. */
	if (is_vmalloc_addr(address))
		return NULL;
	return compat_get_dev_pagemap(page_to_pfn(virt_to_page(address)));
}

/*
 * A driver that is told to let go of its device unmaps it, open or not, unless somebody
 * holds its pages.  With them held, the buffer can still be emptied.
 */
static bool adopt_mapping(struct hy_buffer *buffer, void *address, long page)
{
	struct dev_pagemap *pagemap = get_pagemap(address);
	void *start = address - ((size_t)page << PAGE_SHIFT);
	bool same = buffer->dax == start && buffer->pagemap == pagemap;

	if (buffer->dax) {
		put_dev_pagemap(pagemap);
		return same;
	}
	buffer->dax = start;
	buffer->pagemap = pagemap;
	return true;
}

static int map_all(struct hy_buffer *buffer, long pages)
{
	long page, mapped;

	for (page = 0; page < pages; page += mapped) {
		void *address;

		mapped = map_some(buffer, page, pages - page, &address);
		if (is_poison(mapped)) {
			note_poison(buffer, page);
			mapped = 1;
			continue;
		}
		if (mapped <= 0 || !adopt_mapping(buffer, address, page))
			return -EOPNOTSUPP;
	}
	return buffer->dax ? 0 : -EIO;
}

int hy_dax_map(struct hy_buffer *buffer)
{
	const struct hy_super *super = hy_buffer_super(buffer);
	int id = dax_read_lock();
	int r = map_all(buffer, DIV_ROUND_UP_ULL(hy_geometry_end(super) << HY_BLOCK_SHIFT,
						 PAGE_SIZE));

	dax_read_unlock(id);
	if (!r)
		buffer->data = buffer->dax + (super->frames_start << HY_BLOCK_SHIFT);
	return r;
}

void hy_dax_unmap(struct hy_buffer *buffer)
{
	put_dev_pagemap(buffer->pagemap);
}

bool hy_dax_is_poisoned(struct hy_buffer *buffer, u64 offset)
{
	int id = dax_read_lock();
	void *address;
	long r = access_pages(buffer, offset >> PAGE_SHIFT, 1, &address);

	dax_read_unlock(id);
	return is_poison(r);
}

void hy_dax_abandon(struct hy_buffer *buffer)
{
	if (!READ_ONCE(buffer->log.abandoned))
		hy_err(buffer->core, "the NVRAM device %pg is poisoned: emptying it to go on without it",
		       buffer->member->device.bdev);
	WRITE_ONCE(buffer->log.abandoned, true);
	hy_health_changed(buffer->core);
}

void hy_dax_add(struct hy_buffer *buffer, const struct hy_entry *entry)
{
	const struct hy_super *super = hy_buffer_super(buffer);
	struct hy_log *log = &buffer->log;
	struct hy_disk_entry disk;
	u64 bytes = sizeof(disk);
	u64 offset = hy_log_offset(super, log->position, &bytes);

	/* Once in a commit for each block. */
	if ((log->position == log->tail || !(offset % HY_BLOCK_SIZE)) &&
	    hy_dax_is_poisoned(buffer, offset)) {
		hy_dax_abandon(buffer);
		return;
	}

	hy_entry_encode(entry, &disk);
	disk.checksum = cpu_to_le32(hy_entry_checksum(&disk, super->id, log->position));
	memcpy_flushcache(buffer->dax + offset, &disk, sizeof(disk));
	log->position += sizeof(disk);
}

int hy_dax_commit(struct hy_buffer *buffer)
{
	struct hy_log *log = &buffer->log;
	__le64 word = cpu_to_le64(hy_tail_word(hy_buffer_super(buffer)->id, log->position));
	unsigned int copy, stored = 0;

	if (hy_log_failed(buffer))
		return -EIO;

	/* Or a crash could keep the tail and lose an entry before it. */
	pmem_wmb();
	for (copy = 0; copy < 2; copy++) {
		u64 offset = HY_TAIL_BLOCK(copy) * HY_BLOCK_SIZE;

		if (hy_dax_is_poisoned(buffer, offset))
			continue;
		memcpy_flushcache(buffer->dax + offset, &word, sizeof(word));
		stored += sizeof(word);
	}
	if (!stored) {
		hy_dax_abandon(buffer);
		return -EIO;
	}
	/* Or a crash could undo a commit that was acknowledged, and whose old frames are reused. */
	pmem_wmb();

	hy_count(buffer->core, HY_BUFFER_WRITTEN, log->position - log->tail + stored);
	return 0;
}
