#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
#
# dracut has waited long enough: start what can do without its missing member.

@SBINDIR@/hybridctl activate --all --timeout 0 || true
