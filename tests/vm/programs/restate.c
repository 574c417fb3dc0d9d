// SPDX-License-Identifier: GPL-2.0
/*
 * For LD_PRELOAD: libdevmapper gives the line in the file $RESTATE as each volume's status.  So a
 * test can show hybridctl another release's status, or figures that would take hours to reach.
 */
#include <dlfcn.h>
#include <libdevmapper.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef void *(*next_target_fn)(struct dm_task *task, void *next, uint64_t *start,
				uint64_t *length, char **type, char **params);

void *dm_get_next_target(struct dm_task *task, void *next, uint64_t *start, uint64_t *length,
			 char **type, char **params)
{
	next_target_fn real = dlsym(RTLD_NEXT, __func__);
	static char line[4096];
	FILE *in;

	next = real(task, next, start, length, type, params);
	if (!*params || strncmp(*params, "state=", strlen("state=")))
		return next;

	in = fopen(getenv("RESTATE"), "r");
	if (!in || !fgets(line, sizeof(line), in))
		abort();
	fclose(in);
	line[strcspn(line, "\n")] = '\0';
	*params = line;
	return next;
}
