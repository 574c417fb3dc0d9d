// SPDX-License-Identifier: GPL-2.0
#include <linux/sched.h>

#include "volume/buffered/gate.h"

int hy_gate_init(struct hy_gate *gate)
{
	init_rwsem(&gate->lock);
	init_waitqueue_head(&gate->wait);
	gate->holders = alloc_percpu(atomic_t);
	return gate->holders ? 0 : -ENOMEM;
}

void hy_gate_exit(struct hy_gate *gate)
{
	free_percpu(gate->holders);
}

static void step_out(struct hy_gate *gate, atomic_t *holders)
{
	/* Fully ordered.  The closer sees our work with the count, or else we see the flag. */
	atomic_dec_return(holders);
	if (unlikely(READ_ONCE(gate->closed)))
		wake_up(&gate->wait);
}

void hy_gate_enter(struct hy_gate *gate)
{
	atomic_t *holders = raw_cpu_ptr(gate->holders);

	might_sleep();
	atomic_inc_return(holders);
	/* Pairs with hy_gate_open(), so that we see what the last closer has done. */
	if (unlikely(smp_load_acquire(&gate->closed))) {
		/* From the same count, or the closer could see this and miss the increment. */
		step_out(gate, holders);
		down_read(&gate->lock);
		atomic_inc(holders);
		up_read(&gate->lock);
	}
	rwsem_acquire_read(&gate->lock.dep_map, 0, 0, _RET_IP_);
}

void hy_gate_leave(struct hy_gate *gate)
{
	rwsem_release(&gate->lock.dep_map, _RET_IP_);
	step_out(gate, raw_cpu_ptr(gate->holders));
}

static bool is_empty(struct hy_gate *gate)
{
	unsigned int sum = 0;
	int cpu;

	for_each_possible_cpu(cpu)
		sum += atomic_read_acquire(per_cpu_ptr(gate->holders, cpu));
	return !sum;
}

void hy_gate_close(struct hy_gate *gate)
{
	down_write(&gate->lock);
	WRITE_ONCE(gate->closed, true);
	/* Pairs with the increment in hy_gate_enter(): one of us sees the other. */
	smp_mb();
	wait_event(gate->wait, is_empty(gate));
}

void hy_gate_open(struct hy_gate *gate)
{
	/* Pairs with hy_gate_enter(). */
	smp_store_release(&gate->closed, false);
	up_write(&gate->lock);
}

void hy_gate_downgrade(struct hy_gate *gate)
{
	atomic_inc(raw_cpu_ptr(gate->holders));
	hy_gate_open(gate);
	rwsem_acquire_read(&gate->lock.dep_map, 0, 0, _RET_IP_);
}
