/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One run of a machine, from power on: its devices, its volume and the model of it.
 *
 * A pool is a machine with no origin and no model.  Each of its volumes is a machine too, with only
 * an origin: the members and the journal are the pool's.  See pool.h.
 */
#ifndef SIM_MACHINE_H
#define SIM_MACHINE_H

#include "kernel/base.h"

#include <dm-hybrid.h>

#include "device.h"
#include "kernel/dm.h"
#include "model.h"

enum config {
	CACHE_THROUGH,
	DAX_THROUGH,
	DAX_BACK,
	CACHE_BACK,		/* the log is on the cache device */
	DAX_ALONE,
	LOG_THROUGH,
	LOG_BACK,
	LOG_ALONE,
	NR_CONFIGS,
};

extern const char *const config_names[NR_CONFIGS];

#define ALL_CONFIGS	(BIT(NR_CONFIGS) - 1)
#define BUFFERED	(ALL_CONFIGS & ~BIT(CACHE_THROUGH))
#define WITH_DAX	(BIT(DAX_THROUGH) | BIT(DAX_BACK) | BIT(DAX_ALONE))
#define WITH_LOG	(BUFFERED & ~WITH_DAX)
#define WITH_NVRAM	(BUFFERED & ~BIT(CACHE_BACK))
#define WITH_CACHE	(ALL_CONFIGS & ~(BIT(DAX_ALONE) | BIT(LOG_ALONE)))
#define WRITE_BACK	(BIT(DAX_BACK) | BIT(CACHE_BACK) | BIT(LOG_BACK))

enum target { LONE, POOL, POOLED };

/* What the administrator knows: the devices, and the table that starts the volume. */
struct setup {
	enum target target;
	struct device_shape shapes[NR_DEVICES];
	bool named[NR_DEVICES];
	bool new[NR_DEVICES];		/* blank, or being formatted */
	u64 sectors;
	u64 spared_sectors;		/* at the end, which random workloads leave alone */
	bool writeback;			/* of a pool: its volumes may be */
	bool read_only;
	bool changed_mode;
	bool has_streams;		/* that go past the buffer, so no flush is atomic */
	char options[640];		/* pairs of words, but for uuid, mode and format */
	u32 serial;			/* makes its uuid */

	/* Of a pool's volume. */
	bool seated;			/* it has the seat @id, or may still have it */
	bool may_lose_seat;
	bool abandoned;			/* its data is given up, so it is never checked again */
	unsigned int id;
	u32 atomic_blocks;		/* that it asks for, or 0 */

	/* Of a pool. */
	bool unborn;			/* its members are a lone volume's */
	bool converting;		/* they may still be */

	u32 since;			/* in force from this time on */
	const struct setup *earlier;
};

/* The runner gives half of a test's rounds to the fixed placement, and the rest to segments. */
extern bool round_is_fixed;

/* The smallest devices, with the defaults of the table. */
struct setup setup_plain(enum config config, u32 origin_blocks);

/* Any shape and settings. */
struct setup setup_random(enum config config);

/* The same, and large enough for several map pages, batches and shards. */
struct setup setup_wide(enum config config);

void __printf(2, 3) setup_add(struct setup *setup, const char *format, ...);
const char *random_setting(void);
unsigned int count_words(const char *text);

static inline bool setup_is_buffered(const struct setup *setup)
{
	return setup->named[NVRAM] || setup->writeback;
}

struct machine {
	struct setup setup;
	const struct setup *loaded;	/* the tables of this run, the latest first */
	struct journal journal;
	struct device devices[NR_DEVICES];
	struct model model;
	struct mapped_device *md;
	struct op *unbuffered;		/* in flight while there may be no buffer */
	bool may_lose_buffer;		/* at any moment */
	bool errors_allowed;		/* a request may fail */
	bool flushes_have_failed;	/* so a crash may spoil clean copies */
	u16 priority;			/* of its requests */
	bool stays_warm;		/* no crash may make its cache start cold */
	u32 crashed;			/* when crash() cut its power */

	struct machine *pool;		/* of a volume, even while that is outside it */
	struct machine **volumes;	/* of a pool */
	unsigned int nr_volumes;

	/* A pool's volume that has not run since a power cut is yet to be checked against these. */
	const struct machine *before;
	u32 cut;
};

static inline struct journal *journal_of(struct machine *machine)
{
	return &(machine->pool ?: machine)->journal;
}

static inline struct device *device_of(struct machine *machine, enum device_role role)
{
	return &(machine->pool && role != ORIGIN ? machine->pool : machine)->devices[role];
}

#define UUID_BYTES 37

void setup_uuid(const struct setup *setup, char *uuid);

/* Crashes from now on are followed by a start with machine->setup.  A resume does this itself. */
void machine_note_setup(struct machine *machine);

/* The volume holds what the origin does: noise, unless there are @images. */
struct machine *machine_on_images(const struct setup *setup, const struct image *images);
struct machine *machine_new(const struct setup *setup);

/* Its model is yet to be started. */
struct machine *machine_power_on(const struct setup *setup, const struct image *images);
void machine_start_model(struct machine *machine, const u8 **content, const bool *touched);

/* The table of machine->setup, with @extra pairs of words.  These return 0 or an error. */
int machine_load(struct machine *machine, const char *extra);
int machine_resume(struct machine *machine);
int machine_try_start(struct machine *machine, const char *extra);

void machine_start(struct machine *machine);
void machine_suspend(struct machine *machine, bool noflush);
void machine_reload(struct machine *machine);

/* Removes the volume, or the pool and its volumes.  The last must leave nothing behind. */
void machine_stop(struct machine *machine);

/* No flush is atomic from now until the next resume. */
void machine_expect_no_buffer(struct machine *machine);

/* The buffer's device may fail from now on, so only durability is promised. */
void machine_give_up_atomicity(struct machine *machine);

int __printf(2, 3) machine_try_message(struct machine *machine, const char *format, ...);
#define machine_message(machine, ...) sim_assert(machine_try_message(machine, __VA_ARGS__) >= 0)

u64 status_number(struct machine *machine, const char *key);
bool status_is(struct machine *machine, const char *key, const char *value);
void status_wait_while(struct machine *machine, const char *key, const char *value);

#define expect_status(machine, key, relation, value) do { \
	const char *key_ = (key); \
	u64 found_ = status_number(machine, key_), bound_ = (value); \
\
	if (!(found_ relation bound_)) \
		sim_fail("%s:%d: %s is %llu, expected " #relation " %llu", __FILE__, __LINE__, \
			 key_, found_, bound_); \
} while (0)

void machine_drain(struct machine *machine);

/* Leaves the tier in @role.  False if that could not be emptied. */
bool machine_empty(struct machine *machine, enum device_role role);

/* The same, and then reloads the table without its device. */
bool machine_detach(struct machine *machine, enum device_role role);
void machine_attach(struct machine *machine, enum device_role role);

/* The origin by itself holds the whole volume. */
void machine_check_origin(struct machine *machine);

#endif
