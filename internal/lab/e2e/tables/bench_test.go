package tables_test

import (
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/services"
)

// BenchmarkImportUnderCalls imports 260,000 rates into three nodes, from the text of the file on.
func BenchmarkImportUnderCalls(b *testing.B) {
	const deckRows, callsASecond, callers = 260_000, 200, 100
	caller := func(n int) services.Number { return services.Number(nth(n%callers) + "0000") }
	r, text := rig.Start(b, devcluster.Options{}), deckText(deckRows, "0.0125")
	for i := range callers {
		r.Check(r.Fund(b.Context(), 10_000*services.Unit, caller(i)))
	}
	sw := r.Switch(sim.Config{})
	call := func(d time.Duration) sim.Report {
		script := func(n int) sim.Script { return rig.Call(caller(n), 45*time.Second) }
		report := sw.Run(b.Context(), sim.Load{Duration: d, Rate: callsASecond, Concurrent: 10 * callsASecond, Script: script})
		if report.Lost+report.Released > 0 {
			b.Errorf("calls were lost or refused: %+v", report)
		}
		return report
	}
	slowestBefore := call(2 * time.Second).Latency.Max

	var took time.Duration
	var slowest float64
	for b.Loop() {
		imported := make(chan error, 1)
		go func() {
			began := time.Now()
			err := load(b.Context(), rates(r), text)
			took = time.Since(began)
			imported <- err
		}()
		for len(imported) == 0 {
			slowest = max(slowest, call(time.Second).Latency.Max)
		}
		r.Check(<-imported)
	}
	b.ReportMetric(took.Seconds(), "import-s")
	b.ReportMetric(slowest, "slowest-ms")
	b.ReportMetric(slowestBefore, "slowest-ms-before")
}
