/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Threads, time and chance.  Threads are coroutines, each on a CPU of its own,
 * and one seed decides every switch between them.
 */
#ifndef SIM_SCHED_H
#define SIM_SCHED_H

#include "base.h"
#include "list.h"

#define SIM_US 1000ULL
#define SIM_MS (1000 * SIM_US)
#define SIM_SECOND (1000 * SIM_MS)
#define SIM_FOREVER U64_MAX

/* ->fire() runs inside the scheduler: it may wake and spawn, and nothing else. */
struct sim_timer {
	struct list_head list;
	u64 when;
	void (*fire)(struct sim_timer *timer);
	bool armed;
};

struct task_struct {
	const char *comm;
	unsigned int flags;
	struct bio_list *bio_list;

	u64 id;				/* never reused */
	unsigned int atomic;		/* reasons not to sleep */
	unsigned int irqs_off;
	unsigned int locks;		/* of any kind */
	unsigned int stores;		/* to persistent memory, since it offered the CPU */
	u64 vouched_page;		/* + 1: found free of poison, since its last fence */
	bool in_irq;
	bool killed;			/* has a fatal signal pending */

	/* Private to sched.c. */
	struct list_head list;
	void (*function)(void *argument);
	void *argument;
	const void *channel;
	struct sim_timer alarm;
	void *stack, *stack_pointer;
	size_t stack_bytes;
};

extern struct task_struct *current;
extern u64 sim_now;			/* in nanoseconds */
extern unsigned int sim_until_switch;
extern bool sim_verbose;

/* Ends the process with the message, the threads' stacks and the way to replay. */
void __noreturn __printf(1, 2) sim_fail(const char *format, ...);
extern void (*sim_on_failure)(void);

#define sim_assert(condition) \
	((condition) ? (void)0 : sim_fail("%s:%d: %s", __FILE__, __LINE__, #condition))
#define sim_trace(format, ...) \
	((void)(sim_verbose && \
		printf("%12.6f %-10s " format "\n", sim_now / 1e9, current->comm, ##__VA_ARGS__)))

/* Starts afresh from @seed.  Only the calling thread may exist. */
void sim_reset(u64 seed);

/* Draws how often threads are preempted, and how long they then stay away. */
void sim_shuffle_scheduler(void);

/* Threads still switch, but lose no time by it.  For tests that depend on how long things take. */
void sim_calm_scheduler(void);

u64 sim_mix(u64 value);
u64 sim_random(void);
void sim_random_bytes(void *data, size_t bytes);

static inline u32 sim_below(u32 limit)
{
	return (sim_random() >> 32) * limit >> 32;
}

static inline u32 sim_between(u32 low, u32 high)
{
	return low + sim_below(high - low + 1);
}

/* Never, if @n is 0. */
static inline bool sim_one_in(u32 n)
{
	return n && !sim_below(n);
}

#define sim_pick(first, ...) ({ \
	const typeof((first) + 0) choices__[] = { first, __VA_ARGS__ }; \
	choices__[sim_below(ARRAY_SIZE(choices__))]; })

struct task_struct *sim_spawn(const char *name, void (*function)(void *), void *argument);

void sim_switch(void);

/* Another thread may run here. */
static inline void sim_preempt(void)
{
	if (unlikely(!--sim_until_switch))
		sim_switch();
}

/* Waits for sim_wake() on @channel, or until the time @deadline. */
void sim_block(const void *channel, u64 deadline);
void sim_wake(const void *channel);
void sim_sleep(u64 nanoseconds);

/* Waits until no other thread exists.  With @timers, until no timer is armed either. */
void sim_settle(bool timers);

/* The test is getting somewhere.  Too long without this is a hang. */
void sim_progress(void);

void sim_timer_arm(struct sim_timer *timer, u64 delay, void (*fire)(struct sim_timer *timer));
bool sim_timer_cancel(struct sim_timer *timer);

#endif
