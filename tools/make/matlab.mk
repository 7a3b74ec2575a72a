# With MATLAB: make matlab MATLAB='matlab -batch'
MATLAB ?= octave-cli --quiet --norc --eval

.PHONY: matlab

matlab: build ## The MATLAB and Octave package, in place: addpath sdk/matlab
	@command -v $(firstword $(MATLAB)) > /dev/null || tools/install-debian-packages
	$(MATLAB) "addpath('$(CURDIR)/sdk/matlab'); esikit.build('$(CURDIR)', '$(BUILD)')"
