package gateway

import (
	"fmt"
	"testing"
	"time"

	"scpnode/internal/sim"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// BenchmarkAgainstPrepaid takes turns between the two services on one cluster of three nodes. Each call has two
// grants. A gateway run lasts until the server has been told of every call's end.
func BenchmarkAgainstPrepaid(b *testing.B) {
	const calls, concurrent = 4000, 512
	bed := startBed(b, 3, startServer(b, "127.0.0.1:0"), nil)
	accounts := make([]services.Number, 1000)
	for i := range accounts {
		accounts[i] = services.Number(fmt.Sprintf("447700900%03d", i))
	}
	check(b, bed.Fund(b.Context(), 10_000*services.Unit, accounts...))
	run := func(key camel.ServiceKey) time.Duration {
		began := time.Now()
		report := bed.sw.Run(b.Context(), sim.Load{Calls: calls, Concurrent: concurrent, Script: func(n int) sim.Script {
			s := script(key, 45*second)
			s.Calling = number.Digits(accounts[n%len(accounts)])
			return s
		}, Ended: func(_ sim.Script, r sim.Record) { wantCall(b, r, 45*second, 0) }})
		if bed.wantEmpty(b); b.Failed() {
			b.Fatalf("%+v", report)
		}
		return time.Since(began)
	}
	var prepaid, gateway time.Duration
	for b.Loop() {
		prepaid += run(prepaidKey)
		gateway += run(patientKey)
	}
	b.ReportMetric(float64(b.N*calls)/prepaid.Seconds(), "prepaid-calls/s")
	b.ReportMetric(float64(b.N*calls)/gateway.Seconds(), "gateway-calls/s")
	b.ReportMetric(prepaid.Seconds()/gateway.Seconds(), "gateway/prepaid")
}
