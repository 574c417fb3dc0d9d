// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <uuid/uuid.h>

#include "error.h"
#include "hybridtab.h"
#include "words.h"

#define BLANKS		" \t\v\f"
#define UTF8_MARK	"\xef\xbb\xbf"
#define NO_BREAK_SPACE	"\xc2\xa0"
#define HEADING		"# NAME UUID ORIGIN OPTIONS: see hybridtab(5)\n"

const char *const hy_role_keys[HY_TAB_MEMBERS] = { "cache", "nvram" };

static const char *const identity_kinds[] = {
	"WWID=", "SERIAL=", "PARTUUID=", "DMUUID=", "DMNAME=", "MDUUID=", "LOOP=", "/",
	HY_TAB_LIVE,
};

/* Options in the manner of fstab, and the setting that each stands for. */
static const struct {
	const char *word, *key, *value;
} flags[] = {
	{ "auto", "auto", "on" },
	{ "noauto", "auto", "off" },
	{ "initramfs", "initramfs", "on" },
};

int hy_check_name(const char *name)
{
	size_t length = 0;

	while (isalnum((unsigned char)name[length]) || name[length] == '_' ||
	       (length && name[length] && strchr(".-", name[length])))
		length++;
	if (!length || name[length] || !strcmp(name, "control"))
		return hy_fail(EINVAL,
			       "'%.40s' cannot be a volume's name: use letters, digits and '_', and after the first also '.' and '-'",
			       name);
	if (length >= sizeof(((struct hy_tab_entry *)NULL)->name))
		return hy_fail(EINVAL, "a volume's name has at most 127 characters");
	return 0;
}

/* Drops the quotes of KEY="VALUE", which is how blkid prints one. */
static void unquote(char *field)
{
	char *value = strchr(field, '=');
	size_t length;

	value = value ? value + 1 : field;
	length = strlen(value);
	if (length >= 2 && value[0] == '"' && value[length - 1] == '"') {
		memmove(value, value + 1, length - 2);
		value[length - 2] = '\0';
	}
}

static int parse_name(struct hy_tab_entry *entry, char *field)
{
	int r = hy_check_name(field);

	if (!r)
		snprintf(entry->name, sizeof(entry->name), "%s", field);
	return r;
}

static int copy_uuid(char to[HY_UUID_SIZE], const char *field)
{
	uuid_t uuid;

	if (!strncasecmp(field, "UUID=", 5))
		field += 5;
	if (uuid_parse(field, uuid))
		return hy_fail(EINVAL, "'%.40s' is not a UUID", field);
	uuid_unparse_lower(uuid, to);
	return 0;
}

static int parse_uuid(struct hy_tab_entry *entry, char *field)
{
	return copy_uuid(entry->uuid, field);
}

static int parse_origin(struct hy_tab_entry *entry, char *field)
{
	size_t i;

	for (i = 0; field[i]; i++)
		if (!isgraph((unsigned char)field[i]) || strchr("\\\"", field[i]))
			return hy_fail(EINVAL, "write the origin's byte %zu as %%%02X", i + 1,
				       (unsigned char)field[i]);
	if (i >= sizeof(entry->origin))
		return hy_fail(EINVAL, "an origin has at most %zu characters",
			       sizeof(entry->origin) - 1);

	if (!strcasecmp(field, HY_TAB_POOL)) {
		snprintf(entry->origin, sizeof(entry->origin), HY_TAB_POOL);
		return 0;
	}
	for (i = 0; i < ARRAY_SIZE(identity_kinds); i++) {
		size_t length = strlen(identity_kinds[i]);

		if (!strncasecmp(field, identity_kinds[i], length) && field[length]) {
			snprintf(entry->origin, sizeof(entry->origin), "%s%s", identity_kinds[i],
				 field + length);
			return 0;
		}
	}
	return hy_fail(EINVAL,
		       "the origin '%.40s' is neither a path nor WWID=, SERIAL=, PARTUUID=, DMUUID=, DMNAME=, MDUUID= or LOOP=",
		       field);
}

static int parse_id(uint64_t *id, const char *key, const char *text)
{
	size_t digits = strspn(text, "0123456789abcdefABCDEF");

	if (*id)
		return hy_fail(EINVAL, "%s= is given twice", key);
	if (digits == 16 && !text[digits])
		*id = strtoull(text, NULL, 16);
	if (!*id)
		return hy_fail(EINVAL,
			       "%s= takes the 16-digit id that 'hybridctl dump' prints, not '%.40s'",
			       key, text);
	return 0;
}

