#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
#
# dracut counts the rounds of its loop and then gives up, so hold the loop while a
# volume is starting. If the start stalls, step aside and let the count go on.

# shellcheck disable=SC2154 # dracut sets job to this file
@SBINDIR@/hybridctl wait || rm -f -- "$job"
