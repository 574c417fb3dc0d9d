/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The module's format code.  Include it through this header, which puts the shim first.
 */
#ifndef HY_COMMON_FORMAT_H
#define HY_COMMON_FORMAT_H

#include "shim/kernel.h"

#include "format/format.h"
#include "format/keys.h"
#include "format/trust.h"

#endif
