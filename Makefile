# The entry point for building and checking scpnode. CONTRIBUTING.md describes the targets.

PACKAGES = ./...
TESTFLAGS =

ifeq ($(shell go version 2>/dev/null),)
$(error Go is missing; install Go 1.26 or later)
endif

export GOBIN := $(shell go env GOPATH)/bin
export PATH := $(GOBIN):$(PATH)

# .ci/run pins the linter's version, and go.mod pins the generators'.
lint_version := $(shell sed -n 's/^lint_version=//p' .ci/run)
module_version = $(shell go list -m -f '{{.Version}}' $(1))

# $(call install,PACKAGE,VERSION) installs a Go tool, unless that version is already there.
install = @go version -m '$(GOBIN)/$(notdir $(1))' 2>/dev/null | awk '$$1 == "mod" { print $$3 }' | grep -qxF '$(2)' || \
	{ echo 'Installing $(notdir $(1)) $(2)'; go install '$(1)@$(2)'; }

.PHONY: build test lint generate ci

build:
	go build -o scpnode ./cmd/scpnode

test:
	go test $(TESTFLAGS) $(PACKAGES)

lint:
	$(call install,github.com/golangci/golangci-lint/v2/cmd/golangci-lint,$(lint_version))
	go mod tidy -diff
	go vet $(PACKAGES)
	'$(GOBIN)/golangci-lint' run $(PACKAGES)

generate:
	@command -v protoc >/dev/null || { echo 'protoc is missing; on Debian, install protobuf-compiler' >&2; exit 1; }
	$(call install,google.golang.org/protobuf/cmd/protoc-gen-go,$(call module_version,google.golang.org/protobuf))
	$(call install,github.com/planetscale/vtprotobuf/cmd/protoc-gen-go-vtproto,$(call module_version,github.com/planetscale/vtprotobuf))
	go generate $(PACKAGES)

ci:
	.ci/run
