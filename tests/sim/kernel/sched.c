// SPDX-License-Identifier: GPL-2.0
/*
 * The seeded scheduler, on virtual time.
 */
#include <sys/mman.h>

#include "sched.h"

#ifdef SIM_ASAN
#include <sanitizer/asan_interface.h>
#include <sanitizer/common_interface_defs.h>
#endif

#define MAX_THREADS	4096
#define STACK_BYTES	(256 << 10)
#define GUARD_BYTES	4096
#define SAVED_REGISTERS	6

/* Without progress for so much virtual time, or so many switches, the module hangs. */
#define HANG_TIME	(900 * SIM_SECOND)
#define HANG_SWITCHES	20000000

static struct task_struct first_thread = { .comm = "main" };
static LIST_HEAD(threads);		/* all but the first */
static LIST_HEAD(spare_threads);
static LIST_HEAD(timers);		/* the earliest first */
static struct task_struct *runnable[MAX_THREADS];
static unsigned int nr_runnable;

static u64 random_state, last_id, progress_time, switches;
static unsigned int switch_period = 64, stall_odds;

struct task_struct *current = &first_thread;
u64 sim_now;
unsigned int sim_until_switch = 1;
bool sim_verbose;
void (*sim_on_failure)(void);

/* SplitMix64: Steele, Lea and Flood, "Fast Splittable Pseudorandom Number Generators". */
u64 sim_mix(u64 value)
{
	value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9ULL;
	value = (value ^ value >> 27) * 0x94d049bb133111ebULL;
	return value ^ value >> 31;
}

u64 sim_random(void)
{
	random_state += 0x9e3779b97f4a7c15ULL;
	return sim_mix(random_state);
}

__no_sanitize void sim_random_bytes(void *data, size_t bytes)
{
	u64 word = sim_random();

	for (; bytes >= sizeof(word); bytes -= sizeof(word), data += sizeof(word)) {
		word = word * 0xd1342543de82ef95ULL + 1;
		word ^= word >> 29;
		__builtin_memcpy(data, &word, sizeof(word));
	}
	word = sim_mix(word);
	memcpy(data, &word, bytes);
}

static __no_sanitize void print_stack(void *const *frame)
{
#ifdef SIM_ASAN
	unsigned int depth;
	char text[256];

	for (depth = 0; depth < 14 && frame && frame[1]; depth++) {
		__sanitizer_symbolize_pc(frame[1] - 1, "%f %s:%l", text, sizeof(text));
		printf("#     %s\n", text);
		if (frame[0] <= (void *)frame || frame[0] > (void *)frame + STACK_BYTES)
			break;
		frame = frame[0];
	}
#endif
}

static void print_thread(struct task_struct *thread)
{
	printf("#   thread %s%s\n", thread->comm, thread == current ? " (running)" : "");
	if (thread == current)
		print_stack(__builtin_frame_address(0));
	else
		print_stack((void **)thread->stack_pointer + SAVED_REGISTERS - 1);
}

void sim_fail(const char *format, ...)
{
	struct task_struct *thread;
	unsigned int shown = 0;
	va_list arguments;

	printf("# FAILED at %.6f s: ", sim_now / 1e9);
	va_start(arguments, format);
	vprintf(format, arguments);
	va_end(arguments);
	printf("\n");

	print_thread(&first_thread);
	list_for_each_entry(thread, &threads, list)
		if (thread == current || shown++ < 16)
			print_thread(thread);
	if (sim_on_failure)
		sim_on_failure();
	fflush(stdout);
	_Exit(1);
}

void sim_progress(void)
{
	progress_time = sim_now;
	switches = 0;
}

void sim_shuffle_scheduler(void)
{
	switch_period = sim_pick(3, 10, 30, 100, 1000);
	stall_odds = sim_pick(0, 4, 20, 200);
}

void sim_calm_scheduler(void)
{
	stall_odds = 0;
}

void sim_reset(u64 seed)
{
	sim_assert(list_empty(&threads) && list_empty(&timers));
	random_state = sim_mix(seed);
	sim_now = 0;
	sim_until_switch = 1;
	sim_progress();
	sim_shuffle_scheduler();
}

void sim_timer_arm(struct sim_timer *timer, u64 delay, void (*fire)(struct sim_timer *timer))
{
	struct sim_timer *earlier;

	sim_timer_cancel(timer);
	timer->when = sim_now + delay;
	timer->fire = fire;
	timer->armed = true;
	list_for_each_entry_reverse(earlier, &timers, list)
		if (earlier->when <= timer->when)
			break;
	list_add(&timer->list, &earlier->list);
}

bool sim_timer_cancel(struct sim_timer *timer)
{
	if (!timer->armed)
		return false;
	timer->armed = false;
	list_del(&timer->list);
	return true;
}

static void make_runnable(struct task_struct *thread)
{
	sim_assert(nr_runnable < MAX_THREADS);
	thread->channel = NULL;
	sim_timer_cancel(&thread->alarm);
	runnable[nr_runnable++] = thread;
}

