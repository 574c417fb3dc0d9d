# SPDX-License-Identifier: GPL-2.0
#
# The timers, the alert rules for Prometheus, and the dashboard for Grafana.

.PHONY: install-monitoring

install: install-monitoring

install-monitoring:
	@mkdir -p $(OBJ)
	$(foreach unit,$(addprefix hybrid-,snapshot.service snapshot.timer scrub.service scrub.timer), \
		$(call configure,644,$(unit),$(UNITDIR)/$(unit)) &&) true
	$(INSTALL) -D -m 644 -t "$(DESTDIR)$(DATADIR)/dm-hybrid" monitoring/alerts.yml \
		monitoring/dashboard.json