/* The value, if @option is @key=VALUE. */
static const char *value_of(const char *option, const char *key)
{
	size_t length = strlen(key);

	if (strncasecmp(option, key, length) || option[length] != '=')
		return NULL;
	return option + length + 1;
}

static int parse_option(struct hy_tab_entry *entry, char *option)
{
	const char *value;
	size_t i;

	unquote(option);
	if (!strcasecmp(option, "defaults") || !strcmp(option, "-"))
		return 0;
	for (i = 0; i < ARRAY_SIZE(flags); i++)
		if (!strcasecmp(option, flags[i].word))
			return hy_setting_parse(&entry->settings, flags[i].key, flags[i].value);

	for (i = 0; i < HY_TAB_MEMBERS; i++) {
		value = value_of(option, hy_role_keys[i]);
		if (value)
			return parse_id(&entry->member_ids[i], hy_role_keys[i], value);
	}
	value = value_of(option, "seat");
	if (value)
		return parse_id(&entry->seat, "seat", value);
	value = value_of(option, "pool");
	if (value && *entry->pool)
		return hy_fail(EINVAL, "pool= is given twice");
	return value ? copy_uuid(entry->pool, value) : hy_setting_assign(&entry->settings, option);
}

static int check_kind(const struct hy_tab_entry *entry)
{
	if (hy_tab_is_pooled(entry) && hy_tab_is_pool(entry))
		return hy_fail(EINVAL, "a pool cannot be in a pool");
	if (hy_tab_is_pooled(entry) && (entry->member_ids[0] || entry->member_ids[1]))
		return hy_fail(EINVAL, "with pool=, cache= and nvram= go on the pool's line");
	if (entry->seat && !hy_tab_is_pooled(entry))
		return hy_fail(EINVAL, "seat= goes with pool=");
	return hy_setting_check_suit(&entry->settings, hy_tab_target(entry));
}

/* Keeps the line's first problem. */
static void note(struct hy_tab_line *line, int r)
{
	char *c;

	if (!r || *line->problem)
		return;
	snprintf(line->problem, sizeof(line->problem), "%s", hy_error());
	for (c = line->problem; *c; c++)
		if (!isprint((unsigned char)*c))
			*c = '?';
}

static void parse_fields(struct hy_tab_line *line, char *text)
{
	static int (*const parsers[])(struct hy_tab_entry *entry, char *field) = {
		parse_name, parse_uuid, parse_origin,
	};
	char *field = NULL, *rest;
	size_t i;

	for (i = 0; i < ARRAY_SIZE(parsers); i++) {
		field = strtok_r(i ? NULL : text, BLANKS, &rest);
		if (!field)
			break;
		unquote(field);
		note(line, parsers[i](&line->entry, field));
	}

	/* A line that was cut short must not pass for a volume with no members. */
	field = field ? strtok_r(NULL, BLANKS ",", &rest) : NULL;
	if (!field)
		note(line, hy_fail(EINVAL, "a line has four fields: NAME UUID ORIGIN OPTIONS"));
	for (; field; field = strtok_r(NULL, BLANKS ",", &rest))
		note(line, parse_option(&line->entry, field));
	note(line, check_kind(&line->entry) ?: hy_setting_check(&line->entry.settings));
}

static void check_repeats(const struct hy_tab *tab, struct hy_tab_line *line)
{
	const struct hy_tab_line *other;

	for (other = tab->lines; other < line; other++) {
		const char *field = NULL;

		if (!strcmp(other->entry.name, line->entry.name))
			field = "name";
		else if (hy_tab_is_pool(&other->entry) != hy_tab_is_pool(&line->entry))
			continue;
		else if (!strcmp(other->entry.uuid, line->entry.uuid))
			field = "UUID";
		else if (!strcmp(other->entry.origin, line->entry.origin) &&
			 !hy_tab_is_pool(&line->entry))
			field = "origin";
		if (field)
			note(line, hy_fail(EINVAL, "line %u has the same %s", other->number,
					   field));
	}
}

static bool is_blank(char c)
{
	return c && strchr(BLANKS, c);
}

