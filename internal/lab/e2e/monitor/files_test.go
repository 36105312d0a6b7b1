package monitor

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"scpnode/cluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
)

const (
	root      = "../../../../"
	rulesFile = root + "deploy/monitoring/alerts.yaml"
	manual    = root + "docs/operators/monitoring.md"
)

type rule struct {
	Alert, Expr string
	Labels      struct{ Severity cluster.Severity }
	Annotations struct{ Remedy string }
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func rules(t *testing.T) (all []rule) {
	var file struct{ Groups []struct{ Rules []rule } }
	if err := yaml.Unmarshal(read(t, rulesFile), &file); err != nil {
		t.Fatal(err)
	}
	for _, g := range file.Groups {
		all = append(all, g.Rules...)
	}
	return all
}

func dashboardQueries(t *testing.T) (all []string) {
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	if err := json.Unmarshal(read(t, root+"deploy/monitoring/dashboard.json"), &dashboard); err != nil || len(dashboard.Panels) == 0 {
		t.Fatalf("the dashboard has no panels: %v", err)
	}
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			all = append(all, strings.ReplaceAll(target.Expr, "$__rate_interval", "1m"))
		}
	}
	return all
}

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testkit.Program(t, "promtool"), args...)
	cmd.Stdin = strings.NewReader(input)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %s: %v\n%s", args, err, out)
	}
}

func TestPromtoolAcceptsTheRulesAndTheDashboard(t *testing.T) {
	asRules := "groups:\n- name: dashboard\n  rules:\n"
	for i, query := range dashboardQueries(t) {
		asRules += fmt.Sprintf("  - {record: query%d, expr: %q}\n", i, query)
	}
	path := filepath.Join(t.TempDir(), "dashboard.yaml")
	if err := os.WriteFile(path, []byte(asRules), 0o600); err != nil {
		t.Fatal(err)
	}
	promtool(t, "", "check", "rules", "--lint-fatal", rulesFile, path)
	promtool(t, "", "test", "rules", "testdata/alerts_test.yaml")
}

func TestEveryAlarmHasARuleAndEveryRuleARemedy(t *testing.T) {
	all := rules(t)
	for _, kind := range cluster.AlarmKinds() {
		if !slices.ContainsFunc(all, func(r rule) bool {
			return strings.Contains(r.Expr, `name="`+kind.Name+`"`) && r.Labels.Severity == kind.Severity && r.Annotations.Remedy == kind.Remedy()
		}) {
			t.Errorf("no rule has the name, severity and remedy of %+v", kind)
		}
	}
	for _, r := range all {
		page, anchor, _ := strings.Cut(r.Annotations.Remedy, "#")
		if !strings.Contains(string(read(t, root+page)), "\n### "+anchor+"\n") {
			t.Errorf("%s: there is no %s", r.Alert, r.Annotations.Remedy)
		}
	}
}

func (b testbed) promtool() {
	for _, n := range b.Nodes {
		promtool(b.t, b.page(n), "check", "metrics")
	}
}

var (
	metricName = regexp.MustCompile(`\b(?:scpnode|process)_\w+`)
	grouping   = regexp.MustCompile(`by \(([^)]*)\)`)
	family     = regexp.MustCompile(`(?m)^# TYPE scpnode_(\w+)`)
)

func (b testbed) queries() {
	b.Check(b.Switch(sim.Config{}).AwaitLinks(b.t.Context(), len(b.Nodes)))
	pages := "\n"
	for _, n := range b.Nodes {
		pages += b.page(n)
	}
	queries := dashboardQueries(b.t)
	for _, r := range rules(b.t) {
		queries = append(queries, r.Expr)
	}
	for _, query := range queries {
		series := "job= instance=" // which Prometheus adds
		for _, name := range metricName.FindAllString(query, -1) {
			found := regexp.MustCompile(`\n` + name + `[ {].*`).FindString(pages)
			series += found
			if found == "" {
				b.t.Errorf("no node has the %s of %s", name, query)
			}
		}
		for _, by := range grouping.FindAllStringSubmatch(query, -1) {
			for label := range strings.SplitSeq(by[1], ", ") {
				if !strings.Contains(series, label+"=") {
					b.t.Errorf("no series has the label %s of %s", label, query)
				}
			}
		}
	}
	documented := string(read(b.t, manual)) + string(read(b.t, root+"docs/operators/diameter.md"))
	for _, name := range family.FindAllStringSubmatch(pages, -1) {
		if !strings.Contains(documented, name[1]+"`") {
			b.t.Errorf("the manual lacks the metric %s", name[1])
		}
	}
}
