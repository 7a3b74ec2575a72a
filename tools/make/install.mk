PREFIX ?= /usr/local
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
INSTALLED = $(DESTDIR)$(PREFIX)

.PHONY: install install-built headers wheel

install: build ## The program, libraries, plugins and headers, under PREFIX (and DESTDIR)
	@$(MAKE) --no-print-directory install-built

# Never runs cargo, so that it suits sudo. Nothing that is installed holds the prefix, so it can be moved.
install-built:
	install -d "$(INSTALLED)/bin" "$(INSTALLED)/include" "$(INSTALLED)/share/doc/esikit" \
		"$(INSTALLED)/lib/esikit/plugins" "$(INSTALLED)/lib/pkgconfig" "$(INSTALLED)/lib/cmake/esikit"
	install "$(BUILD)/esikit" "$(INSTALLED)/bin"
	install "$(BUILD)"/libesikit_plugin_*.so "$(INSTALLED)/lib/esikit/plugins"
	install "$(BUILD)/libesikit.so" "$(INSTALLED)/lib/libesikit.so.1"
	ln -sf libesikit.so.1 "$(INSTALLED)/lib/libesikit.so"
	tools/install/hide-symbols "$(BUILD)" "$(INSTALLED)/lib/libesikit.a"
	install -d "$(INSTALLED)/share/esikit/matlab"
	cp -R sdk/matlab/+esikit sdk/matlab/src sdk/matlab/examples "$(INSTALLED)/share/esikit/matlab"
	install -m 644 include/* "$(INSTALLED)/include"
	install -m 644 LICENSE-* "$(INSTALLED)/share/doc/esikit"
	set -e; for file in pkgconfig/esikit.pc cmake/esikit/esikit-config.cmake cmake/esikit/esikit-config-version.cmake; do \
		sed 's/@VERSION@/$(VERSION)/' "tools/install/$${file##*/}.in" > "$(INSTALLED)/lib/$$file"; \
		chmod 644 "$(INSTALLED)/lib/$$file"; done

headers: ## Generate include/esikit.h and include/esikit_plugin.h again
	ESIKIT_WRITE_HEADERS=1 $(CARGO) test --release --workspace --test headers

wheel: python-tools ## The Python package, in dist/
	CARGO=$(CARGO) $(VENV)/pip wheel --no-deps --wheel-dir dist .
