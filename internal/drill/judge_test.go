package drill

import (
	"testing"
	"time"

	"scpnode/internal/devcluster"
	"scpnode/internal/sim"
	"scpnode/services"
)

func TestAFaultExcusesOnlyWhatItCouldHaveCaused(t *testing.T) {
	at := func(second int64) time.Time { return time.Unix(second, 0) }
	// The link to n1 last proved itself at 10 s. Its node was struck at 12 s, and back at 14 s.
	e := evidence{grants: []message{{at: at(10), link: "n1", answered: at(11)}}}
	e.windows = []window{e.windowAt("n1", at(12), at(14))}

	script := scriptOf(0)
	price := devcluster.Price(script.Talk)
	ended := func(link string, second int64) *call {
		return &call{script: script, record: sim.Record{Talk: script.Talk, Grants: 2}, sent: []message{{at: at(second), link: link, end: true}}}
	}
	unanswered := func(link string, second int64) *call {
		m := message{at: at(second), link: link, request: true}
		return &call{script: script, record: sim.Record{Grants: 1, Failure: "given up"}, sent: []message{m}, gaveUp: &m}
	}
	aborted := unanswered("n1", 13)
	aborted.gaveUp = nil

	for name, c := range map[string]struct {
		call    *call
		charges []services.Money
		want    Verdict
	}{
		"served and paid for":                {ended("n1", 13), []services.Money{price}, ""},
		"a last report died":                 {ended("n1", 13), []services.Money{price - 1}, AtLimit},
		"a last report by a sound link":      {ended("n2", 13), []services.Money{price - 1}, Mischarged},
		"overcharged in the fault":           {ended("n1", 13), []services.Money{price + 1}, Mischarged},
		"two CDRs in the fault":              {ended("n1", 13), []services.Money{price, 0}, Mischarged},
		"no CDR in the fault":                {ended("n1", 13), nil, Lost},
		"a request died":                     {unanswered("n1", 11), []services.Money{0}, AtLimit},
		"a request from before the proof":    {unanswered("n1", 9), []services.Money{0}, Lost},
		"a request from after the fault":     {unanswered("n1", 15), []services.Money{0}, Lost},
		"a request by a sound link":          {unanswered("n2", 13), []services.Money{0}, Lost},
		"the SCP itself ended it in a fault": {aborted, []services.Money{0}, Lost},
	} {
		if got := e.weigh(c.call, c.charges, 0); got.verdict != c.want {
			t.Errorf("%s: %q (%s), want %q", name, got.verdict, got.why, c.want)
		}
	}
}