static int parse_line(struct hy_tab *tab, unsigned int number, size_t start, size_t end)
{
	const char *text = tab->text;
	char fields[HY_TAB_LINE_SIZE];
	struct hy_tab_line *line;
	size_t i;

	while (start < end && is_blank(text[start]))
		start++;
	for (i = start; i < end; i++)
		if (text[i] == '#' && (i == start || is_blank(text[i - 1])))
			end = i;
	while (end > start && is_blank(text[end - 1]))
		end--;
	if (start == end)
		return 0;

	if (tab->nr_lines == HY_TAB_MAX_ENTRIES)
		return hy_fail(E2BIG, "it lists more than %u volumes", HY_TAB_MAX_ENTRIES);
	line = &tab->lines[tab->nr_lines++];
	*line = (struct hy_tab_line) { .number = number, .start = start, .end = end };

	if (end - start >= sizeof(fields))
		note(line, hy_fail(EINVAL, "a line has at most %zu characters",
				   sizeof(fields) - 1));
	if (memchr(text + start, '\0', end - start))
		note(line, hy_fail(EINVAL, "it has a NUL byte: save the file as UTF-8"));
	snprintf(fields, sizeof(fields), "%.*s", (int)(end - start), text + start);
	parse_fields(line, fields);
	check_repeats(tab, line);
	return 0;
}

static size_t put_utf8(char *to, unsigned int code)
{
	size_t length = 1 + (code >= 0x80) + (code >= 0x800), i;

	for (i = length - 1; i; i--, code >>= 6)
		to[i] = 0x80 | (code & 0x3f);
	to[0] = length == 1 ? code : (0xf00 >> length) | code;
	return length;
}

/* Characters beyond 16 bits become question marks.  Only a comment can have them. */
static size_t from_utf16(char *to, const unsigned char *from, size_t bytes)
{
	bool big_endian = from[0] == 0xfe;
	size_t length = 0, i;

	for (i = 2; i + 1 < bytes; i += 2) {
		unsigned int code = from[i + !big_endian] << 8 | from[i + big_endian];

		length += put_utf8(to + length, (code & 0xf800) == 0xd800 ? '?' : code);
	}
	return length;
}

/* Leaves the text in UTF-8, with no byte-order marks and with plain blanks. */
static int normalise(struct hy_tab *tab, const char *text, size_t bytes)
{
	char *copy = calloc(2 * bytes + 1, 1);
	size_t i = 0;

	if (!copy)
		return hy_no_memory();
	if (bytes >= 2 && (!memcmp(text, "\xff\xfe", 2) || !memcmp(text, "\xfe\xff", 2)))
		bytes = from_utf16(copy, (const unsigned char *)text, bytes);
	else if (bytes)
		memcpy(copy, text, bytes);

	tab->text = copy;
	while (i < bytes) {
		if (!strncmp(copy + i, UTF8_MARK, strlen(UTF8_MARK))) {
			i += strlen(UTF8_MARK);
		} else if (!strncmp(copy + i, NO_BREAK_SPACE, strlen(NO_BREAK_SPACE))) {
			i += strlen(NO_BREAK_SPACE);
			copy[tab->bytes++] = ' ';
		} else {
			copy[tab->bytes++] = copy[i++];
		}
	}
	copy[tab->bytes] = '\0';
	return 0;
}

static size_t line_end(const struct hy_tab *tab, size_t position)
{
	while (position < tab->bytes && tab->text[position] != '\n' && tab->text[position] != '\r')
		position++;
	return position;
}

static size_t next_line(const struct hy_tab *tab, size_t end)
{
	return end + (end < tab->bytes) + !strncmp(tab->text + end, "\r\n", 2);
}

int hy_tab_parse(const char *text, size_t bytes, struct hy_tab *tab)
{
	unsigned int number = 0;
	size_t start, end;
	int r;

	*tab = (struct hy_tab) {};
	if (bytes > HY_TAB_MAX_BYTES)
		return hy_fail(E2BIG, "it is larger than %s", HY_SIZE(HY_TAB_MAX_BYTES));
	tab->lines = calloc(HY_TAB_MAX_ENTRIES, sizeof(*tab->lines));
	r = tab->lines ? normalise(tab, text, bytes) : hy_no_memory();

	for (start = 0; !r && start < tab->bytes; start = next_line(tab, end)) {
		end = line_end(tab, start);
		r = parse_line(tab, ++number, start, end);
	}
	return r;
}

void hy_tab_free(struct hy_tab *tab)
{
	free(tab->text);
	free(tab->lines);
	*tab = (struct hy_tab) {};
}

