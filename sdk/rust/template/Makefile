# `make` builds the plugin, and `make test` checks it with the esikit on the PATH, or with ESIKIT=...

LIBRARY := libmy-estimator$(if $(filter Darwin,$(shell uname)),.dylib,.so)
ESIKIT ?= esikit
CARGO ?= cargo
CARGO_TARGET_DIR ?= target

$(LIBRARY): Cargo.toml $(wildcard src/*.rs)
	$(CARGO) build --release
	cp $(CARGO_TARGET_DIR)/release/libplugin_my_estimator$(suffix $@) $@

.PHONY: test clean
test: $(LIBRARY)
	ESIKIT="$(ESIKIT)" sh test.sh ./$(LIBRARY)

clean:
	rm -rf $(LIBRARY) target
