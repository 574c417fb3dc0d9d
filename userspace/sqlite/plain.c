// SPDX-License-Identifier: GPL-2.0
#include "plain.h"

SQLITE_EXTENSION_INIT1

struct sqlite3_vfs *hy_plain_vfs;
