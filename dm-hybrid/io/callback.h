/* SPDX-License-Identifier: GPL-2.0 */
/*
 * No folder calls a function of a folder above it.  When a lower part has news for an upper
 * one, the upper part embeds a callback in its own structure, and lends it to the lower part.
 */
#ifndef HY_IO_CALLBACK_H
#define HY_IO_CALLBACK_H

struct hy_callback {
	void (*run)(struct hy_callback *callback);
};

static inline void hy_callback_run(struct hy_callback *callback)
{
	callback->run(callback);
}

#endif
