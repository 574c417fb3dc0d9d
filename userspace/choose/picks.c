// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdlib.h>

#include "common/error.h"
#include "common/words.h"
#include "picks.h"

/* Keeps every sum of sectors, also in bytes, from overflowing. */
#define MAX_SECTOR (1ULL << 53)

const char *const hy_pick_kinds[HY_NR_PICK_KINDS] = {
	[HY_PICK_PATH] = "path",
	[HY_PICK_DEVICE] = "device",
	[HY_PICK_METADATA] = "metadata",
	[HY_PICK_RANGES] = "ranges",
};

struct hy_pick *hy_picks_add(struct hy_picks *list, enum hy_pick_kind kind, const char *id,
			     const char *name)
{
	struct hy_pick *more = reallocarray(list->picks, list->count + 1, sizeof(*more)), *pick;

	if (!more)
		return NULL;
	list->picks = more;
	pick = &more[list->count];
	*pick = (struct hy_pick) { .kind = kind, .name = strdup(name) };
	if (!pick->name)
		return NULL;
	snprintf(pick->id, sizeof(pick->id), "%s", id);
	list->count++;
	return pick;
}

void hy_picks_delete(struct hy_picks *list, size_t index)
{
	struct hy_pick *pick = &list->picks[index];

	free(pick->name);
	hy_sectors_free(&pick->sectors);
	memmove(pick, pick + 1, (--list->count - index) * sizeof(*pick));
}

void hy_picks_free(struct hy_picks *list)
{
	while (list->count)
		hy_picks_delete(list, list->count - 1);
	free(list->picks);
	list->picks = NULL;
}

int hy_picks_sectors(const struct hy_picks *list, struct hy_sectors *sectors)
{
	int r = 0;

	for (struct hy_pick *pick = list->picks; pick != hy_picks_end(list); pick++)
		r = r ?: hy_sectors_append(sectors, &pick->sectors);
	return r;
}

/* U+0080 to U+009F in UTF-8, which terminals obey too. */
static bool is_wide_control(const char *text)
{
	return (unsigned char)text[0] == 0xc2 && ((unsigned char)text[1] & 0xe0) == 0x80;
}

struct hy_escaped hy_escape(const char *name)
{
	struct hy_escaped escaped = {};
	char *out = escaped.text;

	for (size_t i = 0; name[i] && i < PATH_MAX - 1; i++) {
		unsigned char byte = name[i];

		if (iscntrl(byte) || byte == '\\' || is_wide_control(name + i) ||
		    (i && is_wide_control(name + i - 1)))
			out += sprintf(out, "\\%03o", byte);
		else
			*out++ = byte;
	}
	return escaped;
}

static bool unescape(char *name)
{
	char *out = name;

	for (const char *in = name; *in; in++, out++) {
		*out = *in;
		if (*in != '\\')
			continue;
		if (strspn(in + 1, "01234567") < 3 || in[1] > '3')
			return false;
		*out = (in[1] - '0') << 6 | (in[2] - '0') << 3 | (in[3] - '0');
		if (!*out)
			return false;
		in += 3;
	}
	*out = '\0';
	return out - name < PATH_MAX;
}

static int parse_range(char *line, struct hy_picks *list)
{
	const char *first = strsep(&line, " ");
	uint64_t sector, count;

	if (!list->count || !line || !hy_parse_number(first, &sector) ||
	    !hy_parse_number(line, &count) || sector > MAX_SECTOR || count > MAX_SECTOR - sector)
		return -EINVAL;
	return hy_sectors_add(&list->picks[list->count - 1].sectors, sector, count);
}

static int parse_pick(char *line, struct hy_picks *list)
{
	const char *word = strsep(&line, " "), *id = strsep(&line, " ");
	enum hy_pick_kind kind = 0;

	while (kind < HY_NR_PICK_KINDS && strcmp(word, hy_pick_kinds[kind]))
		kind++;
	if (kind == HY_NR_PICK_KINDS || !line || !*id || strlen(id) >= HY_PICK_ID_SIZE ||
	    !unescape(line) || (kind != HY_PICK_RANGES && *line != '/'))
		return -EINVAL;
	return hy_picks_add(list, kind, id, line) ? 0 : hy_no_memory();
}

int hy_picks_read(FILE *in, struct hy_picks *list)
{
	size_t room = 0, number = 0;
	char *line = NULL;
	ssize_t length;
	int r = 0;

	while (!r && (length = getline(&line, &room, in)) > 0) {
		number++;
		/* A last line with no newline may be the start of a longer number or name. */
		if (line[length - 1] != '\n' || strlen(line) != (size_t)length)
			r = -EINVAL;
		line[length - 1] = '\0';
		r = r ?: *line == '\t' ? parse_range(line + 1, list) : parse_pick(line, list);
	}
	if (!r && !feof(in))
		r = hy_fail(errno, "%m");
	else if (r == -EINVAL)
		r = hy_fail(EBADMSG, "line %zu is damaged", number);
	free(line);
	for (struct hy_pick *pick = list->picks; pick != hy_picks_end(list); pick++)
		hy_sectors_tidy(&pick->sectors);
	return r;
}

void hy_picks_write(FILE *out, const struct hy_picks *list)
{
	for (struct hy_pick *pick = list->picks; pick != hy_picks_end(list); pick++) {
		fprintf(out, "%s %s %s\n", hy_pick_kinds[pick->kind], pick->id,
			HY_ESCAPED(pick->name));
		for (struct hy_sector_range *range = pick->sectors.ranges;
		     range != hy_sectors_end(&pick->sectors); range++)
			fprintf(out, "\t%llu %llu\n", range->sector, range->count);
	}
}
