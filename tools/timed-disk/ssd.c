// SPDX-License-Identifier: GPL-2.0
/* When an SSD would answer: a consumer's SATA drive, or NVMe with power-loss protection. */

#include <linux/slab.h>

#include "flash.h"
#include "model.h"

#define MAX_CHANNELS	32

/* The collector reads a page and programs it again.  Both drives have the same flash. */
#define COPY_NS		(170 * NSEC_PER_USEC)

/* A flush, or a trim that is not queued. */
#define BARRIER_NS	(500 * NSEC_PER_USEC)

struct profile {
	unsigned int channels;
	unsigned int read_ns, write_ns;
	unsigned int bytes_per_us;
	bool queues_trims;
};

static const struct profile sata = {
	.channels = 8, .read_ns = 80000, .write_ns = 90000, .bytes_per_us = 550,
};

static const struct profile nvme = {
	.channels = MAX_CHANNELS, .read_ns = 60000, .write_ns = 15000, .bytes_per_us = 3200,
	.queues_trims = true,
};

struct ssd {
	struct timed_model model;
	const struct profile *profile;
	struct flash flash;

	/* Commands end in the order of the bus, so the channels fall free in turn. */
	u64 channel_free_at[MAX_CHANNELS];
	unsigned int next_channel;
	u64 bus_free_at;
};

static struct ssd *ssd_of(struct timed_model *model)
{
	return container_of(model, struct ssd, model);
}

/* It waits for all commands before it, and holds up all that follow. */
static void barrier_command(struct ssd *ssd, struct timed_command *cmd, u64 now)
{
	u64 start = max(now, ssd->model.idle_at), end = start + BARRIER_NS;

	memset64(ssd->channel_free_at, end, ssd->profile->channels);
	timed_model_work(&ssd->model, start, end);
	timed_model_answer(cmd, end);
}

/* It has a channel to itself, then takes its turn on the one bus. */
static void queued_command(struct ssd *ssd, struct timed_command *cmd, u64 now, u64 bytes)
{
	const struct profile *profile = ssd->profile;
	u64 *channel = &ssd->channel_free_at[ssd->next_channel];
	u64 start = max(now, *channel);
	u64 ready = start + (cmd->op == REQ_OP_READ ? profile->read_ns : profile->write_ns);

	*channel = max(ready, ssd->bus_free_at) + bytes * NSEC_PER_USEC / profile->bytes_per_us;
	ssd->bus_free_at = *channel;
	ssd->next_channel = (ssd->next_channel + 1) % profile->channels;
	timed_model_work(&ssd->model, start, *channel);
	timed_model_answer(cmd, *channel);
}

/* Part of a page costs a whole one.  The collector's copies are shared among the channels. */
static void program_pages(struct ssd *ssd, const struct timed_command *cmd, u64 now)
{
	unsigned int channels = ssd->profile->channels, i;
	u64 page, copies = 0;

	for (page = cmd->start >> FLASH_PAGE_SHIFT; page << FLASH_PAGE_SHIFT < cmd->end; page++)
		copies += flash_write(&ssd->flash, page);
	if (!copies)
		return;

	for (i = 0; i < channels; i++) {
		u64 start = max(now, ssd->channel_free_at[i]);

		ssd->channel_free_at[i] = start + copies * COPY_NS / channels;
		timed_model_work(&ssd->model, now, ssd->channel_free_at[i]);
	}
}

static void trim_whole_pages(struct ssd *ssd, const struct timed_command *cmd)
{
	u64 page = DIV_ROUND_UP(cmd->start, 1U << FLASH_PAGE_SHIFT);

	for (; page < cmd->end >> FLASH_PAGE_SHIFT; page++)
		flash_trim(&ssd->flash, page);
}

static void ssd_submit(struct timed_model *model, struct timed_command *cmd, u64 now)
{
	struct ssd *ssd = ssd_of(model);

	switch (cmd->op) {
	case REQ_OP_WRITE:
		program_pages(ssd, cmd, now);
		fallthrough;
	case REQ_OP_READ:
		queued_command(ssd, cmd, now, cmd->end - cmd->start);
		break;
	case REQ_OP_DISCARD:
		trim_whole_pages(ssd, cmd);
		if (ssd->profile->queues_trims) {
			queued_command(ssd, cmd, now, 0);
			break;
		}
		fallthrough;
	default:
		barrier_command(ssd, cmd, now);
	}
}

static int ssd_show(struct timed_model *model, char *buf, u64 now)
{
	const struct flash *flash = &ssd_of(model)->flash;

	return scnprintf(buf, PAGE_SIZE, "erase_bytes=%u mapped_bytes=%llu flash_bytes=%llu",
			 1U << (flash->block_shift + FLASH_PAGE_SHIFT),
			 flash->mapped << FLASH_PAGE_SHIFT, flash->programmed << FLASH_PAGE_SHIFT);
}

static struct timed_model *ssd_create(const struct profile *profile, u64 capacity)
{
	struct ssd *ssd = kzalloc(sizeof(*ssd), GFP_KERNEL);

	if (!ssd || flash_init(&ssd->flash, capacity >> FLASH_PAGE_SHIFT)) {
		kfree(ssd);
		return NULL;
	}
	ssd->profile = profile;
	return &ssd->model;
}

static struct timed_model *sata_create(const struct timed_options *options)
{
	return ssd_create(&sata, options->capacity);
}

static struct timed_model *nvme_create(const struct timed_options *options)
{
	return ssd_create(&nvme, options->capacity);
}

static void ssd_destroy(struct timed_model *model)
{
	flash_exit(&ssd_of(model)->flash);
	kfree(ssd_of(model));
}

const struct timed_kind timed_sata = {
	.name		= "ssd",
	.volatile_cache	= true,
	.queue_depth	= 32,
	.create		= sata_create,
	.destroy	= ssd_destroy,
	.submit		= ssd_submit,
	.show		= ssd_show,
};

const struct timed_kind timed_nvme = {
	.name		= "nvme",
	.queue_depth	= 256,
	.create		= nvme_create,
	.destroy	= ssd_destroy,
	.submit		= ssd_submit,
	.show		= ssd_show,
};
