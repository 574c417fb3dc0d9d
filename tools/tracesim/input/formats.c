// SPDX-License-Identifier: GPL-2.0
/*
 * The formats of traces.  Columns have the names that their publishers gave them.
 */
#include <strings.h>

#include "reader.h"

#define IN_COLUMNS	.starts = columns_start, .parse = columns_parse

const struct format formats[] = {
	{
		.name = "blkparse", .starts = blkparse_starts, .parse = blkparse_parse,
		.finish = blkparse_finish,
	}, {
		.name = "fio", .starts = iolog_starts, .parse = iolog_parse,
	}, {
		.name = "msr", IN_COLUMNS,
		.columns = { { "Timestamp", UNUSED }, { "Hostname", HOST },
			     { "DiskNumber", DEVICE }, { "Type", OPERATION }, { "Offset", OFFSET },
			     { "Size", LENGTH }, { "ResponseTime", UNUSED } },
		.offset_unit = 1, .length_unit = 1, .free_header = true,
	}, {
		.name = "systor", IN_COLUMNS,
		.columns = { { "Timestamp", UNUSED }, { "Response", UNUSED },
			     { "IOType", OPERATION }, { "LUN", DEVICE }, { "Offset", OFFSET },
			     { "Size", LENGTH } },
		.offset_unit = 1, .length_unit = 1, .blank_operation = true,
	}, {
		.name = "tencent", IN_COLUMNS,
		.columns = { { "Timestamp", UNUSED }, { "Offset", OFFSET }, { "Size", LENGTH },
			     { "IOType", OPERATION }, { "VolumeID", DEVICE } },
		.offset_unit = SECTOR_BYTES, .length_unit = SECTOR_BYTES, .numeric_operation = true,
	}, {
		.name = "alibaba", IN_COLUMNS,
		.columns = { { "device_id", DEVICE }, { "opcode", OPERATION }, { "offset", OFFSET },
			     { "length", LENGTH }, { "timestamp", UNUSED } },
		.offset_unit = 1, .length_unit = 1,
	}, {
		/* The specification leaves the size of a logical block to each trace's notes. */
		.name = "spc", IN_COLUMNS,
		.columns = { { "ASU", DEVICE }, { "LBA", OFFSET }, { "Size", LENGTH },
			     { "Opcode", OPERATION }, { "Timestamp", UNUSED } },
		.offset_unit = SECTOR_BYTES, .length_unit = 1, .open_ended = true,
	}, {
		.name = "plain", IN_COLUMNS,
		.columns = { { "R|W", OPERATION }, { "OFFSET", OFFSET }, { "LENGTH", LENGTH } },
		.offset_unit = 1, .length_unit = 1, .free_header = true,
	},
	{}
};

const struct format *format_by_name(const char *name)
{
	const struct format *format;

	for (format = formats; format->name; format++)
		if (!strcasecmp(name, format->name))
			return format;
	return NULL;
}
