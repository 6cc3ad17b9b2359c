# SPDX-License-Identifier: MIT

.PHONY: series series-check

series: ## Write the kernel's side as one patch series, in build/series
	@scripts/deps kernel series
	@scripts/series

series-check: series ## Apply, compile, boot and test that series; STEPS= selects steps
	@scripts/series-check $(STEPS)
