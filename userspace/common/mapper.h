/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Device-mapper's ioctls, with or without udev.  Failures are reported as in error.h, and
 * include the cause that the kernel logged.
 */
#ifndef HY_MAPPER_H
#define HY_MAPPER_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#define HY_TARGET	"hybrid"
#define HY_POOL_TARGET	"hybrid-pool"
#define HY_POOLED_TARGET "hybrid-volume"
#define HY_NAME_SIZE	128
#define HY_DM_UUID_SIZE	129
#define HY_PARAMS_SIZE	4096

/* hybridctl gives a volume this device-mapper UUID, followed by the volume's own. */
#define HY_DM_UUID_PREFIX "HYBRID-"
#define HY_DM_POOL_UUID_PREFIX "HYBRID_POOL-"
#define HY_DM_LIVE_UUID_PREFIX "HYBRID_LIVE-"

struct hy_dm_device {
	char name[HY_NAME_SIZE];
	char uuid[HY_DM_UUID_SIZE];
	dev_t dev;
	int open_count;
	bool suspended;
	bool read_only;
	bool is_doomed;		/* see hy_dm_doom() */

	/* How many targets the live table has.  The fields below describe the first. */
	unsigned int nr_targets;
	uint64_t sectors;
	char type[32];
	char params[HY_PARAMS_SIZE];	/* its table line or its status line */
};

/*
 * Any device-mapper device, by @name, or by @dev if @name is NULL.  -ENODEV if
 * there is none.  Neither call flushes the device.
 */
int hy_dm_table(const char *name, dev_t dev, struct hy_dm_device *device);
int hy_dm_status(const char *name, dev_t dev, struct hy_dm_device *device);

/* Is it a volume, whether lone or in a pool? */
bool hy_dm_is_hybrid(const struct hy_dm_device *device);
bool hy_dm_is_pool(const struct hy_dm_device *device);

/* Fails with the target's errno.  *@reply, if asked for, is NULL or the caller's to free. */
int hy_dm_message(const char *name, dev_t dev, const char *message, char **reply);

/*
 * The same, but a failure does not include the kernel's cause.  Opening the kernel log for that
 * takes as long as a small remap.
 */
int hy_dm_message_quickly(dev_t dev, const char *message);

/* Calls @visit for each device's name, in ascending order, until one returns nonzero. */
int hy_dm_each(int (*visit)(const char *name, void *context), void *context);

/* Answers hy_dm_table() or hy_dm_status(), hy_dm_message() and hy_dm_each() for the kernel. */
struct hy_dm_stand_in {
	int (*query)(bool status, const char *name, dev_t dev, struct hy_dm_device *device);
	int (*message)(const char *name, dev_t dev, const char *message, char **reply);
	int (*each)(int (*visit)(const char *name, void *context), void *context);
};

void hy_dm_use_stand_in(const struct hy_dm_stand_in *answers);

/* Loads the module if need be. */
int hy_dm_require_target(void);
int hy_dm_require_pools(void);

/*
 * These act on volumes and pools.  A failed create leaves no device behind, and a failed reload
 * leaves the old table live.
 */
int hy_dm_create(const char *name, const char *uuid, const char *type, uint64_t sectors,
		 const char *params, bool read_only);
int hy_dm_reload(const struct hy_dm_device *old, const char *type, uint64_t sectors,
		 const char *params);
int hy_dm_remove(const char *name);
int hy_dm_rename(const char *name, const char *new_name);

/*
 * A suspended volume may hold the root file system, and so this program and udev.  Between the
 * first two calls we stay in memory and do not wait for udev, and the caller must use no file.
 */
int hy_dm_standstill_begin(void);
void hy_dm_standstill_end(void);
int hy_dm_suspend(const char *name);
int hy_dm_resume(const char *name);

/*
 * Holds @dev, so that nobody can open it exclusively.  This creates a device-mapper device
 * whose table names @dev and is loaded, but never resumed.
 */
int hy_dm_hold(const char *name, const char *uuid, dev_t dev, uint64_t sectors);

/* A whole table, of any device. */
struct hy_dm_mapping {
	struct hy_dm_segment {
		uint64_t start, sectors;
		char type[32];
		char *params;
	} *segments;
	unsigned int count;
};

enum hy_dm_view {
	HY_DM_OUTLINE,		/* the live table without its parameters, which may hold a key */
	HY_DM_LIVE,
	HY_DM_PENDING,		/* loaded, and not yet live */
};

/* The caller frees @mapping, also after a failure. */
int hy_dm_mapping_read(dev_t dev, enum hy_dm_view view, struct hy_dm_mapping *mapping);
int hy_dm_mapping_add(struct hy_dm_mapping *mapping, uint64_t sectors, const char *type,
		      const char *params);
uint64_t hy_dm_mapping_sectors(const struct hy_dm_mapping *mapping);
void hy_dm_mapping_free(struct hy_dm_mapping *mapping);

/* As hy_dm_create(). */
int hy_dm_create_mapped(const char *name, const char *uuid, const struct hy_dm_mapping *mapping);

/*
 * Makes @mapping live.  The kernel suspends and resumes the device within one call, so that it
 * does not stay suspended if we are killed.  Only for targets whose resume cannot fail.
 */
int hy_dm_switch(const char *name, const struct hy_dm_mapping *mapping);
int hy_dm_drop_pending(const char *name);

/* Has the kernel remove the device as soon as nothing has it open, which may be now. */
int hy_dm_doom(const char *name);

/* Makes or removes the device's node.  Without udev, nothing else does that for a doomed one. */
void hy_dm_update_node(const char *name);

#endif
