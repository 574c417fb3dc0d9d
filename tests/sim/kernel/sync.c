// SPDX-License-Identifier: GPL-2.0
/*
 * Locks and waiting, with the rules of context that the kernel has for them.
 */
#include "block.h"
#include "sync.h"

void might_sleep(void)
{
	if (current->atomic || current->irqs_off)
		sim_fail("may sleep in atomic context");
	sim_preempt();
}

static bool take(struct sim_lock *lock, bool shared)
{
	if (!lock->ready)
		sim_fail("a lock is used before it is initialised");
	if (lock->owner || (shared ? lock->writers_waiting : lock->readers))
		return false;
	if (shared)
		lock->readers++;
	else
		lock->owner = current;
	current->locks++;
	return true;
}

bool sim_try_acquire(struct sim_lock *lock, bool shared)
{
	sim_preempt();
	return take(lock, shared);
}

void sim_acquire(struct sim_lock *lock, bool shared)
{
	if (lock->owner == current)
		sim_fail("deadlock: a thread takes a lock that it holds");
	while (!take(lock, shared)) {
		lock->contended = true;
		lock->writers_waiting += !shared;
		sim_block(lock, SIM_FOREVER);
		lock->writers_waiting -= !shared;
	}
}

void sim_release(struct sim_lock *lock, bool shared)
{
	sim_assert(shared ? lock->readers : lock->owner == current);
	lock->readers -= shared;
	lock->owner = NULL;
	current->locks--;
	if (lock->contended) {
		lock->contended = false;
		sim_wake(lock);
	}
	sim_preempt();
}

void spin_lock(spinlock_t *spinlock)
{
	struct sim_lock *lock = &spinlock->lock;

	sim_preempt();
	lock->taken_in_irq |= current->in_irq;
	lock->taken_with_irqs |= !current->in_irq && !current->irqs_off;
	if (lock->taken_in_irq && lock->taken_with_irqs)
		sim_fail("a lock that interrupts take is also held with interrupts on");
	sim_acquire(lock, false);
	current->atomic++;
}

void spin_unlock(spinlock_t *spinlock)
{
	current->atomic--;
	sim_release(&spinlock->lock, false);
}

void spin_lock_irq(spinlock_t *spinlock)
{
	if (current->in_irq || current->irqs_off++)
		sim_fail("the unlock would turn on interrupts that were off");
	spin_lock(spinlock);
}

void spin_unlock_irq(spinlock_t *spinlock)
{
	current->irqs_off--;
	spin_unlock(spinlock);
}

unsigned int read_seqbegin(seqlock_t *seqlock)
{
	sim_preempt();
	while (seqlock->sequence & 1) {
		sim_assert(seqlock->lock.owner != current);
		seqlock->lock.contended = true;
		sim_block(&seqlock->lock, SIM_FOREVER);
	}
	return seqlock->sequence;
}

void wake_up(wait_queue_head_t *queue)
{
	sim_preempt();
	queue->wakeups++;
	if (queue->waiters)
		sim_wake(queue);
	sim_preempt();
}

u64 sim_deadline(long timeout)
{
	return timeout >= MAX_JIFFY_OFFSET ? SIM_FOREVER : sim_now + timeout * SIM_JIFFY;
}

/* What the map function has submitted stays on current->bio_list until it returns. */
static void check_held_bios(void)
{
	if (current->bio_list && !bio_list_empty(current->bio_list))
		sim_fail("waits in the map function, with bios on current->bio_list");
}

bool sim_wait(wait_queue_head_t *queue, unsigned int seen, u64 deadline)
{
	if (sim_now >= deadline)
		return false;
	check_held_bios();
	if (queue->wakeups == seen)
		sim_block(queue, deadline);
	return true;
}

void complete(struct completion *completion)
{
	sim_preempt();
	completion->done++;
	sim_wake(completion);
	sim_preempt();
}

bool wait_for_completion_timeout_ns(struct completion *completion, u64 timeout)
{
	u64 deadline = timeout == SIM_FOREVER ? timeout : sim_now + timeout;

	might_sleep();
	check_held_bios();
	while (!completion->done) {
		if (sim_now >= deadline)
			return false;
		sim_block(completion, deadline);
	}
	completion->done--;
	return true;
}

void sim_interrupt(void (*function)(void *), void *argument)
{
	struct task_struct *thread = sim_spawn("interrupt", function, argument);

	thread->in_irq = true;
	thread->atomic = 1;
}

u64 sim_next_resched;

void cond_resched(void)
{
	u64 pause = sim_next_resched;

	current->stores = 0;
	sim_next_resched = 0;
	might_sleep();
	if (pause)
		sim_sleep(pause);
}
