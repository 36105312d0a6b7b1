package health

import (
	"errors"
	"log/slog"
	"testing"
	"time"

	"scpnode/cluster/internal/metrics"
)

func TestFailingCallsAreFoundWithTheirCauseAndThenForgotten(t *testing.T) {
	recorder, watch, now := metrics.New(slog.New(slog.DiscardHandler)), failureWatch{}, time.Unix(0, 0)
	end := func(service, ending string, calls int) {
		for range calls {
			recorder.Ended(service, ending)
		}
	}
	want := func(after time.Duration, causes map[string]string) {
		t.Helper()
		found := conditions{}
		now = now.Add(after)
		watch.check(found, recorder, now)
		for subject, cause := range causes {
			if got := found[condition{callsFailing, subject}]; got != cause {
				t.Errorf("%s: got %q, want %q", subject, got, cause)
			}
		}
		if len(found) != len(causes) {
			t.Errorf("found %v, want %v", found, causes)
		}
	}
	want(0, nil)

	recorder.Failed("prepaid", "flat", "tariff not in the catalog")
	end("prepaid", "failed", 2)
	end("prepaid", "no_credit", 7)
	end("large", "failed", 3)
	end("large", "routed", 298)
	want(time.Second, nil)

	end("prepaid", "failed", 1)
	prepaid := "3 of 10 calls failed in the last 30s; the latest: tariff not in the catalog (tariff flat)"
	want(time.Second, map[string]string{"prepaid": prepaid})

	for range 3 {
		recorder.Report(metrics.UnknownService, errors.New("key 7"))
	}
	unknown := "3 of 3 calls failed in the last 30s; the latest: key 7"
	want(20*time.Second, map[string]string{"prepaid": prepaid, "unknown_service": unknown})
	want(10*time.Second, map[string]string{"unknown_service": unknown})
	want(20*time.Second, nil)
}
