/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Circular lists.
 */
#ifndef SIM_LIST_H
#define SIM_LIST_H

#include "base.h"

struct list_head {
	struct list_head *next, *prev;
};

#define LIST_HEAD_INIT(name)	{ &(name), &(name) }
#define LIST_HEAD(name)		struct list_head name = LIST_HEAD_INIT(name)

static inline void INIT_LIST_HEAD(struct list_head *list)
{
	*list = (struct list_head) { list, list };
}

static inline bool list_empty(const struct list_head *list)
{
	return list->next == list;
}

/* Puts the chain from @first to @last after @at. */
static inline void sim_list_link(struct list_head *first, struct list_head *last,
				 struct list_head *at)
{
	assert(at->next->prev == at && first != at && last != at->next);
	last->next = at->next;
	first->prev = at;
	at->next->prev = last;
	at->next = first;
}

static inline void list_add(struct list_head *entry, struct list_head *list)
{
	sim_list_link(entry, entry, list);
}

static inline void list_add_tail(struct list_head *entry, struct list_head *list)
{
	list_add(entry, list->prev);
}

static inline void list_del(struct list_head *entry)
{
	assert(entry->next->prev == entry && entry->prev->next == entry);
	entry->prev->next = entry->next;
	entry->next->prev = entry->prev;
	*entry = (struct list_head) {};
}

static inline void list_del_init(struct list_head *entry)
{
	list_del(entry);
	INIT_LIST_HEAD(entry);
}

static inline void list_move(struct list_head *entry, struct list_head *list)
{
	list_del(entry);
	list_add(entry, list);
}

static inline void list_move_tail(struct list_head *entry, struct list_head *list)
{
	list_del(entry);
	list_add_tail(entry, list);
}

static inline void list_splice_init(struct list_head *from, struct list_head *to)
{
	if (!list_empty(from))
		sim_list_link(from->next, from->prev, to);
	INIT_LIST_HEAD(from);
}

static inline void list_splice_tail_init(struct list_head *from, struct list_head *to)
{
	list_splice_init(from, to->prev);
}

#define list_entry(link, type, member)		container_of(link, type, member)
#define list_first_entry(list, type, member)	list_entry((list)->next, type, member)
#define list_last_entry(list, type, member)	list_entry((list)->prev, type, member)
#define list_first_entry_or_null(list, type, member) \
	(list_empty(list) ? NULL : list_first_entry(list, type, member))

/* At the list's head there is no entry, so the link is reached without going through one. */
#define sim_link(at, member) ((struct list_head *)((char *)(at) + offsetof(typeof(*(at)), member)))
#define sim_step(at, way, member) list_entry(sim_link(at, member)->way, typeof(*(at)), member)
#define sim_walk(at, list, way, member) \
	for ((at) = list_entry((list)->way, typeof(*(at)), member); \
	     sim_link(at, member) != (list); (at) = sim_step(at, way, member))

#define list_next_entry(at, member)			sim_step(at, next, member)
#define list_for_each_entry(at, list, member)		sim_walk(at, list, next, member)
#define list_for_each_entry_reverse(at, list, member)	sim_walk(at, list, prev, member)
#define list_for_each_entry_safe(at, after, list, member) \
	for ((at) = list_first_entry(list, typeof(*(at)), member); \
	     sim_link(at, member) != (list) && ((after) = sim_step(at, next, member)); \
	     (at) = (after))

#endif
