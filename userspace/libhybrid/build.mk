# SPDX-License-Identifier: GPL-2.0
#
# The shared library, with the interface of include/libhybrid.h.

SONAME := libhybrid.so.1
LIBRARY := libhybrid.so.$(VERSION)
LIBRARY_OBJS := $(CORE_OBJS) $(call objects,libhybrid,commit extent file layer remap transaction)

# Links the objects among the prerequisites, and exports what the .map among them lists.
link_shared = $(CC) $(ALL_CFLAGS) $(LDFLAGS) -shared -Wl,-z,defs \
	-Wl,--version-script=$(filter %.map,$^) -o $@ $(filter %.o,$^) $(CORE_LIBS)

.PHONY: library install-library

all library: $(O)/lib/$(LIBRARY)

$(O)/lib/$(LIBRARY): $(LIBRARY_OBJS) libhybrid/libhybrid.map
	@mkdir -p $(@D)
	$(link_shared) -Wl,-soname,$(SONAME)
	ln -sf $(LIBRARY) $(@D)/$(SONAME)
	ln -sf $(SONAME) $(@D)/libhybrid.so

install: install-library

install-library: $(O)/lib/$(LIBRARY)
	$(INSTALL) -D -m 644 $< "$(DESTDIR)$(LIBDIR)/$(LIBRARY)"
	ln -sf $(LIBRARY) "$(DESTDIR)$(LIBDIR)/$(SONAME)"
	ln -sf $(SONAME) "$(DESTDIR)$(LIBDIR)/libhybrid.so"
	$(INSTALL) -D -m 644 ../include/libhybrid.h "$(DESTDIR)$(INCLUDEDIR)/libhybrid.h"
	sed -e '/^#/d' -e 's|@LIBDIR@|$(LIBDIR)|' -e 's|@INCLUDEDIR@|$(INCLUDEDIR)|' \
		-e 's|@VERSION@|$(VERSION)|' libhybrid/libhybrid.pc.in >$(OBJ)/libhybrid.pc
	$(INSTALL) -D -m 644 $(OBJ)/libhybrid.pc "$(DESTDIR)$(LIBDIR)/pkgconfig/libhybrid.pc"
