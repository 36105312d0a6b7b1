package main

import (
	"path/filepath"
	"strings"
	"testing"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
)

func TestCommandsTrustTheAuthorityThatTheyAreGiven(t *testing.T) {
	testkit.Long(t)
	r := rig.Start(t, devcluster.Options{Nodes: 1, TLS: true})
	ca, other := filepath.Join(r.Dir, "ca.pem"), testkit.NewPKI(t, "dev").Files("n1", 0)
	t.Setenv("SCPNODE_URL", strings.TrimPrefix(r.Nodes[0].Admin, "https://"))
	t.Setenv("SCPNODE_TOKEN", r.Token)
	for _, c := range []struct {
		variable string
		args     []string
		want     string
	}{
		{ca, []string{"status"}, "leader n1"},
		{other.CA, []string{"status", "--ca", ca}, "leader n1"},
		{ca, []string{"backup", filepath.Join(t.TempDir(), "backup")}, ""},
		{other.CA, []string{"status"}, "scpnode: …give the cluster's ca.pem"},
		{other.Key, []string{"status"}, "scpnode: …holds no PEM certificate"},
		{"", []string{"status"}, "scpnode: …has TLS; write https://"},
	} {
		t.Setenv("SCPNODE_CA", c.variable)
		want, fails := strings.CutPrefix(c.want, "scpnode: …")
		if got := scpnode(t, c.args...); (got.status != 0) != fails || !strings.Contains(got.stdout+got.stderr, want) {
			t.Errorf("%+v: %+v", c, got)
		}
	}
}
