/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One message, while it is being carried out.
 */
#ifndef HY_DM_CALL_H
#define HY_DM_CALL_H

#include "dm/table.h"

struct hy_call {
	struct hy_table *table;
	struct hy_instance *instance;
	struct hy_volume *volume;	/* NULL for a pool */
	const char *verb;
	unsigned int argc;	/* after the verb */
	char **argv;
	char *result;
	unsigned int maxlen;
};

static inline int hy_call_refuse(struct hy_call *call, int r, const char *cause)
{
	hy_err(&call->instance->monitor, "%s", cause);
	return r;
}

#endif
