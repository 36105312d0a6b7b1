package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/services"
	"scpnode/services/prepaid"
)

func TestAccountImportOfSeveralBatches(t *testing.T) {
	testkit.Long(t)
	r := rig.Start(t, devcluster.Options{Nodes: 1})
	const rows = prepaid.MaxImport + 1
	good := []byte("msisdn,tariff,balance,name\n")
	for i := range rows {
		good = fmt.Appendf(good, "%d,flat,2.50,x\n", 447701000000+i)
	}
	path := filepath.Join(t.TempDir(), "accounts.csv")
	for _, step := range []struct {
		more, flag string
		status     int
		prints     string
	}{
		{"447700900123,gold\n", "--json=false", 1, "accounts.csv:10003: tariff"},
		{"", "--dry-run", 0, "Dry run: nothing was changed.\naccounts  10001 new, 0 changed, 0 unchanged\nignored   column \"name\"\n"},
		{"", "--json", 0, `"created": 10001`},
		{"", "--json=false", 0, "accounts  0 new, 0 changed, 10001 unchanged"},
	} {
		r.Check(os.WriteFile(path, append(good, step.more...), 0o600))
		if got := scpnode(t, "account", "import", path, step.flag, "--dir", r.Dir); got.status != step.status || !strings.Contains(got.stdout+got.stderr, step.prints) {
			t.Fatalf("got %+v, want %+v", got, step)
		}
	}
	r.WantBalance("447701010000", 5*services.Unit/2)
}
