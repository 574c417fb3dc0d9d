// SPDX-License-Identifier: GPL-2.0
/* Where the data is kept: in sparse memory, or on a device that outlives the machine. */

#include <linux/file.h>
#include <linux/highmem.h>
#include <linux/random.h>

#include "store.h"

#define STORE_GFP	(GFP_ATOMIC | __GFP_NOWARN)

static struct page *add_page(struct timed_store *store, pgoff_t index, bool zeroed)
{
	struct page *page = alloc_page(STORE_GFP | (zeroed ? __GFP_ZERO : 0));
	struct page *rival;

	if (!page)
		return NULL;

	rival = xa_cmpxchg(&store->pages, index, NULL, page, STORE_GFP);
	if (!rival)
		return page;

	__free_page(page);
	return xa_is_err(rival) ? NULL : rival;
}

static int write_piece(struct timed_store *store, u64 place, const void *data, size_t len)
{
	struct page *page;

	if (place >= store->kept)
		return 0;

	page = xa_load(&store->pages, place >> PAGE_SHIFT);
	if (!page) {
		if (!memchr_inv(data, 0, len))
			return 0;
		page = add_page(store, place >> PAGE_SHIFT, len < PAGE_SIZE);
		if (!page)
			return -ENOMEM;
	}
	memcpy(page_address(page) + offset_in_page(place), data, len);
	return 0;
}

static void read_piece(struct timed_store *store, u64 place, void *data, size_t len)
{
	struct page *page;

	/* Zeroes would be too kind to a cache that compresses, or shares equal blocks. */
	if (place >= store->kept) {
		memcpy(data, store->noise + offset_in_page(place), len);
		memcpy(data, &place, min(len, sizeof(place)));
		return;
	}

	page = xa_load(&store->pages, place >> PAGE_SHIFT);
	if (page)
		memcpy(data, page_address(page) + offset_in_page(place), len);
	else
		memset(data, 0, len);
}

static int copy_request(struct timed_store *store, struct request *rq)
{
	u64 place = (u64)blk_rq_pos(rq) << SECTOR_SHIFT;
	struct req_iterator iter;
	struct bio_vec vec;
	size_t done, len;
	int err = 0;

	rq_for_each_segment(vec, rq, iter) {
		void *data = bvec_kmap_local(&vec);

		for (done = 0; done < vec.bv_len && !err; done += len, place += len) {
			len = min_t(size_t, vec.bv_len - done, PAGE_SIZE - offset_in_page(place));
			if (req_op(rq) == REQ_OP_WRITE)
				err = write_piece(store, place, data + done, len);
			else
				read_piece(store, place, data + done, len);
		}
		kunmap_local(data);
	}
	return err;
}

static struct block_device *backing_device(struct timed_store *store)
{
	return I_BDEV(store->backing->f_mapping->host);
}

static void clone_done(struct bio *clone)
{
	struct timed_command *cmd = clone->bi_private;

	if (clone->bi_status)
		cmd->status = clone->bi_status;
	bio_put(clone);
	timed_command_put(cmd);
}

static void submit_clones(struct work_struct *work)
{
	struct timed_command *cmd = container_of(work, struct timed_command, work);
	struct timed_store *store = cmd->store;
	struct request *rq = blk_mq_rq_from_pdu(cmd);
	struct bio *bio, *clone;

	__rq_for_each_bio(bio, rq) {
		clone = bio_alloc_clone(backing_device(store), bio, GFP_NOIO, &store->clones);
		clone->bi_opf = req_op(rq);
		clone->bi_private = cmd;
		clone->bi_end_io = clone_done;
		atomic_inc(&cmd->holds);
		submit_bio(clone);
	}
	timed_command_put(cmd);
}

int timed_store_submit(struct timed_store *store, struct timed_command *cmd)
{
	struct request *rq = blk_mq_rq_from_pdu(cmd);

	/*
	 * Flushes and discards leave the data alone.  The backing device is a
	 * guest's, whose completed writes outlive the guest.
	 */
	if (req_op(rq) != REQ_OP_READ && req_op(rq) != REQ_OP_WRITE)
		return 0;
	if (!store->backing)
		return copy_request(store, rq);

	atomic_inc(&cmd->holds);
	cmd->store = store;
	INIT_WORK(&cmd->work, submit_clones);
	queue_work(store->submitter, &cmd->work);
	return 0;
}

static int open_backing(struct timed_store *store, const char *path, u64 capacity)
{
	struct file *file = filp_open(path, O_RDWR | O_EXCL | O_LARGEFILE, 0);

	if (IS_ERR(file))
		return PTR_ERR(file);

	store->backing = file;
	if (!S_ISBLK(file_inode(file)->i_mode))
		return -ENOTBLK;
	if (bdev_nr_bytes(backing_device(store)) < capacity)
		return -ENOSPC;
	if (bdev_logical_block_size(backing_device(store)) != SECTOR_SIZE)
		return -EMEDIUMTYPE;

	store->submitter = alloc_workqueue("timed-disk", WQ_MEM_RECLAIM | WQ_HIGHPRI | WQ_PERCPU,
					   0);
	if (!store->submitter)
		return -ENOMEM;
	return bioset_init(&store->clones, BIO_POOL_SIZE, 0, 0);
}

int timed_store_open(struct timed_store *store, const char *backing, u64 capacity, u64 kept)
{
	int err;

	xa_init(&store->pages);
	store->kept = kept;
	store->noise = kmalloc(PAGE_SIZE, GFP_KERNEL);
	if (!store->noise)
		return -ENOMEM;
	get_random_bytes(store->noise, PAGE_SIZE);
	if (!backing)
		return 0;

	err = open_backing(store, backing, capacity);
	if (err)
		timed_store_close(store);
	return err;
}

int timed_store_link(struct timed_store *store, struct gendisk *holder)
{
	return store->backing ? bd_link_disk_holder(backing_device(store), holder) : 0;
}

void timed_store_unlink(struct timed_store *store, struct gendisk *holder)
{
	if (store->backing)
		bd_unlink_disk_holder(backing_device(store), holder);
}

void timed_store_close(struct timed_store *store)
{
	unsigned long index;
	struct page *page;

	if (store->submitter)
		destroy_workqueue(store->submitter);
	bioset_exit(&store->clones);
	if (store->backing)
		fput(store->backing);

	xa_for_each(&store->pages, index, page)
		__free_page(page);
	xa_destroy(&store->pages);
	kfree(store->noise);
}
