package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
)

func TestEveryCheckOfACatalogShowsItsWarnings(t *testing.T) {
	testkit.Long(t)
	const (
		source = "numbering: {country_code: '44', national_prefix: '0'}\nservices: [{name: s, key: 1, portability: {}}]\n" +
			"special: [{name: fraud, barred: true, numbers: ['49900*']}]\n"
		key = "special.0.numbers.0"
	)
	r := rig.Start(t, devcluster.Options{Nodes: 1, Catalog: []byte(source)})
	t.Setenv("SCPNODE_URL", r.Nodes[0].Admin)
	t.Setenv("SCPNODE_TOKEN", r.Token)
	file := filepath.Join(t.TempDir(), "doubtful.yaml")
	r.Check(os.WriteFile(file, []byte(source+"# changed\n"), 0o600))

	for _, line := range []string{
		"catalog check FILE", "catalog apply FILE --dry-run", "catalog apply FILE", "catalog rollback 1", "config check " + r.Nodes[0].Config,
		"init --dir DIR --node n1,a,127.0.0.1 --catalog FILE",
	} {
		run := func(more ...string) outcome {
			return scpnode(t, append(strings.Fields(strings.NewReplacer("FILE", file, "DIR", t.TempDir()).Replace(line)), more...)...)
		}
		if got := run(); got.status != 0 || !strings.Contains(got.stdout, ":3: "+key+`: "49900*" is read as`) {
			t.Errorf("%s: %+v", line, got)
		}
		var report struct{ Warnings json.RawMessage }
		if got := run("--json"); json.Unmarshal([]byte(got.stdout), &report) != nil || !strings.Contains(string(report.Warnings), key) {
			t.Errorf("%s --json: %+v", line, got)
		}
	}
	if log, err := os.ReadFile(r.Nodes[0].Log()); err != nil || !strings.Contains(string(log), "line=3 key="+key) {
		t.Errorf("the node's log lacks the warning: %v\n%s", err, log)
	}
}
