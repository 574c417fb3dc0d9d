// SPDX-License-Identifier: GPL-2.0
#include "release.h"

struct sim_release sim_later_release;
