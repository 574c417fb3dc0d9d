# SPDX-License-Identifier: GPL-2.0
#
# What udev, systemd and the initramfs generators need.

# Most of those programs look only under /usr. With a PREFIX that is not the
# system's, nothing is put outside it.
SYSTEM_PREFIX := $(if $(filter /usr /usr/local,$(PREFIX)),/usr,$(PREFIX))

HELPERDIR := $(PREFIX)/lib/dm-hybrid
UDEVRULESDIR ?= $(PREFIX)/lib/udev/rules.d
UNITDIR ?= $(PREFIX)/lib/systemd/system
SHUTDOWNDIR ?= $(SYSTEM_PREFIX)/lib/systemd/system-shutdown
INITRAMFSDIR ?= $(SYSTEM_PREFIX)/share/initramfs-tools
DRACUTDIR ?= $(SYSTEM_PREFIX)/lib/dracut/modules.d/90hybrid

# The drivers of persistent memory, which no initramfs generator includes by itself.
MEMBER_MODULES := nfit nd_pmem nd_e820

RULES := 12-hybrid.rules 58-hybrid.rules 94-hybrid-start.rules

# $(call configure,MODE,SOURCES,DESTINATION) joins files, and installs them with @NAMES@ filled in.
configure = sed $(foreach name,SBINDIR SYSCONFDIR HELPERDIR UDEVRULESDIR UNITDIR MEMBER_MODULES RULES, \
	-e 's|@$(name)@|$($(name))|g') $(addprefix system/,$(2)) >$(OBJ)/$@.configured && \
	$(INSTALL) -D -m $(1) $(OBJ)/$@.configured "$(DESTDIR)$(strip $(3))" && \
	rm $(OBJ)/$@.configured

.PHONY: install-system install-rules

all: $(OBJ)/system/shutdown
install: install-system

$(OBJ)/system/shutdown: $(OBJ)/system/shutdown.o $(CORE_OBJS)
	$(CC) $(ALL_CFLAGS) $(LDFLAGS) -o $@ $^ $(CORE_LIBS)

install-rules:
	@mkdir -p $(OBJ)
	$(call configure,644,12-hybrid.head 58-hybrid.rules,$(UDEVRULESDIR)/12-hybrid.rules)
	$(call configure,644,58-hybrid.rules,$(UDEVRULESDIR)/58-hybrid.rules)
	$(call configure,644,94-hybrid-start.rules,$(UDEVRULESDIR)/94-hybrid-start.rules)

install-system: $(OBJ)/system/shutdown install-rules
	$(INSTALL) -D -m 755 $< "$(DESTDIR)$(SHUTDOWNDIR)/hybrid.shutdown"
	$(call configure,755,boot-tab,$(HELPERDIR)/boot-tab)
	$(call configure,755,tab-changed,$(HELPERDIR)/tab-changed)
	$(call configure,755,advise,$(HELPERDIR)/advise)
	$(call configure,755,await-volumes,$(HELPERDIR)/await-volumes)
	$(call configure,644,hybrid@.service,$(UNITDIR)/hybrid@.service)
	$(call configure,644,hybrid-record.service,$(UNITDIR)/hybrid-record.service)
	$(INSTALL) -d "$(DESTDIR)$(UNITDIR)/multi-user.target.wants"
	ln -sf ../hybrid-record.service "$(DESTDIR)$(UNITDIR)/multi-user.target.wants/"
	$(call configure,644,hybrid-wait.service,$(UNITDIR)/hybrid-wait.service)
	$(call configure,644,device.conf,$(UNITDIR)/device.d/hybrid.conf)
	$(INSTALL) -d "$(DESTDIR)$(UNITDIR)/sysinit.target.wants"
	ln -sf ../hybrid-wait.service "$(DESTDIR)$(UNITDIR)/sysinit.target.wants/"
	$(call configure,644,hybrid-pins.service,$(UNITDIR)/hybrid-pins.service)
	$(call configure,644,hybrid-pins.timer,$(UNITDIR)/hybrid-pins.timer)
	$(INSTALL) -d "$(DESTDIR)$(UNITDIR)/timers.target.wants"
	ln -sf ../hybrid-pins.timer "$(DESTDIR)$(UNITDIR)/timers.target.wants/"
	$(call configure,755,initramfs-tools/hook,$(INITRAMFSDIR)/hooks/hybrid)
	$(foreach stage,local-top local-block local-premount, \
		$(call configure,755,initramfs-tools/$(stage), \
			$(INITRAMFSDIR)/scripts/$(stage)/hybrid) &&) true
	$(call configure,755,release-origins,$(INITRAMFSDIR)/scripts/local-bottom/hybrid)
	$(call configure,755,release-origins,$(DRACUTDIR)/release-origins.sh)
	$(call configure,755,advise,$(DRACUTDIR)/advise.sh)
	$(call configure,755,dracut/module-setup.sh,$(DRACUTDIR)/module-setup.sh)
	$(call configure,755,dracut/start-degraded.sh,$(DRACUTDIR)/start-degraded.sh)
	$(call configure,755,dracut/wait-for-starts.sh,$(DRACUTDIR)/wait-for-starts.sh)
