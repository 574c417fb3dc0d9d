/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Atomics, locks, waiting and time.  Another thread may run at each of these.
 * Memory is sequentially consistent, so a missing barrier goes unnoticed.
 */
#ifndef SIM_SYNC_H
#define SIM_SYNC_H

#include "sched.h"

#define READ_ONCE(x)		({ sim_preempt(); (x); })
#define WRITE_ONCE(x, value) \
	do { typeof(x) written__ = (value); sim_preempt(); (x) = written__; } while (0)
#define smp_load_acquire(p)		READ_ONCE(*(p))
#define smp_store_release(p, value)	WRITE_ONCE(*(p), value)
#define smp_mb()		sim_preempt()
#define smp_rmb()		sim_preempt()
#define smp_wmb()		sim_preempt()
#define smp_mb__before_atomic()	sim_preempt()
#define xchg(p, value)		(sim_preempt(), __atomic_exchange_n(p, value, __ATOMIC_RELAXED))
#define smp_mb__after_atomic()	sim_preempt()

struct sim_atomic {
	int counter;
};

struct sim_atomic64 {
	s64 counter;
};

#define atomic_t	struct sim_atomic
#define atomic64_t	struct sim_atomic64

#define SIM_ATOMICS(name, type) \
static inline type name##_add_return(type amount, name##_t *atomic) \
{ \
	sim_preempt(); \
	amount = __atomic_add_fetch(&atomic->counter, amount, __ATOMIC_RELAXED); \
	sim_preempt(); \
	return amount; \
} \
static inline bool name##_try_cmpxchg(name##_t *atomic, type *old, type value) \
{ \
	sim_preempt(); \
	return __atomic_compare_exchange_n(&atomic->counter, old, value, false, __ATOMIC_RELAXED, \
					   __ATOMIC_RELAXED); \
}

SIM_ATOMICS(atomic, int)
SIM_ATOMICS(atomic64, s64)

#define atomic_read(a)			READ_ONCE((a)->counter)
#define atomic_set(a, value)		WRITE_ONCE((a)->counter, value)
#define atomic_sub_return(n, a)		atomic_add_return(-(int)(n), a)
#define atomic_inc_return(a)		atomic_add_return(1, a)
#define atomic_dec_return(a)		atomic_sub_return(1, a)
#define atomic_add(n, a)		((void)atomic_add_return(n, a))
#define atomic_sub(n, a)		((void)atomic_sub_return(n, a))
#define atomic_inc(a)			atomic_add(1, a)
#define atomic_dec(a)			atomic_sub(1, a)
#define atomic_sub_and_test(n, a)	(!atomic_sub_return(n, a))
#define atomic_dec_and_test(a)		atomic_sub_and_test(1, a)
#define atomic_inc_not_zero(a)		(atomic_read(a) && ++(a)->counter)
#define atomic_read_acquire(a)		atomic_read(a)
#define atomic_xchg(a, value)		xchg(&(a)->counter, value)
#define atomic64_read(a)		atomic_read(a)
#define atomic64_set(a, value)		atomic_set(a, value)
#define atomic64_add(n, a)		((void)atomic64_add_return(n, a))
#define atomic64_inc_return(a)		atomic64_add_return(1, a)
#define atomic64_inc(a)			atomic64_add(1, a)

/* Jiffies wrap soon after each start, as the kernel's do on 32 bits. */
#define HZ			250
#define NSEC_PER_USEC		1000L
#define NSEC_PER_MSEC		1000000L
#define NSEC_PER_SEC		1000000000L
#define SIM_JIFFY		(SIM_SECOND / HZ)
#define jiffies			((unsigned long)(sim_now / SIM_JIFFY) - 3 * HZ)
#define MSEC_PER_SEC		1000L
#define get_jiffies_64()	(sim_now / SIM_JIFFY + BIT_ULL(32))
#define MAX_JIFFY_OFFSET	((LONG_MAX >> 1) - 1)
#define MAX_SCHEDULE_TIMEOUT	LONG_MAX
#define msecs_to_jiffies(ms)	DIV_ROUND_UP((unsigned long)(ms) * HZ, 1000)
#define nsecs_to_jiffies(ns)	((ns) / (1000000000 / HZ))
#define time_after(a, b)	((long)((b) - (a)) < 0)
#define time_before(a, b)	time_after(b, a)
#define time_after_eq(a, b)	(!time_before(a, b))

