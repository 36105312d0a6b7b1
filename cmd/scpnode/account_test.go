package main

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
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

func TestImportsConvertNationalNumbersByTheCatalog(t *testing.T) {
	testkit.Long(t)
	r := rig.Start(t, devcluster.Options{Nodes: 1})
	var archive bytes.Buffer
	w := zip.NewWriter(&archive)
	member, err := w.Create("export.txt")
	r.Check(err)
	_, err = io.WriteString(member, "7700900500;flat;12,50;D5901;03/04/2040\n")
	r.Check(err)
	r.Check(w.Close())
	path := filepath.Join(t.TempDir(), "export.zip")
	r.Check(os.WriteFile(path, archive.Bytes(), 0o600))

	const (
		accounts = "account import FILE --column msisdn=1 --column tariff=2 --column balance=3 --ignore-column 5"
		ported   = "ported import FILE --column number=1 --column routing_number=4 --column effective=5 --zone UTC --date-order day-first"
	)
	for _, step := range []struct {
		command string
		status  int
		prints  string
	}{
		{accounts, 1, "give --numbers national"},
		{accounts + " --numbers national", 0, "1 new"},
		{ported, 1, "give --numbers national"},
		{ported + " --numbers national", 0, "scheduled 1"},
		{"ported lookup 447700900500 --at 2040-04-02T00:00:00Z", 0, "is not ported"},
		{"ported lookup 447700900500 --at 2040-04-03T00:00:00Z", 0, "is ported to D5901"},
	} {
		args := append(strings.Fields(step.command), "--dir", r.Dir)
		if i := slices.Index(args, "FILE"); i >= 0 {
			args[i] = path
		}
		if got := scpnode(t, args...); got.status != step.status || !strings.Contains(got.stdout+got.stderr, step.prints) {
			t.Fatalf("got %+v, want %+v", got, step)
		}
	}
	r.WantBalance("447700900500", 25*services.Unit/2)
}