static const struct hy_tab_line *find_uuid(const struct hy_tab *tab, const char *uuid, bool pool)
{
	for (unsigned int i = 0; i < tab->nr_lines; i++) {
		const struct hy_tab_entry *entry = &tab->lines[i].entry;

		if (!strcmp(entry->uuid, uuid) && hy_tab_is_pool(entry) == pool)
			return &tab->lines[i];
	}
	return NULL;
}

const struct hy_tab_line *hy_tab_find(const struct hy_tab *tab, const char *name, const char *uuid)
{
	if (!name)
		return find_uuid(tab, uuid, false);
	for (unsigned int i = 0; i < tab->nr_lines; i++)
		if (!strcmp(tab->lines[i].entry.name, name))
			return &tab->lines[i];
	return NULL;
}

const struct hy_tab_line *hy_tab_find_pool(const struct hy_tab *tab, const char *uuid)
{
	return find_uuid(tab, uuid, true);
}

static int format_setting(char *to, const char *key, const char *value)
{
	size_t i;

	for (i = 0; i < ARRAY_SIZE(flags); i++)
		if (!strcmp(key, flags[i].key) && !strcmp(value, flags[i].value))
			return sprintf(to, "%s,", flags[i].word);
	return sprintf(to, "%s=%s,", key, value);
}

/* Cannot overflow: every field is bounded, and their sum is below HY_TAB_LINE_SIZE. */
void hy_tab_format(const struct hy_tab_entry *entry, char line[HY_TAB_LINE_SIZE])
{
	char *options = line + sprintf(line, "%s %s %s ", entry->name, entry->uuid, entry->origin);
	char *end = options;
	unsigned int i;

	for (i = 0; i < HY_TAB_MEMBERS; i++)
		if (entry->member_ids[i])
			end += sprintf(end, "%s=%016" PRIx64 ",", hy_role_keys[i],
				       entry->member_ids[i]);
	if (hy_tab_is_pooled(entry))
		end += sprintf(end, "pool=%s,", entry->pool);
	if (entry->seat)
		end += sprintf(end, "seat=%016" PRIx64 ",", entry->seat);
	for (unsigned int key = HY_KEY_MODE; key < HY_NR_SETTINGS; key = hy_setting_next(key))
		if (*entry->settings.value[key])
			end += format_setting(end, hy_setting_info(key)->name,
					      entry->settings.value[key]);
	if (end == options)
		sprintf(end, "defaults");
	else
		end[-1] = '\0';
}

/* Makes a copy of the text, with @entry in place of @old.  Either may be NULL. */
static int splice_line(const struct hy_tab *tab, const struct hy_tab_line *old,
		       const struct hy_tab_entry *entry, char **text, size_t *bytes)
{
	size_t start = old ? old->start : tab->bytes, end = old ? old->end : tab->bytes;
	bool append = entry && !old;
	char line[HY_TAB_LINE_SIZE] = "";
	FILE *out;

	if (append && tab->nr_lines == HY_TAB_MAX_ENTRIES)
		return hy_fail(E2BIG, "it cannot list more than %u volumes", HY_TAB_MAX_ENTRIES);
	if (entry) {
		hy_tab_format(entry, line);
	} else if (old) {
		while (start && is_blank(tab->text[start - 1]))
			start--;
		end = next_line(tab, line_end(tab, end));
	}

	out = open_memstream(text, bytes);
	if (!out)
		return hy_no_memory();
	fwrite(tab->text, 1, start, out);
	if (append && !start)
		fputs(HEADING, out);
	else if (append && tab->text[start - 1] != '\n')
		fputc('\n', out);
	fprintf(out, "%s%s", line, append ? "\n" : "");
	fwrite(tab->text + end, 1, tab->bytes - end, out);
	if (fclose(out))
		return hy_no_memory();

	if (*bytes <= HY_TAB_MAX_BYTES)
		return 0;
	return hy_fail(E2BIG, "it would be larger than %s", HY_SIZE(HY_TAB_MAX_BYTES));
}

int hy_tab_edit(struct hy_tab *tab, const struct hy_tab_entry *entry, bool present)
{
	const struct hy_tab_line *old = find_uuid(tab, entry->uuid, hy_tab_is_pool(entry));
	char *text = NULL;
	size_t bytes;
	int r = splice_line(tab, old, present ? entry : NULL, &text, &bytes);

	if (!r) {
		hy_tab_free(tab);
		r = hy_tab_parse(text, bytes, tab);
	}
	free(text);
	return r;
}
