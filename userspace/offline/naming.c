// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdio.h>
#include <uuid/uuid.h>

#include "naming.h"

struct hy_title hy_printable_id(const char *identity)
{
	struct hy_title title = { "-" };

	for (size_t i = 0; identity[i]; i++)
		title.text[i] = isgraph((unsigned char)identity[i]) ? identity[i] : '?';
	return title;
}

struct hy_title hy_seat_title(const struct hy_seats *seats, unsigned int id)
{
	struct hy_title title, detail = hy_printable_id(seats->origins[id].id);

	if (!*seats->origins[id].id)
		uuid_unparse_lower(seats->seats[id].uuid, detail.text);
	snprintf(title.text, sizeof(title.text), "volume %u (%s)", id, detail.text);
	return title;
}
