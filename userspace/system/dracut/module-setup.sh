#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# shellcheck disable=SC2154 # dracut sets the variables

check() {
	require_binaries @SBINDIR@/hybridctl && [ -s @SYSCONFDIR@/hybridtab ]
}

depends() {
	echo dm
}

installkernel() {
	hostonly='' instmods dm-hybrid crc32c
	instmods @MEMBER_MODULES@
}

install() {
	local rules

	@HELPERDIR@/boot-tab "$initdir@SYSCONFDIR@"
	inst_multiple @SBINDIR@/hybridctl wipefs
	# shellcheck disable=SC2043 # a list, once it is installed
	for rules in @RULES@; do
		inst_simple "@UDEVRULESDIR@/$rules" "$udevdir/rules.d/$rules"
	done
	inst_hook emergency 40 "$moddir/advise.sh"
	inst_hook initqueue/settled 60 "$moddir/wait-for-starts.sh"
	inst_hook cleanup 50 "$moddir/release-origins.sh"

	if dracut_module_included systemd; then
		inst_simple @UNITDIR@/hybrid@.service "$systemdsystemunitdir/hybrid@.service"
		# Nobody can read the journal yet, so show the progress of a long start.
		# A missing disk is for the system's own units to report.
		mkdir -p "$initdir$systemdsystemunitdir/hybrid@.service.d"
		printf '[Service]\nStandardError=journal+console\nExecStartPost=\n' \
			>"$initdir$systemdsystemunitdir/hybrid@.service.d/console.conf"
	else
		inst_hook initqueue/timeout 60 "$moddir/start-degraded.sh"
	fi
}