/* swapcontext() makes a system call at each switch, which would be most of a run's time. */
void sim_swap_stacks(void **from, void *to);
asm(".text\n"
	"sim_swap_stacks:\n"
	"push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
	"mov %rsp, (%rdi); mov %rsi, %rsp\n"
	"pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp\n"
	"ret\n");

static void arrive(void)
{
#ifdef SIM_ASAN
	const void *stack;
	size_t bytes;

	__sanitizer_finish_switch_fiber(NULL, &stack, &bytes);
	if (!first_thread.stack) {
		first_thread.stack = (void *)stack;
		first_thread.stack_bytes = bytes;
	}
#endif
}

static void fire_timers(void)
{
	while (!list_empty(&timers)) {
		struct sim_timer *timer = list_first_entry(&timers, struct sim_timer, list);

		if (timer->when > sim_now && nr_runnable)
			return;
		sim_now = max(sim_now, timer->when);
		sim_timer_cancel(timer);
		timer->fire(timer);
		if (sim_now - progress_time > HANG_TIME)
			sim_fail("hang: no progress for %llu s", HANG_TIME / SIM_SECOND);
	}
}

static void run_another(bool exiting)
{
	struct task_struct *previous = current;
	unsigned int chosen;

	fire_timers();
	if (!nr_runnable)
		sim_fail("deadlock: every thread waits");
	if (++switches > HANG_SWITCHES)
		sim_fail("livelock: threads run without progress");

	chosen = sim_below(nr_runnable);
	current = runnable[chosen];
	runnable[chosen] = runnable[--nr_runnable];
	if (current == previous)
		return;

	/* Only now, so that a timer above cannot have spawned on the stack in use. */
	if (exiting)
		list_add(&previous->list, &spare_threads);
#ifdef SIM_ASAN
	__sanitizer_start_switch_fiber(NULL, current->stack, current->stack_bytes);
#endif
	sim_swap_stacks(&previous->stack_pointer, current->stack_pointer);
	arrive();
}

void sim_switch(void)
{
	sim_until_switch = sim_between(1, 2 * switch_period);
	sim_now += 20 * sim_until_switch;

	/* A CPU may be taken away for long enough that whole I/Os complete meanwhile. */
	if (sim_one_in(stall_odds)) {
		sim_sleep(SIM_US << sim_below(15));
		return;
	}
	make_runnable(current);
	run_another(false);
}

static void ring_alarm(struct sim_timer *timer)
{
	make_runnable(container_of(timer, struct task_struct, alarm));
}

void sim_block(const void *channel, u64 deadline)
{
	current->stores = 0;
	current->channel = channel;
	if (deadline != SIM_FOREVER)
		sim_timer_arm(&current->alarm, deadline - min(deadline, sim_now), ring_alarm);
	run_another(false);
}

void sim_sleep(u64 nanoseconds)
{
	sim_block(NULL, sim_now + nanoseconds);
}

void sim_wake(const void *channel)
{
	struct task_struct *thread;

	if (first_thread.channel == channel)
		make_runnable(&first_thread);
	list_for_each_entry(thread, &threads, list)
		if (thread->channel == channel)
			make_runnable(thread);
}

void sim_settle(bool with_timers)
{
	while (!list_empty(&threads) || (with_timers && !list_empty(&timers)))
		sim_sleep(10 * SIM_MS);
}

static __no_sanitize void thread_main(void)
{
	arrive();
	current->function(current->argument);
	if (current->locks || current->atomic > current->in_irq)
		sim_fail("%s ended with a lock held", current->comm);
	list_del(&current->list);
	run_another(true);
}

static struct task_struct *get_thread(void)
{
	struct task_struct *thread;
	void *area;

	if (!list_empty(&spare_threads)) {
		thread = list_first_entry(&spare_threads, struct task_struct, list);
		list_del(&thread->list);
		return thread;
	}

	area = mmap(NULL, GUARD_BYTES + STACK_BYTES, PROT_READ | PROT_WRITE,
		    MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	thread = calloc(1, sizeof(*thread));
	sim_assert(thread && area != MAP_FAILED && !mprotect(area, GUARD_BYTES, PROT_NONE));
	thread->stack = area + GUARD_BYTES;
	return thread;
}

struct task_struct *sim_spawn(const char *name, void (*function)(void *), void *argument)
{
	struct task_struct *thread = get_thread();
	void **top = thread->stack + STACK_BYTES;

#ifdef SIM_ASAN
	/* The last user's outermost frames never returned. */
	ASAN_UNPOISON_MEMORY_REGION((void *)top - 1024, 1024);
#endif
	*thread = (struct task_struct) {
		.comm = name,
		.id = ++last_id,
		.function = function,
		.argument = argument,
		.stack = thread->stack,
		.stack_bytes = STACK_BYTES,
		.stack_pointer = top - 2 - SAVED_REGISTERS,
	};
	top[-1] = NULL;
	top[-2] = thread_main;
	top[-3] = NULL;
	list_add_tail(&thread->list, &threads);
	make_runnable(thread);
	return thread;
}
