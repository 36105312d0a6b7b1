package gateway

import (
	"fmt"
	"testing"
	"time"

	"scpnode/internal/lab/ocs"
	"scpnode/internal/lab/sim"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/diameter"
	"scpnode/stack/number"
)

const calls, concurrent, subscribers = 4000, 512, 1000

func subscriber(n int) services.Number {
	return services.Number(fmt.Sprintf("447700900%03d", n%subscribers))
}

func startBench(b *testing.B) *testbed {
	testbed, accounts := startTestbed(b, 3, startServer(b, "127.0.0.1:0"), nil), make([]services.Number, subscribers)
	for i := range accounts {
		accounts[i] = subscriber(i)
	}
	check(b, testbed.Fund(b.Context(), 10_000*services.Unit, accounts...))
	return testbed
}

// load times calls that have two grants each, or that must all be released.
func (b *testbed) load(tb testing.TB, key camel.ServiceKey, talk time.Duration, cause number.CauseValue) time.Duration {
	began := time.Now()
	report := b.sw.Run(tb.Context(), sim.Load{Calls: calls, Concurrent: concurrent, Script: func(n int) sim.Script {
		s := script(key, talk)
		s.Calling = number.Digits(subscriber(n))
		return s
	}, Ended: func(_ sim.Script, r sim.Record) { wantCall(tb, r, talk, cause) }})
	if tb.Failed() {
		tb.Fatalf("%+v", report)
	}
	return time.Since(began)
}

// BenchmarkAgainstPrepaid takes turns between the two services on one cluster. A run lasts until every call is settled.
func BenchmarkAgainstPrepaid(b *testing.B) {
	testbed, took := startBench(b), map[camel.ServiceKey]float64{}
	for b.Loop() {
		for _, key := range []camel.ServiceKey{prepaidKey, patientKey} {
			began := time.Now()
			testbed.load(b, key, 45*second, 0)
			testbed.wantEmpty(b)
			took[key] += time.Since(began).Seconds()
		}
	}
	b.ReportMetric(float64(b.N*calls)/took[prepaidKey], "prepaid-calls/s")
	b.ReportMetric(float64(b.N*calls)/took[patientKey], "gateway-calls/s")
	b.ReportMetric(took[prepaidKey]/took[patientKey], "gateway/prepaid")
}

// BenchmarkBesideAStalledServer compares prepaid's rate with and without thousands of unanswered gateway requests.
func BenchmarkBesideAStalledServer(b *testing.B) {
	testbed := startBench(b)
	var alone, beside time.Duration
	for b.Loop() {
		alone += testbed.load(b, prepaidKey, 45*second, 0)
		answers := make(chan struct{})
		mend := testbed.ocs.Fail(ocs.Failure{On: diameter.Initial, Until: answers})
		testbed.load(b, hastyKey, 0, failure)
		beside += testbed.load(b, prepaidKey, 45*second, 0)
		mend()
		close(answers)
		testbed.wantEmpty(b)
	}
	b.ReportMetric(alone.Seconds()/beside.Seconds(), "beside/alone")
}
