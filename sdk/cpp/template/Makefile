# `make` builds the plugin, and `make test` checks it with the esikit on the PATH, or with ESIKIT=...

LIBRARY := libmy-estimator$(if $(filter Darwin,$(shell uname)),.dylib,.so)
ESIKIT ?= esikit
CXXFLAGS ?= -O2 -Wall -Wextra -pedantic
# Only the entry point is exported, so that nothing clashes with MATLAB or with another plugin.
EXPORTS := $(if $(filter %.so,$(LIBRARY)),--version-script=exports.map,-exported_symbol -Xlinker _esi_plugin_entry)
# MATLAB carries a C++ runtime of its own, often older than the compiler's.
RUNTIME := $(if $(filter %.so,$(LIBRARY)),-static-libstdc++)

$(LIBRARY): plugin.cpp include/esikit_plugin.hpp include/esikit_plugin.h
	$(CXX) -std=c++17 $(CXXFLAGS) -Iinclude -shared -fPIC -fvisibility=hidden -Xlinker $(EXPORTS) $(RUNTIME) -o $@ $<

.PHONY: test clean
test: $(LIBRARY)
	ESIKIT="$(ESIKIT)" sh test.sh ./$(LIBRARY)

clean:
	rm -rf $(LIBRARY)
