package setup

import (
	"os"
	"slices"
	"strings"
	"testing"

	"scpnode/internal/modules"
)

func TestCheckWarnsOfAPairOfLinksThatNameNoSTP(t *testing.T) {
	r, err := Init(planOf(t, "n1,london,10.0.1.1"))
	wantError(t, err, "")
	path := r.Nodes[0].Config
	text, err := os.ReadFile(path)
	wantError(t, err, "")
	const links = `  links: [{remote: "192.0.2.1:2905"}, {remote: "192.0.2.2:2905"}]` + "\n"
	wantError(t, replace(path, []byte(strings.Replace(string(text), "signalling:\n", "signalling:\n"+links, 1)), secret), "")
	report, err := Check(path, modules.All)
	wantError(t, err, "")
	if !slices.ContainsFunc(report.Warnings, func(w string) bool { return strings.Contains(w, "no stp_point_code is set") }) {
		t.Errorf("the warnings are %q", report.Warnings)
	}
}
