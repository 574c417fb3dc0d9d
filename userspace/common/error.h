/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Error reporting.  A call that fails returns a negative errno.  It also stores a message for
 * the calling thread, its "sentence", which names the cause and says what to do about it.
 */
#ifndef HY_ERROR_H
#define HY_ERROR_H

#include <errno.h>

#ifndef __printf
#define __printf(format, first) __attribute__((__format__(printf, format, first)))
#endif

/* Errnos with a special meaning in the tools.  hybridctl turns them into exit codes. */
#define HY_EDECLINED	ECANCELED	/* a question was not answered with yes */
#define HY_ELOSS	ENOTRECOVERABLE	/* going on would lose data */
#define HY_EMISSING	ENOMEDIUM	/* a device of the volume is not there */
#define HY_ENOMODULE	ENOPKG		/* the kernel lacks the target */
#define HY_ECONVERTED	ESTALE		/* the members of a lone volume have become a pool */
#define HY_EDEGRADED	EUCLEAN		/* a volume that was checked needs attention */
#define HY_EFAILED	EOWNERDEAD	/* a volume that was checked has failed */

/* The arguments may include hy_error(), to put the last sentence in context. */
void hy_set_error(const char *format, ...) __printf(1, 2);

/* Sets the calling thread's sentence, and is -@error.  The format may use %m. */
#define hy_fail(error, ...) ({				\
	int hy_error_ = (error);			\
							\
	hy_set_error(__VA_ARGS__);			\
	hy_error_ > 0 ? -hy_error_ : -EIO;		\
})

#define hy_no_memory() hy_fail(ENOMEM, "out of memory")

/* For a call that returns a count or a yes as well: its error, or else 0. */
static inline int hy_failure(int r)
{
	return r < 0 ? r : 0;
}

const char *hy_error(void);

/* Saves the sentence of a failure during the cleanup, which may fail too and overwrite it. */
struct hy_saved_error {
	char sentence[1024];
};

struct hy_saved_error hy_save_error(void);
void hy_restore_error(const struct hy_saved_error *saved);

#endif
