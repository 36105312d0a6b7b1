package compat

import (
	"path/filepath"
	"strings"
	"testing"

	"scpnode/internal/lab/testkit"
)

func TestTheGoAPIKeepsWorking(t *testing.T) {
	t.Parallel()
	testkit.Long(t)
	apidiff := testkit.Program(t, "apidiff")
	first, current := releases(t)
	if changes := incompatible(t, apidiff, first.source, current.source); changes != "" {
		t.Errorf("programs that use the first release would break:\n%s", changes)
	}
}

// incompatible compares all packages outside internal folders. apidiff exits with 0 whatever it finds.
func incompatible(t *testing.T, apidiff, before, after string) string {
	t.Helper()
	exported := filepath.Join(t.TempDir(), "before.api")
	_, err := output(t.Context(), before, nil, apidiff, "-m", "-w", exported, "scpnode")
	check(t, err)
	changes, err := output(t.Context(), after, nil, apidiff, "-m", "-incompatible", exported, "scpnode")
	check(t, err)
	return changes
}

func TestABrokenGoAPIIsFound(t *testing.T) {
	t.Parallel()
	apidiff := testkit.Program(t, "apidiff")
	module := func(packages map[string]string) string {
		dir := t.TempDir()
		writeFile(t, filepath.Join(dir, "go.mod"), "module scpnode\n\ngo 1.26\n")
		for path, code := range packages {
			writeFile(t, filepath.Join(dir, path, "p.go"), "package p\n"+code)
		}
		return dir
	}
	before := module(map[string]string{"kept": "func Gone() {}\ntype Logic interface{}", "dropped": "", "internal/own": "func Private() {}"})
	after := module(map[string]string{"kept": "func Added() {}\ntype Logic interface{ More() }", "internal/own": ""})
	changes := incompatible(t, apidiff, before, after)
	for name, want := range map[string]bool{"Gone": true, "More": true, "dropped": true, "Added": false, "Private": false} {
		if strings.Contains(changes, name) != want {
			t.Errorf("%s should be named: %v. The changes are:\n%s", name, want, changes)
		}
	}
}
