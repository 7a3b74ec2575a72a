.PHONY: fuzz

FUZZ_SECONDS ?= 60

fuzz: python-tools ## Fuzz each parser for FUZZ_SECONDS; FUZZ_TARGETS=edf picks one
	CARGO=$(CARGO) fuzz/run $(FUZZ_SECONDS) $(FUZZ_TARGETS)
