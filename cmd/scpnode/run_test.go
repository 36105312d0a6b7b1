package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"scpnode/services/catalog"
	"scpnode/stack/sctp"
)

// Each test spoils this, so none binds a port.
const soundConfig = `node: n1
members:
  - {id: n1, raft: "127.0.0.1:7001", nats: "127.0.0.1:7002"}
admin:
  listen: 127.0.0.1:7003
  token_hash: sha256:5d2c8f0b7a1e4c6d9b3f8e2a7c1d4b6e9f0a3c5d8e7b2a1f4c6d9e0b3a5c7d8f
signalling:
  point_code: 200
  listeners:
    - address: 127.0.0.1:7004
      transport: tcp
`

func wantRefusal(t *testing.T, old, replacement string, parts ...string) {
	t.Helper()
	dir := t.TempDir()
	for name, text := range map[string]string{"scpnode.yaml": strings.Replace(soundConfig, old, replacement, 1), "catalog.yaml": string(catalog.Sample)} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	got := scpnode(t, "run", "--config", filepath.Join(dir, "scpnode.yaml"))
	for _, part := range parts {
		if got.status != 1 || !strings.Contains(got.stderr, part) {
			t.Errorf("%q should be refused with %q: %+v", replacement, part, got)
		}
	}
	if _, err := os.Stat(filepath.Join(dir, "data")); err == nil {
		t.Errorf("%q was refused only after the node had made its data folder", replacement)
	}
}

func TestAWrongConfigurationGetsItsLineAndCause(t *testing.T) {
	for _, c := range []struct{ old, replacement, line, cause string }{
		{"point_code", "pointcode", "8", `did you mean "point_code"?`},
		{"200", "16384", "8", "from 1 to 16383"},
		{"200", "8-0-0", "8", "not a point code"},
		{"node: n1", "node: n2", "1", `"n2" is not the id of any member`},
		{"127.0.0.1:7001", "nowhere", "3", "not an address"},
		{"sha256:5d2c", "scp_", "6", "not sha256: and 64 hex digits"},
		{"tcp", "udp", "11", "write tcp or sctp"},
		{"127.0.0.1:7004", "127.0.0.1/127.0.0.2:7004", "10", "only SCTP"},
		{"  listeners:", "  answer_within: 3\n  listeners:", "9", "answer_within"},
		{"  listeners:", "  point_code: 201\n  listeners:", "9", "point_code"},
	} {
		wantRefusal(t, c.old, c.replacement, "scpnode.yaml:"+c.line+":", c.cause)
	}
	wantRefusal(t, "admin:", "catalog: missing.yaml\nadmin:", "missing.yaml", "no such file")
}

func TestAKernelWithoutSCTPIsNamedAtStartUp(t *testing.T) {
	if sctp.Supported() == nil {
		t.Skip("this kernel has SCTP")
	}
	wantRefusal(t, "tcp", "sctp", "scpnode.yaml:10:", "SCTP is not available", "or use TCP")
	wantRefusal(t, "listeners:\n    - address: 127.0.0.1:7004\n      transport: tcp", "links:\n    - remote: 127.0.0.1:7004\n      transport: sctp",
		"scpnode.yaml:10:", "SCTP is not available")
}
