/* SPDX-License-Identifier: GPL-2.0 */
/*
 * All that reached the devices from one start of the machine on, in order, and
 * what a power cut at any point of it may leave behind.  An event's index is the
 * clock by which the model, too, tells what came first.
 */
#ifndef SIM_JOURNAL_H
#define SIM_JOURNAL_H

#include "image.h"

enum device_role { ORIGIN, CACHE, NVRAM, NR_DEVICES };

/* After those come the origins of a pool's volumes: one more than it has seats. */
#define MAX_DEVICES (NR_DEVICES + 65)

#define NEVER U32_MAX

enum event_type {
	EVENT_WRITE,		/* by a bio, within one block */
	EVENT_STORE,		/* by the CPU, within one block */
	EVENT_FLUSH,		/* makes the writes that completed before ->since durable */
	EVENT_FAILED_FLUSH,	/* no later flush does that for them either */
	EVENT_FUA,		/* makes the writes of bio ->owner durable */
	EVENT_FENCE,		/* makes the stores of thread ->owner durable */
	EVENT_MARK,		/* a request begins or ends */
	EVENT_PROMISE,		/* a request that promises durability ends */
};

struct event {
	enum event_type type;
	unsigned int device;
	u32 unit;		/* it lands or is lost in pieces of so many bytes */
	u32 bytes;
	u64 offset;
	const u8 *data;
	u64 owner;
	u32 completed;		/* of a write: when, or NEVER if it has not, or failed */
	u32 since;
	bool trim;		/* the write is what a discard has left */
};

struct journal {
	struct image start[MAX_DEVICES];
	unsigned int nr_devices;
	struct event *events;
	u32 nr, capacity;
};

/* Returns the event's time. */
u32 journal_add(struct journal *journal, struct event event);

/* A walk through a journal. */
struct cut {
	const struct journal *journal;
	u32 time;		/* the events before this one have happened */
	struct image durable[MAX_DEVICES];
	struct pending *pending;
	u32 nr_pending;
	u32 *shadowed[MAX_DEVICES];
};

void cut_init(struct cut *cut, const struct journal *journal);
void cut_advance(struct cut *cut);

/* Roughly how many different states a power cut here can leave; at most @limit. */
unsigned int cut_nr_states(const struct cut *cut, unsigned int limit);

enum survival {
	NOTHING_SURVIVES,
	ALL_SURVIVES,
	SOME_SURVIVES,		/* chosen at random, in one of several ways */
};

/* The images are good until the next cut_advance(). */
void cut_power(const struct cut *cut, enum survival survival, struct image *images);

#endif
