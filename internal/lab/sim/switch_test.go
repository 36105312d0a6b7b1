package sim

import (
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"scpnode/internal/lab/sim/internal/fakescp"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// byKey answers a Begin by its service key: 1 grants a minute, 2 releases, 3 aborts, and any other gets nothing.
func byKey(m tcap.Message) []tcap.Message {
	if m.Type != tcap.Begin {
		return nil
	}
	op, _ := camel.DecodeArgument(camel.CAP4, camel.OpInitialDP, m.Components[0].Parameter)
	return map[camel.ServiceKey][]tcap.Message{
		1: {fakescp.Says(camel.CAP4, tcap.Continue, m.OTID, 1, grant(60, false, 0), &camel.Continue{})},
		2: {fakescp.Says(camel.CAP4, tcap.End, m.OTID, 1, &camel.ReleaseCall{Cause: number.Cause{Value: number.CauseCallRejected}})},
		3: {fakescp.Says(camel.CAP4, tcap.Abort, m.OTID, 1)},
	}[op.(*camel.InitialDP).ServiceKey]
}

func keyed(key int) Script { return script(func(s *Script) { s.ServiceKey = camel.ServiceKey(key) }) }

func connected(t *testing.T, timeout time.Duration, addresses ...string) *Switch {
	t.Helper()
	sw, err := Connect(t.Context(), Config{Links: LinksTo(addresses...), Timeout: timeout})
	if err == nil {
		t.Cleanup(sw.Close)
		err = sw.AwaitLinks(t.Context(), len(addresses))
	}
	if err != nil {
		t.Fatal(err)
	}
	return sw
}

func TestLoadCountsEachOutcome(t *testing.T) {
	_, address := fakescp.Listen(t, byKey)
	got := connected(t, time.Minute, address).Run(t.Context(), Load{Calls: 31, Concurrent: 4, Script: func(n int) Script { return keyed(1 + n%3) }})
	want := Report{Calls: 31, Answered: 11, Released: 10, Lost: 10, Failures: map[string]int{"the SCP aborted the dialogue": 10}}
	if diff := cmp.Diff(want, got, cmpopts.IgnoreFields(got, "Seconds", "CallsPerSecond", "Latency")); diff != "" || got.Latency.Max == 0 {
		t.Errorf("latency %+v, and (-want +got):\n%s", got.Latency, diff)
	}
}

func TestLockstepHoldsCallsBetweenEvents(t *testing.T) {
	_, address := fakescp.Listen(t, byKey)
	calls := connected(t, time.Minute, address).Lockstep(t.Context(), []Script{keyed(1), keyed(2), keyed(1)})
	for _, state := range []string{"ringing", "talking"} {
		if calls.Live() != 2 {
			t.Errorf("%d calls are %s, want 2", calls.Live(), state)
		}
		calls.Step()
	}
	if records := calls.Finish(); records[1].Cause != number.CauseCallRejected || records[2].Talk != 45*time.Second {
		t.Errorf("got %+v", records)
	}
}

func TestASilentSCPLosesTheCall(t *testing.T) {
	_, address := fakescp.Listen(t, byKey)
	if got := connected(t, time.Millisecond, address).Place(t.Context(), keyed(9), Play{}); got.Failure != "the SCP did not answer" {
		t.Errorf("got %+v", got)
	}
}

func TestLinksThatHaveHadADUNAAreAvoided(t *testing.T) {
	var heard atomic.Int32
	first, firstAddress := fakescp.Listen(t, func(m tcap.Message) []tcap.Message { heard.Add(1); return byKey(m) })
	second, secondAddress := fakescp.Listen(t, byKey)
	sw := connected(t, time.Minute, firstAddress, secondAddress)
	withdraw := func(scp *m3ua.Endpoint, link int) {
		scp.SetAvailable(false)
		if err := sw.await(t.Context(), time.Minute, func() bool { return len(sw.associations()[link].Destinations) > 0 }); err != nil {
			t.Fatal(err)
		}
	}
	withdraw(first, 0)
	if report := sw.Run(t.Context(), Load{Calls: 16, Concurrent: 1, Script: func(int) Script { return keyed(1) }}); report.Answered != 16 || heard.Load() > 0 {
		t.Errorf("the unavailable node heard %d messages of %+v", heard.Load(), report)
	}
	withdraw(second, 1)
	if got := sw.Place(t.Context(), keyed(1), Play{}).Failure; !strings.Contains(got, "point code 200 is unavailable (DUNA)") {
		t.Errorf("got %q", got)
	}
}
