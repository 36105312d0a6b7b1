package script

import (
	"runtime"
	"strings"
	"testing"

	"scpnode/internal/lab/testkit"
)

func TestARepeatedScriptIsCompiledOnce(t *testing.T) {
	source := mainOf(strings.Repeat("call = call + 1;", 1000) + "pass")
	all := make([]Settings, 500)
	allocated := testkit.AllocatedMiB(func() {
		for i := range all {
			all[i].Source = source
			if _, err := all[i].Check(); err != nil {
				t.Fatal(err)
			}
		}
	})
	if allocated > 20 {
		t.Errorf("allocated %d MiB", allocated)
	}

	clear(all)
	for kept := true; kept; _, kept = inUse.Load(source) {
		runtime.GC() // until the script is forgotten
	}
}
