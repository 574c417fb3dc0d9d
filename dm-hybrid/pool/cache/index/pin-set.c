// SPDX-License-Identifier: GPL-2.0
#include <linux/bitops.h>

#include "pool/cache/index/pin-set.h"

/* A bad sector under a pin must not keep its disk busy for ever. */
#define MAX_FAILURES 3

void hy_pin_set_init(struct hy_pin_set *set)
{
	*set = (struct hy_pin_set){};
	INIT_LIST_HEAD(&set->wanted);
	INIT_LIST_HEAD(&set->given_up);
}

static struct hy_pin_leaf *leaf_of(struct rb_node *node)
{
	return container_of(node, struct hy_pin_leaf, node);
}

struct hy_pin_leaf *hy_pin_set_next(const struct hy_pin_set *set, u64 line)
{
	struct rb_node *node = set->tree.rb_node;
	struct hy_pin_leaf *next = NULL;

	while (node) {
		if (leaf_of(node)->bits.first + HY_LEAF_LINES <= line) {
			node = node->rb_right;
		} else {
			next = leaf_of(node);
			node = node->rb_left;
		}
	}
	return next;
}

struct hy_pin_leaf *hy_pin_set_find(const struct hy_pin_set *set, u64 line)
{
	struct hy_pin_leaf *leaf = hy_pin_set_next(set, line);

	return leaf && leaf->bits.first <= line ? leaf : NULL;
}

static bool leaf_has(const struct hy_pin_leaf *leaf, u64 line)
{
	return leaf && test_bit(line % HY_LEAF_LINES, leaf->bits.pinned);
}

bool hy_pin_set_has(const struct hy_pin_set *set, u64 line)
{
	return leaf_has(hy_pin_set_find(set, line), line);
}

void hy_pin_set_insert(struct hy_pin_set *set, struct hy_pin_leaf *leaf, u64 line)
{
	struct rb_node **link = &set->tree.rb_node, *parent = NULL;

	leaf->bits.first = hy_pin_leaf_first(line);
	INIT_LIST_HEAD(&leaf->wanted);
	while (*link) {
		parent = *link;
		link = line < leaf_of(parent)->bits.first ? &parent->rb_left : &parent->rb_right;
	}
	rb_link_node(&leaf->node, parent, link);
	rb_insert_color(&leaf->node, &set->tree);
	WRITE_ONCE(set->nr_leaves, set->nr_leaves + 1);
}

void hy_pin_set_remove(struct hy_pin_set *set, struct hy_pin_leaf *leaf)
{
	list_del(&leaf->wanted);
	rb_erase(&leaf->node, &set->tree);
	WRITE_ONCE(set->nr_leaves, set->nr_leaves - 1);
}

bool hy_pin_set_assign(struct hy_pin_set *set, struct hy_pin_leaf *leaf, u64 line, bool pinned)
{
	if (leaf_has(leaf, line) == pinned)
		return false;
	if (pinned)
		__set_bit(line % HY_LEAF_LINES, leaf->bits.pinned);
	else
		__clear_bit(line % HY_LEAF_LINES, leaf->bits.pinned);
	WRITE_ONCE(set->nr_lines, set->nr_lines + (pinned ? 1 : -1));
	return true;
}

void hy_pin_set_want(struct hy_pin_set *set, u64 line, enum hy_lack lack)
{
	struct hy_pin_leaf *leaf = hy_pin_set_find(set, line);

	if (!leaf_has(leaf, line))
		return;
	if (lack == HY_LACK_NEW && leaf->failures >= MAX_FAILURES)
		list_del_init(&leaf->wanted);
	if (lack == HY_LACK_NEW)
		leaf->failures = 0;
	leaf->failures += lack == HY_LACK_FAILED;

	if (leaf->failures >= MAX_FAILURES) {
		list_move_tail(&leaf->wanted, &set->given_up);
	} else if (list_empty(&leaf->wanted)) {
		list_add_tail(&leaf->wanted, &set->wanted);
		if (set->on_wanted)
			hy_callback_run(set->on_wanted);
	}
}

bool hy_pin_set_take_wanted(struct hy_pin_set *set, struct hy_pin_bits *bits)
{
	struct hy_pin_leaf *leaf;

	leaf = list_first_entry_or_null(&set->wanted, struct hy_pin_leaf, wanted);
	if (!leaf)
		return false;
	list_del_init(&leaf->wanted);
	*bits = leaf->bits;
	return true;
}
