// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/error.h"
#include "common/text.h"
#include "manage/host.h"
#include "manage/pin-file.h"
#include "record.h"

/* Not the volume's own lock: a search of a large tree must not hold up its other commands. */
int hy_record_lock(const struct hy_volume *volume, bool wait)
{
	char name[HY_NAME_SIZE];

	snprintf(name, sizeof(name), "pins-%s", volume->entry.uuid);
	return wait ? hy_lock_volume(name) : hy_try_locking_volume(name);
}

bool hy_record_exists(const struct hy_volume *volume)
{
	return *volume->entry.uuid && !access(hy_pin_file(volume->entry.uuid).path, F_OK);
}

int hy_record_load(const struct hy_volume *volume, struct hy_picks *record)
{
	struct hy_pin_file file = hy_pin_file(volume->entry.uuid);
	FILE *in;
	int r;

	*record = (struct hy_picks) {};
	if (!hy_record_exists(volume))
		return 0;
	in = fopen(file.path, "re");
	if (!in)
		return hy_fail(errno, "cannot read %s: %m", file.path);
	r = hy_picks_read(in, record);
	fclose(in);
	if (!r)
		return 0;
	hy_picks_free(record);
	return hy_fail(-r, "%s: %s. Mend it, or start again with 'hybridctl unpin %s --all'",
		       file.path, hy_error(), volume->name);
}

int hy_record_save(const struct hy_volume *volume, const struct hy_picks *record)
{
	struct hy_pin_file file = hy_pin_file(volume->entry.uuid);
	char *text = NULL;
	size_t bytes;
	FILE *out;
	int r;

	if (!record->count) {
		hy_pin_file_delete(volume->entry.uuid);
		return 0;
	}
	if (!*volume->entry.uuid)
		return hy_fail(EINVAL, "the table of '%s' has no uuid", volume->name);

	out = open_memstream(&text, &bytes);
	if (!out)
		return hy_no_memory();
	hy_picks_write(out, record);
	/* It names files in directories that others may not be allowed to list. */
	hy_make_parents(file.directory);
	mkdir(file.directory, 0700);
	r = fclose(out) ? hy_no_memory() : hy_text_replace(file.path, text, bytes);
	free(text);
	return r;
}
