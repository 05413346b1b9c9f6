.PHONY: apidiff releases

# The commits that have been released. Each has a recording in test/e2e/testdata/releases.
RELEASES := $(patsubst %.tar.gz,%,$(notdir $(wildcard test/e2e/testdata/releases/*.tar.gz)))
APIDIFF_VERSION := v0.0.0-20261113113407-e3970619a1a4
APIDIFF := $(CACHE)/apidiff-$(APIDIFF_VERSION)/apidiff
MODULE := github.com/cellspan/cellspan

# Fails if an exported Go name of any release is gone or changed.
apidiff: $(APIDIFF) $(RELEASES:%=$(CACHE)/release-%/source)
	@for release in $(RELEASES); do \
		api=$(CACHE)/release-$$release/api-$$(go env GOVERSION); \
		test -s $$api || (cd $(CACHE)/release-$$release/source && $(APIDIFF) -m -w $$api $(MODULE)) || exit 1; \
		broken=$$($(APIDIFF) -m -incompatible $$api $(MODULE) 2>$$api.log) || { cat $$api.log; exit 1; }; \
		broken=$$(echo "$$broken" | grep -vxFf test/e2e/testdata/releases/harmless.txt); \
		test -z "$$broken" || { echo "Since $$release:"; echo "$$broken"; exit 1; }; \
	done

# Builds each release's command, for the tests that run it beside today's, and prints the folders.
releases: $(RELEASES:%=$(CACHE)/release-%/cellspan)
	@printf '%s\n' $(RELEASES:%=$(CACHE)/release-%)

.PRECIOUS: $(CACHE)/release-%/source
$(CACHE)/release-%/source:
	git cat-file -e $*
	rm -rf $@.part && mkdir -p $@.part && git archive $* | tar -x -C $@.part && mv $@.part $@

$(CACHE)/release-%/cellspan: | $(CACHE)/release-%/source
	cd $(@D)/source && go build -buildvcs=false -o $@ ./cmd/cellspan

$(APIDIFF):
	GOBIN=$(@D) go install golang.org/x/exp/cmd/apidiff@$(APIDIFF_VERSION)
