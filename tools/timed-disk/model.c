// SPDX-License-Identifier: GPL-2.0
/* Counting a modelled device's commands, and answering each at its time. */

#include <linux/sysfs.h>

#include "model.h"

void timed_model_work(struct timed_model *model, u64 start, u64 end)
{
	if (end > model->idle_at) {
		model->counters.busy_ns += end - max(start, model->idle_at);
		model->idle_at = end;
	}
}

void timed_model_answer(struct timed_command *cmd, u64 when)
{
	hrtimer_start(&cmd->timer, ns_to_ktime(when), HRTIMER_MODE_ABS);
}

static void count(struct timed_counters *counters, const struct timed_command *cmd)
{
	switch (cmd->op) {
	case REQ_OP_READ:
		counters->reads++;
		counters->read_bytes += cmd->end - cmd->start;
		break;
	case REQ_OP_WRITE:
		counters->writes++;
		counters->written_bytes += cmd->end - cmd->start;
		break;
	case REQ_OP_FLUSH:
		counters->flushes++;
		break;
	default:
		counters->discards++;
		counters->discarded_bytes += cmd->end - cmd->start;
	}
}

void timed_model_submit(struct timed_model *model, struct timed_command *cmd)
{
	unsigned long flags;

	spin_lock_irqsave(&model->lock, flags);
	count(&model->counters, cmd);
	model->kind->submit(model, cmd, ktime_get_ns());
	spin_unlock_irqrestore(&model->lock, flags);
}

ssize_t timed_model_show(struct timed_model *model, char *buf)
{
	const struct timed_counters *sum = &model->counters;
	u64 now;
	int len;

	spin_lock_irq(&model->lock);
	now = ktime_get_ns();
	len = model->kind->show(model, buf, now);
	len += sysfs_emit_at(buf, len, " reads=%llu writes=%llu flushes=%llu discards=%llu",
			     sum->reads, sum->writes, sum->flushes, sum->discards);
	len += sysfs_emit_at(buf, len, " read_bytes=%llu written_bytes=%llu discarded_bytes=%llu",
			     sum->read_bytes, sum->written_bytes, sum->discarded_bytes);
	len += sysfs_emit_at(buf, len, " idle_ns=%llu busy_ns=%llu\n",
			     now - min(now, model->idle_at), sum->busy_ns);
	spin_unlock_irq(&model->lock);
	return len;
}

static enum hrtimer_restart answer(struct hrtimer *timer)
{
	timed_command_put(container_of(timer, struct timed_command, timer));
	return HRTIMER_NORESTART;
}

void timed_model_init_command(struct timed_command *cmd)
{
	hrtimer_setup(&cmd->timer, answer, CLOCK_MONOTONIC, HRTIMER_MODE_ABS);
}

struct timed_model *timed_model_create(const struct timed_kind *kind,
				       const struct timed_options *options)
{
	struct timed_model *model = kind->create(options);

	if (model) {
		model->kind = kind;
		model->options = *options;
		model->idle_at = ktime_get_ns();
		spin_lock_init(&model->lock);
	}
	return model;
}
