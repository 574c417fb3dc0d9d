// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "paths.h"

static const char *from_environment(const char *name, const char *otherwise)
{
	const char *value = secure_getenv(name);

	return value && *value ? value : otherwise;
}

const char *hy_tab_path(void)
{
	return from_environment("HYBRIDTAB", SYSCONFDIR "/hybridtab");
}

bool hy_tab_is_the_systems(void)
{
	return !from_environment("HYBRIDTAB", NULL);
}

const char *hy_run_directory(void)
{
	return from_environment("HYBRID_RUN_DIR", "/run/hybridctl");
}
