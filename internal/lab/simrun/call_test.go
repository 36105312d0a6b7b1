package simrun

import (
	"strings"
	"testing"

	"scpnode/internal/lab/sim"
)

func TestEveryRefusalIsShownAndTheSCPsFaultsFailTheCall(t *testing.T) {
	for kind, fails := range map[sim.RefusalKind]bool{sim.Illegal: true, sim.Repeat: true, sim.Late: false, sim.Scripted: false} {
		refusal := sim.Refusal{Kind: kind, Operation: "connect", State: "Monitoring", Reason: "no", Answer: "taskRefused", Discarded: 2}
		result := CallResult{Record: sim.Record{Refusals: []sim.Refusal{refusal}}}
		var out strings.Builder
		result.Print(&out)
		want := "\nRefused (" + string(kind) + ") connect in Monitoring: no; answered taskRefused; discarded the next 2.\n"
		if err := result.Err(); out.String() != want || (err != nil) != fails {
			t.Errorf("printed %q, and the error is %v", out.String(), err)
		}
	}
}
