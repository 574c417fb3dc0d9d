// SPDX-License-Identifier: GPL-2.0
#include <stdarg.h>
#include <stdio.h>

#include "error.h"

static __thread struct hy_saved_error last;

void hy_set_error(const char *format, ...)
{
	struct hy_saved_error next;
	va_list args;

	va_start(args, format);
	vsnprintf(next.sentence, sizeof(next.sentence), format, args);
	va_end(args);
	last = next;
}

const char *hy_error(void)
{
	return last.sentence;
}

struct hy_saved_error hy_save_error(void)
{
	return last;
}

void hy_restore_error(const struct hy_saved_error *saved)
{
	last = *saved;
}
