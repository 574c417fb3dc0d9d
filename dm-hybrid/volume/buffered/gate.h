/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The gate is a lock that writers hold shared, and a commit exclusively.  A writer passes it by
 * writing only its own CPU's count.
 *
 * A percpu_rw_semaphore does the same, but then waits for an RCU grace period to be taken
 * exclusively, which each fsync would have to do.  Here writers pay for a memory barrier instead.
 */
#ifndef HY_VOLUME_BUFFERED_GATE_H
#define HY_VOLUME_BUFFERED_GATE_H

#include <linux/atomic.h>
#include <linux/percpu.h>
#include <linux/rwsem.h>
#include <linux/wait.h>

struct hy_gate {
	/* Only their sum means anything, since a holder may leave on another CPU. */
	atomic_t __percpu *holders;
	bool closed;			/* changes under the exclusive lock */
	struct rw_semaphore lock;	/* for lockdep it stands for the gate, shared too */
	wait_queue_head_t wait;		/* for the holders to leave */
};

/* All of these may sleep.  hy_gate_exit() is safe on a zeroed structure. */
int hy_gate_init(struct hy_gate *gate);
void hy_gate_exit(struct hy_gate *gate);

/* Shared. */
void hy_gate_enter(struct hy_gate *gate);
void hy_gate_leave(struct hy_gate *gate);

/* Exclusively.  After hy_gate_downgrade(), the caller holds it shared. */
void hy_gate_close(struct hy_gate *gate);
void hy_gate_open(struct hy_gate *gate);
void hy_gate_downgrade(struct hy_gate *gate);

#endif