#define ktime_t			s64
#define ktime_get()		((ktime_t)sim_now)
#define ktime_get_ns()		sim_now
#define ktime_sub(a, b)		((a) - (b))
#define ns_to_ktime(ns)		(ns)
#define ktime_to_ns(time)	(time)
#define ktime_us_delta(a, b)	(((a) - (b)) / NSEC_PER_USEC)

void might_sleep(void);
void cond_resched(void);
#define single_task_running()	(!sim_one_in(3))
extern u64 sim_next_resched;	/* the next thread to offer the CPU loses it for so long */
#define fsleep(us)		(might_sleep(), sim_sleep((us) * SIM_US))
#define usleep_range(low, high)	fsleep(sim_between(low, high))
#define schedule_timeout_idle(ticks)	fsleep((ticks) * (SIM_JIFFY / SIM_US))
#define msleep(ms)		fsleep((ms) * 1000ULL)
#define fatal_signal_pending(task) ((task)->killed)

/* What all locks are made of. */
struct sim_lock {
	struct task_struct *owner;
	unsigned int readers, writers_waiting;
	unsigned int claimed;		/* shared, in the eyes of lockdep alone */
	bool ready, contended;
	bool taken_in_irq, taken_with_irqs;
};

#define SIM_LOCK_INIT		{ .lock.ready = true }
#define sim_lock_init(l)	((void)(*(l) = (typeof(*(l)))SIM_LOCK_INIT))

/* Every kind of lock begins with a struct sim_lock. */
#define SIM_LOCK(l)		((const struct sim_lock *)(l))
#define lockdep_assert_held(l) \
	sim_assert(SIM_LOCK(l)->owner == current || SIM_LOCK(l)->readers || SIM_LOCK(l)->claimed)
#define lockdep_assert_held_write(l) sim_assert(SIM_LOCK(l)->owner == current)

void sim_acquire(struct sim_lock *lock, bool shared);
bool sim_try_acquire(struct sim_lock *lock, bool shared);
void sim_release(struct sim_lock *lock, bool shared);

struct mutex {
	struct sim_lock lock;
};

#define DEFINE_MUTEX(name)	struct mutex name = SIM_LOCK_INIT
#define mutex_init(m)		sim_lock_init(m)
#define mutex_destroy(m)	sim_assert(!(m)->lock.owner)
#define mutex_lock(m)		(might_sleep(), sim_acquire(&(m)->lock, false))
#define mutex_lock_killable(m)	(mutex_lock(m), 0)
#define mutex_trylock(m)	sim_try_acquire(&(m)->lock, false)
#define mutex_unlock(m)		sim_release(&(m)->lock, false)

struct rw_semaphore {
	union {
		struct sim_lock lock, dep_map;
	};
};

#define init_rwsem(s)		sim_lock_init(s)
#define down_write(s)		mutex_lock(s)
#define up_write(s)		mutex_unlock(s)
#define down_read(s)		(might_sleep(), sim_acquire(&(s)->lock, true))
#define down_read_trylock(s)	sim_try_acquire(&(s)->lock, true)
#define rwsem_acquire_read(map, ...)	((void)((map)->claimed++, current->locks++))
#define rwsem_release(map, ip)		((void)((map)->claimed--, current->locks--))
#define up_read(s)		sim_release(&(s)->lock, true)

struct spinlock {
	struct sim_lock lock;
	unsigned int sequence;		/* of a seqlock */
};

#define spinlock_t	struct spinlock
#define seqlock_t	struct spinlock

void spin_lock(spinlock_t *spinlock);
void spin_unlock(spinlock_t *spinlock);
void spin_lock_irq(spinlock_t *spinlock);
void spin_unlock_irq(spinlock_t *spinlock);
unsigned int read_seqbegin(seqlock_t *seqlock);

