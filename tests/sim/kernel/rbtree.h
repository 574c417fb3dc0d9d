/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The interface of red-black trees, on a treap (Seidel and Aragon, "Randomized Search Trees").
 */
#ifndef SIM_RBTREE_H
#define SIM_RBTREE_H

#include "base.h"

struct rb_node {
	struct rb_node *parent, *rb_left, *rb_right;
	u32 priority;
};

struct rb_root {
	struct rb_node *rb_node;
};

#define RB_EMPTY_NODE(node)	((node)->parent == (node))
#define RB_CLEAR_NODE(node)	((node)->parent = (node))
#define RB_EMPTY_ROOT(root)	(!(root)->rb_node)
#define rb_entry_safe(node, type, member) \
	({ struct rb_node *at__ = (node); at__ ? container_of(at__, type, member) : NULL; })

void rb_link_node(struct rb_node *node, struct rb_node *parent, struct rb_node **link);
void rb_insert_color(struct rb_node *node, struct rb_root *root);
void rb_erase(struct rb_node *node, struct rb_root *root);
void rb_replace_node(struct rb_node *old, struct rb_node *node, struct rb_root *root);
struct rb_node *rb_next(const struct rb_node *node);

#endif
