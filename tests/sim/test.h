/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Declaring tests.  A test runs in rounds; a round's seed decides all of it,
 * its configuration and placement included.
 */
#ifndef SIM_TEST_H
#define SIM_TEST_H

#include "explore.h"

struct test {
	const char *name;
	void (*run)(enum config config);
	unsigned int configs;		/* a mask */
	unsigned int rounds;		/* for each of them, at an effort of 1 */
	bool also_fixed;		/* so many again, with the fixed placement */
	struct test *next;
};

void test_register(struct test *test);

#define TEST(name, configs, rounds)		DECLARE_TEST(name, configs, rounds, true)
#define SEGMENTS_TEST(name, configs, rounds)	DECLARE_TEST(name, configs, rounds, false)

#define DECLARE_TEST(name, configs, rounds, also_fixed) \
	static void test_##name(enum config config); \
	static __attribute__((constructor)) void register_##name(void) \
	{ \
		static struct test test = { #name, test_##name, configs, rounds, also_fixed }; \
		test_register(&test); \
	} \
	static void test_##name(enum config config)

/* Unless the setup names a placement, it gets the round's. */
struct machine *start_setup(struct setup setup);

/* A running volume of plain shape, with these pairs of words in its table. */
struct machine *start_plain(enum config config, u32 origin_blocks, const char *options);
struct machine *start_sized(enum config config, u32 origin_blocks, u32 cache_blocks,
			    const char *options);
struct machine *start_random(enum config config);

void run_random(struct machine *machine, unsigned int nr_actions);

/* Leaves the origin alone for so long that dirty data is not cleaned for its being awake. */
void let_origin_sleep(void);

/* On healthy devices, the module has seen nothing to complain of. */
void expect_no_harm(struct machine *machine);

/* Checks the volume, drains it, checks the bare origin, and stops it. */
void finish(struct machine *machine);

/* The stopped volume must not start, say @cause, and leave every device as it is. */
void expect_refusal(struct machine *machine, const char *extra, const char *cause);

#define expect_number(number, relation, bound) do { \
	u64 found_ = (number), bound_ = (bound); \
\
	if (!(found_ relation bound_)) \
		sim_fail("%s:%d: " #number " is %llu, expected " #relation " %llu", __FILE__, \
			 __LINE__, found_, bound_); \
} while (0)

void expect_log(const char *text);

void expect_reply(struct machine *machine, const char *message, const char *reply);

static inline void expect_lost(struct machine *machine, const char *ranges)
{
	expect_reply(machine, "list_lost", ranges);
}

/* Runs @job beside the caller, until finish_job(). */
struct job {
	void (*run)(struct machine *machine);
	struct machine *machine;
	bool done;
};

struct job *start_job(struct machine *machine, void (*run)(struct machine *machine));
void finish_job(struct job *job);

enum device_role random_device(const struct machine *machine);

/* One brief outage after another, of any device, each begun by some request of the workload. */
struct job *start_outages(struct machine *machine);
void stop_outages(struct job *job);

/* Some of its reads, writes or flushes fail from now on, and so may the volume's. */
void fail_origin_somehow(struct machine *machine);

#endif
