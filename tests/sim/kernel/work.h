/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Work queues.
 */
#ifndef SIM_WORK_H
#define SIM_WORK_H

#include "sync.h"

#define WQ_UNBOUND	(1U << 1)
#define WQ_MEM_RECLAIM	(1U << 3)
#define WQ_HIGHPRI	(1U << 4)
#define WQ_CPU_INTENSIVE (1U << 5)

struct work_struct;
struct workqueue_struct;

typedef void (*work_func_t)(struct work_struct *work);

struct work_struct {
	struct list_head list;
	work_func_t func;
	struct workqueue_struct *queue;
	u64 ticket;
	bool pending, cancelling;
};

struct delayed_work {
	struct work_struct work;
	struct sim_timer timer;
};

#define INIT_WORK(w, function)		((void)(*(w) = (struct work_struct) { .func = (function) }))
#define INIT_DELAYED_WORK(w, function) \
	((void)(*(w) = (struct delayed_work) { .work.func = (function) }))
#define to_delayed_work(w)		container_of(w, struct delayed_work, work)
#define work_pending(w)			READ_ONCE((w)->pending)
#define delayed_work_pending(w)		work_pending(&(w)->work)

extern struct workqueue_struct *const system_wq;

struct workqueue_struct *alloc_workqueue(const char *format, unsigned int flags, int max_active,
					 ...);
void destroy_workqueue(struct workqueue_struct *queue);
void flush_workqueue(struct workqueue_struct *queue);
void drain_workqueue(struct workqueue_struct *queue);

bool queue_work(struct workqueue_struct *queue, struct work_struct *work);
bool queue_delayed_work(struct workqueue_struct *queue, struct delayed_work *work,
			unsigned long delay);
bool mod_delayed_work(struct workqueue_struct *queue, struct delayed_work *work,
		      unsigned long delay);
void flush_work(struct work_struct *work);
bool cancel_work_sync(struct work_struct *work);
bool cancel_delayed_work_sync(struct delayed_work *work);

#define schedule_delayed_work(work, delay) queue_delayed_work(system_wq, work, delay)
#define schedule_work(work) queue_work(system_wq, work)

#endif
