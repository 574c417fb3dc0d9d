// SPDX-License-Identifier: GPL-2.0
/*
 * A search tree that random priorities keep balanced.
 */
#include "rbtree.h"
#include "sched.h"

static struct rb_node **link_to(const struct rb_node *node, struct rb_root *root)
{
	struct rb_node *parent = node->parent;
	struct rb_node **link = !parent ? &root->rb_node :
				parent->rb_left == node ? &parent->rb_left : &parent->rb_right;

	sim_assert(*link == node);
	return link;
}

static void adopt(struct rb_node *parent, struct rb_node **link, struct rb_node *child)
{
	*link = child;
	if (child)
		child->parent = parent;
}

static void rotate_up(struct rb_node *node, struct rb_root *root)
{
	struct rb_node *parent = node->parent;
	struct rb_node **from_parent = link_to(node, root);
	struct rb_node **inner = parent->rb_left == node ? &node->rb_right : &node->rb_left;

	adopt(parent->parent, link_to(parent, root), node);
	adopt(parent, from_parent, *inner);
	adopt(node, inner, parent);
}

void rb_link_node(struct rb_node *node, struct rb_node *parent, struct rb_node **link)
{
	*node = (struct rb_node) { .priority = sim_random() };
	adopt(parent, link, node);
}

void rb_insert_color(struct rb_node *node, struct rb_root *root)
{
	while (node->parent && node->priority > node->parent->priority)
		rotate_up(node, root);
}

void rb_erase(struct rb_node *node, struct rb_root *root)
{
	while (node->rb_left && node->rb_right)
		rotate_up(node->rb_left->priority > node->rb_right->priority ?
			  node->rb_left : node->rb_right, root);
	adopt(node->parent, link_to(node, root), node->rb_left ?: node->rb_right);
}

void rb_replace_node(struct rb_node *old, struct rb_node *node, struct rb_root *root)
{
	node->priority = old->priority;
	adopt(old->parent, link_to(old, root), node);
	adopt(node, &node->rb_left, old->rb_left);
	adopt(node, &node->rb_right, old->rb_right);
}

struct rb_node *rb_next(const struct rb_node *node)
{
	struct rb_node *next = node->rb_right;

	if (next) {
		while (next->rb_left)
			next = next->rb_left;
		return next;
	}
	while (node->parent && node->parent->rb_right == node)
		node = node->parent;
	return node->parent;
}
