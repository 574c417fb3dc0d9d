// SPDX-License-Identifier: GPL-2.0
#include "checksum.h"
#include "crc.h"

u32 hy_checksum(const void *data, size_t bytes)
{
	return hy_crc(~0U, data, bytes);
}
