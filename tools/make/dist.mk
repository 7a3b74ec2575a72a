DIST ?= dist
ARCHIVE = esikit-$(VERSION)-$(shell uname -s | tr A-Z a-z)-$(shell uname -m)

.PHONY: dist dist-built lint-licences

dist: build ## A relocatable archive of all that users and plugin authors need, in dist/
	@$(MAKE) --no-print-directory dist-built

dist-built:
	rm -rf "$(DIST)/$(ARCHIVE)"
	@$(MAKE) --no-print-directory install-built PREFIX="$(abspath $(DIST))/$(ARCHIVE)"
	git ls-files -z README.md 'LICENSE-*' docs sdk tools/esikit-batch.slurm | xargs -0 tar cf - | tar xf - -C "$(DIST)/$(ARCHIVE)"
	$(PYTHON) tools/notices.py > "$(DIST)/$(ARCHIVE)/THIRD-PARTY-NOTICES"
	tar -C "$(DIST)" -czf "$(DIST)/$(ARCHIVE).tar.gz" $(ARCHIVE)
	rm -rf "$(DIST)/$(ARCHIVE)"

lint: lint-licences

lint-licences:
	$(PYTHON) tools/notices.py > /dev/null
