// Package deploy has the quick checks of the packaging. The script deploy/check installs and runs it.
package deploy

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"scpnode/internal/lab/testkit"
)

func TestSystemdAcceptsTheUnitAndFindsItHardened(t *testing.T) {
	analyze := testkit.Program(t, "systemd-analyze")
	unit, err := os.ReadFile("debian/scpnode.service")
	if err != nil {
		t.Fatal(err)
	}
	// The program must exist, and scpnode need not be installed here.
	installed := strings.NewReplacer("=/usr/bin/scpnode ", "="+analyze+" ").Replace(string(unit))
	path := filepath.Join(t.TempDir(), "scpnode.service")
	if err := os.WriteFile(path, []byte(installed), 0o600); err != nil {
		t.Fatal(err)
	}
	// It only warns of a setting that it does not know.
	out, err := exec.CommandContext(t.Context(), analyze, "verify", "--man=no", path).CombinedOutput()
	if err != nil || strings.Contains(string(out), "scpnode.service") {
		t.Errorf("verify: %v\n%s", err, out)
	}
	if out, err := exec.CommandContext(t.Context(), analyze, "security", "--offline=true", "--threshold=20", path).CombinedOutput(); err != nil {
		t.Errorf("the exposure is over 2.0 of 10: %v\n%s", err, out)
	}
}

func TestShellcheckAcceptsTheScripts(t *testing.T) {
	scripts := []string{"build", "check", "compose/init", "debian/postinst", "debian/prerm", "debian/postrm"}
	checks, _ := filepath.Glob("checks/*") // the pattern is sound
	if out, err := exec.CommandContext(t.Context(), testkit.Program(t, "shellcheck"), append(scripts, checks...)...).CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}
