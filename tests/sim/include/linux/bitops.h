/* SPDX-License-Identifier: GPL-2.0 */
/* For dm-hybrid.h, which the simulator includes as well as the module. */
#include "../../kernel/lib.h"
