# SPDX-License-Identifier: GPL-2.0
#
# The SQLite extension.  It holds its own copy of the library, so that it loads
# from wherever it lies.

.PHONY: sqlite install-sqlite

all sqlite: $(O)/lib/hybrid_vfs.so

$(O)/lib/hybrid_vfs.so: $(call objects,sqlite,database header journal lock plain vfs) \
		$(LIBRARY_OBJS) sqlite/hybrid_vfs.map
	@mkdir -p $(@D)
	$(link_shared)

install: install-sqlite

install-sqlite: $(O)/lib/hybrid_vfs.so
	$(INSTALL) -D -m 644 $< "$(DESTDIR)$(LIBDIR)/sqlite3/hybrid_vfs.so"
