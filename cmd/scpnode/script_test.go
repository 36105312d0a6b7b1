package main

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"scpnode/internal/lab/scripttest"
)

func TestScriptTestRunsTheTestsThatAreNamed(t *testing.T) {
	got := scpnode(t, "script", "test", "../../examples", "--run", "closed user group", "-v")
	if got.status != 0 || !strings.Contains(got.stdout, "> play 302") || !strings.HasSuffix(got.stdout, "1 passed, 0 failed\n") {
		t.Errorf("got %+v", got)
	}
	if got := scpnode(t, "script", "test", "../../examples", "--run", "no such test"); got.status == 0 {
		t.Errorf("with nothing to run it gives %+v", got)
	}
}

func TestScriptTestFailsWithItsReportInJSON(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{
		"s.star": "def main(call): release(21)",
		"t.txt":  "script s.star\ntest refused\ncall from=447700900001 to=202\n> connect 202\n",
	} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	got := scpnode(t, "script", "test", "t.txt", "--json")
	var report scripttest.Report
	if err := json.Unmarshal([]byte(got.stdout), &report); err != nil || got.status != 1 || report.Failed != 1 {
		t.Fatalf("got %+v, %v", got, err)
	}
	if f := report.Tests[0].Failure; f.Line != 4 || f.Want != "> connect 202" || f.Got != "> release 21" {
		t.Errorf("the failure is %+v", f)
	}
}
