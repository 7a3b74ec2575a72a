# `make` builds the plugin, and `make test` checks it with the esikit on the PATH, or with ESIKIT=...

LIBRARY := libmy-estimator$(if $(filter Darwin,$(shell uname)),.dylib,.so)
ESIKIT ?= esikit
CFLAGS ?= -O2 -Wall -Wextra -pedantic
# Only the entry point is exported, so that nothing clashes with MATLAB or with another plugin.
EXPORTS := $(if $(filter %.so,$(LIBRARY)),--version-script=exports.map,-exported_symbol -Xlinker _esi_plugin_entry)

$(LIBRARY): plugin.c include/esikit_plugin.h
	$(CC) -std=c11 $(CFLAGS) -Iinclude -shared -fPIC -fvisibility=hidden -Xlinker $(EXPORTS) -o $@ $< -lm

.PHONY: test clean
test: $(LIBRARY)
	ESIKIT="$(ESIKIT)" sh test.sh ./$(LIBRARY)

clean:
	rm -rf $(LIBRARY)