#define DEFINE_SPINLOCK(name)		spinlock_t name = SIM_LOCK_INIT
#define spin_lock_init(s)		sim_lock_init(s)
#define spin_lock_irqsave(s, flags)	((flags) = current->irqs_off++, spin_lock(s))
#define spin_unlock_irqrestore(s, flags) (spin_unlock(s), current->irqs_off = (flags))

#define seqlock_init(s)			sim_lock_init(s)
#define read_seqretry(s, begun)		(READ_ONCE((s)->sequence) != (begun))
#define read_seqlock_excl_irqsave(s, flags)	write_seqlock_irqsave(s, flags)
#define read_sequnlock_excl_irqrestore(s, flags) write_sequnlock_irqrestore(s, flags)
#define read_seqlock_excl_irq(s)	spin_lock_irq(s)
#define read_sequnlock_excl_irq(s)	spin_unlock_irq(s)
#define write_seqlock(s)		(spin_lock(s), (s)->sequence++)
#define write_sequnlock(s)		((s)->sequence++, spin_unlock(s))
#define write_seqlock_irq(s)		(spin_lock_irq(s), (s)->sequence++)
#define write_sequnlock_irq(s)		((s)->sequence++, spin_unlock_irq(s))
#define write_seqlock_irqsave(s, flags)	(spin_lock_irqsave(s, flags), (s)->sequence++)
#define write_sequnlock_irqrestore(s, flags) ((s)->sequence++, spin_unlock_irqrestore(s, flags))

struct wait_queue_head {
	unsigned int wakeups, waiters;
};

#define wait_queue_head_t	struct wait_queue_head
#define init_waitqueue_head(q)	((void)(*(q) = (wait_queue_head_t) {}))
#define wake_up_all(q)		wake_up(q)
#define waitqueue_active(q)	(READ_ONCE((q)->waiters) != 0)
#define wq_has_sleeper(q)	waitqueue_active(q)

void wake_up(wait_queue_head_t *queue);
u64 sim_deadline(long timeout);

/* False once @deadline has passed.  Does not wait if there has been a wakeup since @seen. */
bool sim_wait(wait_queue_head_t *queue, unsigned int seen, u64 deadline);

#define wait_event_timeout(q, condition, timeout) \
	sim_wait_until(q, condition, sim_deadline(timeout))
#define wait_event_hrtimeout(q, condition, ns) \
	(sim_wait_until(q, condition, sim_now + (ns)) ? 0 : -ETIME)
#define sim_wait_until(q, condition, deadline) ({ \
	u64 deadline__ = (deadline); \
	unsigned int seen__; \
	bool met__; \
	might_sleep(); \
	(q).waiters++; \
	do { \
		seen__ = (q).wakeups; \
		met__ = (condition); \
	} while (!met__ && sim_wait(&(q), seen__, deadline__)); \
	(q).waiters--; \
	met__ ? max((long)((deadline__ - min(deadline__, sim_now)) / SIM_JIFFY), 1L) : 0; })
#define wait_event(q, condition) ((void)wait_event_timeout(q, condition, MAX_SCHEDULE_TIMEOUT))
#define wait_event_idle(q, condition)			wait_event(q, condition)
#define wait_event_idle_timeout(q, condition, timeout)	wait_event_timeout(q, condition, timeout)

struct completion {
	unsigned int done;
};

#define DECLARE_COMPLETION_ONSTACK(name)	struct completion name = {}
#define init_completion(c)			((void)((c)->done = 0))
#define reinit_completion(c)			init_completion(c)
#define wait_for_completion(c)	((void)wait_for_completion_timeout_ns(c, SIM_FOREVER))
#define wait_for_completion_timeout(c, timeout) \
	wait_for_completion_timeout_ns(c, (timeout) * SIM_JIFFY)
#define wait_for_completion_io(c)		wait_for_completion(c)

void complete(struct completion *completion);
bool wait_for_completion_timeout_ns(struct completion *completion, u64 timeout);

/* Runs @function on a CPU that takes an interrupt. */
void sim_interrupt(void (*function)(void *), void *argument);

#endif
