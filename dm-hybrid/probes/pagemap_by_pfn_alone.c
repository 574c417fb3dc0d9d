// SPDX-License-Identifier: GPL-2.0
#include <linux/memremap.h>

static_assert(__same_type(get_dev_pagemap, struct dev_pagemap *(unsigned long)));
