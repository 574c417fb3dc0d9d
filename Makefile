# SPDX-License-Identifier: GPL-2.0
#
# 'make help' lists the goals. Everything that is built goes under $(O).

O ?= build
override O := $(abspath $(O))
KDIR ?= /lib/modules/$(shell uname -r)/build
PREFIX ?= /usr/local
export O DESTDIR PREFIX
MAKEFLAGS += --no-print-directory

BUILD_MODULE = tools/vm/kmod '$(abspath $(KDIR))'
RELEASE = $(shell sed -n 's/^.*UTS_RELEASE "\(.*\)"/\1/p' '$(KDIR)/include/generated/utsrelease.h')

all: module userspace	## the module for KDIR (the running kernel), and the tools

module:
	@$(BUILD_MODULE)

userspace:	## hybridctl and the libraries alone
	$(MAKE) -C userspace O='$(O)'

tracesim:	## the trace simulator
	$(MAKE) -C tools/tracesim O='$(O)'

install: install-module install-userspace	## under DESTDIR and PREFIX

install-module:
	built=$$($(BUILD_MODULE)) && install -D -m 644 "$$built/dm-hybrid.ko" \
		'$(DESTDIR)/lib/modules/$(RELEASE)/updates/dm-hybrid.ko'
	$(if $(DESTDIR),,depmod '$(RELEASE)')

install-userspace:
	$(MAKE) -C userspace O='$(O)' install
	$(if $(DESTDIR),,[ "$$(id -u)" != 0 ] || /sbin/ldconfig)

deb:	## Debian packages
	@tools/deps build deb
	@tools/packaging/build

guest-tools:
	@tools/deps build kernels vm
	@$(MAKE) -s -C userspace O='$(O)'

demo: guest-tools	## three tiers, a workload and a power cut, in a QEMU guest
	@tools/demo/run

shell: guest-tools	## a shell in that guest; VM_ARGS go to tools/vm/run
	@tools/vm/run $(VM_ARGS)

bench: guest-tools	## the benchmark; BENCH_ARGS go to tools/bench/run
	@tools/deps bench
	@tools/bench/run $(BENCH_ARGS)

test-quick:	## the everyday tests
	@tools/deps build kernels vm test
	@tests/run quick

test:	## the tests, on four kernels
	@tools/deps build kernels vm test
	@tests/run full

test-long:	## the same at length, the soak, and a whole system's boot
	@tools/deps build kernels vm test deb long bench
	@tests/run long

lint:	## style and static checks
	@tools/deps build kernels lint
	@tools/lint

# Not $(O), which may name a directory that holds other things too.
clean:	## remove build/
	rm -rf build

help:
	@sed -n 's/^\([a-z-]*\):.*\t## /\1\t/p' Makefile | expand -t 14

.PHONY: all module userspace tracesim install install-module install-userspace deb guest-tools \
	demo shell bench test-quick test test-long lint clean help
