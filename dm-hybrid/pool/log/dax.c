// SPDX-License-Identifier: GPL-2.0
#include <linux/string.h>

#include "pool/log/dax.h"

void hy_dax_abandon(struct hy_ring *ring)
{
	if (!READ_ONCE(ring->abandoned))
		hy_err(ring->monitor, "the NVRAM device %pg is poisoned: emptying it to go on without it",
		       ring->member->device.bdev);
	WRITE_ONCE(ring->abandoned, true);
	hy_monitor_notify(ring->monitor);
}

void hy_dax_add(struct hy_ring *ring, struct hy_pmem *pmem, const struct hy_entry *entry)
{
	const struct hy_super *super = hy_ring_super(ring);
	struct hy_disk_entry disk;
	u64 bytes = sizeof(disk);
	u64 offset = hy_log_offset(super, ring->position, &bytes);

	/* Ask about poison only at a commit's first entry in each block of the ring. */
	if ((ring->position == ring->tail || !(offset % HY_BLOCK_SIZE)) &&
	    hy_pmem_is_poisoned(pmem, offset)) {
		hy_dax_abandon(ring);
		return;
	}

	hy_entry_encode(entry, &disk);
	disk.checksum = cpu_to_le32(hy_entry_checksum(&disk, super->id, ring->position));
	memcpy_flushcache(pmem->base + offset, &disk, sizeof(disk));
	ring->position += sizeof(disk);
}

int hy_dax_commit(struct hy_ring *ring, struct hy_pmem *pmem)
{
	__le64 word = cpu_to_le64(hy_tail_word(hy_ring_super(ring)->id, ring->position));
	unsigned int copy, stored = 0;

	if (hy_ring_failed(ring))
		return -EIO;

	/* Without this fence, a crash could keep the new tail and lose an entry before it. */
	pmem_wmb();
	for (copy = 0; copy < 2; copy++) {
		u64 offset = HY_TAIL_BLOCK(copy) * HY_BLOCK_SIZE;

		if (hy_pmem_is_poisoned(pmem, offset))
			continue;
		memcpy_flushcache(pmem->base + offset, &word, sizeof(word));
		stored += sizeof(word);
	}
	if (!stored) {
		hy_dax_abandon(ring);
		return -EIO;
	}
	/* Without this one, a crash could undo a commit after its old frames have been reused. */
	pmem_wmb();

	hy_count(ring->monitor, HY_BUFFER_WRITTEN, ring->position - ring->tail + stored);
	return 0;
}
