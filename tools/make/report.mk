# The report page's source. The linters are installed once, into .tools.
PAGE_LINTERS := eslint@9 @eslint/js@9 globals@16 stylelint@16 stylelint-config-recommended@16 htmlhint@1
PAGE_TOOLS := $(CURDIR)/.tools/page
PAGE_BIN := $(PAGE_TOOLS)/node_modules/.bin

$(PAGE_TOOLS)/installed: tools/make/report.mk
	@command -v npm >/dev/null || { echo "lint-page needs Node.js and npm. Install them first" >&2; exit 1; }
	npm install --prefix $(PAGE_TOOLS) --no-package-lock --no-save --no-audit --no-fund --ignore-scripts $(PAGE_LINTERS)
	touch $@

lint: lint-page

.PHONY: page-tools lint-page
page-tools: $(PAGE_TOOLS)/installed

lint-page: page-tools ## Lint the report page's scripts, styles and markup
	cd host/report/page && NODE_PATH=$(PAGE_TOOLS)/node_modules $(PAGE_BIN)/eslint --max-warnings 0 *.js
	cd host/report/page && $(PAGE_BIN)/stylelint --config-basedir $(PAGE_TOOLS) *.css
	cd host/report/page && $(PAGE_BIN)/htmlhint *.html
