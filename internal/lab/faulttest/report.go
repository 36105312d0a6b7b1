package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"scpnode/internal/lab/faulttest/ledger"
)

// report is the outcome of a run. It passed if there are no problems.
type report struct {
	seed     uint64
	rounds   int
	took     time.Duration
	calls    callTotals
	requests ledger.Counts
	problems []error
	schedule []string
}

func (r *report) String() string {
	verdict := "passed"
	if len(r.problems) > 0 {
		verdict = "FAILED"
	}
	harmed, kinds := 0, []string{}
	for _, h := range slices.Sorted(maps.Keys(r.calls.harmed)) {
		harmed += r.calls.harmed[h]
		kinds = append(kinds, fmt.Sprintf("%d %s", r.calls.harmed[h], h))
	}
	var text strings.Builder
	fmt.Fprintf(&text, "Seed %d %s after %d rounds in %v: %d of %d calls harmed, %v uncharged.\n",
		r.seed, verdict, r.rounds, r.took.Round(time.Second), harmed, r.calls.calls, r.calls.uncharged)
	if harmed > 0 {
		fmt.Fprintf(&text, "  Harmed calls: %s. Calls without a CDR: %d.\n", strings.Join(kinds, ", "), r.calls.withoutCDR)
	}
	fmt.Fprintf(&text, "  API requests: %d, of which %d were retried.\n", r.requests.Operations, r.requests.Retried)
	for _, problem := range r.problems {
		fmt.Fprintf(&text, "  Problem: %v\n", problem)
	}
	return text.String()
}

func (r *report) withSchedule() string {
	return r.String() + "\n" + strings.Join(r.schedule, "\n") + "\n"
}
