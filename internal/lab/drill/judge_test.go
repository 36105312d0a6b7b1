package drill

import (
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/internal/lab/accounts"
	"scpnode/internal/lab/sim"
	"scpnode/services"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// The planted calls talk for 35 s: one grant's worth, and 5 s more.
const (
	firstPeriod = 30 * services.Unit / 100
	fullPrice   = 35 * services.Unit / 100
)

func at(second int64) time.Time { return time.Unix(second, 0) }

func sent(link string, shard int, second int64) message {
	return message{at: at(second), link: link, shard: shard}
}

func granted(m message) message {
	m.request, m.granted, m.answered = true, true, m.at.Add(time.Millisecond)
	return m
}

// afterFault returns the observations of a fault on n1, which led shard 0, from 12 s to 20 s. That link last proved itself
// to shard 0 at 10 s, and to shard 1 at 6 s. Shard 0 granted by n2 again at 18 s.
func afterFault(kind FaultKind) *observations {
	e := &observations{rate: 3, shards: 2, answerWithin: 3 * time.Second, stopped: at(30)}
	e.grants = []message{granted(sent("n1", 1, 6)), granted(sent("n1", 0, 10)), granted(sent("n2", 0, 18))}
	e.noteLink("n1", sim.LinkUp, at(0))
	e.noteLink("n2", sim.LinkUp, at(0))
	if kind == RolledBack {
		e.recordRollback(&fault{kind: kind, injectedAt: at(20)}, []time.Time{at(12), at(12)})
	} else {
		e.record(&fault{kind: kind, nodes: []string{"n1"}, injectedAt: at(12), share: 0.5, leaderless: []int{0}}, at(20))
	}
	return e
}

// ended is a call whose Begin and report were granted long before the fault.
func ended(end message) *call {
	c := &call{script: scriptOf(0), shard: end.shard, record: sim.Record{Talk: scriptOf(0).Talk, Grants: 2}}
	end.end = true
	c.sent = []message{granted(sent("n1", end.shard, 1)), granted(sent("n1", end.shard, 2)), end}
	c.sent[1].report = true
	return c
}

func unanswered(request message) *call {
	request.request = true
	return &call{script: scriptOf(0), shard: request.shard, record: sim.Record{Failure: "given up"}, sent: []message{request}, gaveUp: &request}
}

func refused(begin message, after time.Duration) *call {
	begin.request, begin.answered = true, begin.at.Add(after)
	return &call{script: scriptOf(0), shard: begin.shard, record: sim.Record{Cause: number.CauseTemporaryFailure}, sent: []message{begin}}
}

// hearing gives a call replies, with their invoke IDs, of which one was a repeat.
func hearing(c *call, replies map[int8][]message) *call {
	for id, copies := range replies {
		for _, m := range copies {
			m.invoke = tcap.NewInvoke(id, 0, nil).InvokeID
			c.received = append(c.received, m)
		}
	}
	c.record.Repeated = 1
	return c
}

func TestAFaultExcusesOnlyWhatItCouldHaveCaused(t *testing.T) {
	type cdrs = []services.Money
	inFault, sound := sent("n1", 0, 13), sent("n2", 0, 13)
	aborted := unanswered(inFault)
	aborted.gaveUp = nil
	forgotten := ended(inFault)
	forgotten.sent[0].at, forgotten.sent[1].at = at(13), at(13)

	for name, c := range map[string]struct {
		kind    FaultKind
		call    *call
		charges cdrs
		want    Verdict
	}{
		"served and paid for":                 {Killed, ended(inFault), cdrs{fullPrice}, ""},
		"a last report died":                  {Killed, ended(inFault), cdrs{firstPeriod}, AtLimit},
		"an answered report went uncharged":   {Killed, ended(inFault), cdrs{firstPeriod - 1}, Mischarged},
		"a last report by a sound link":       {Killed, ended(sound), cdrs{firstPeriod}, Mischarged},
		"a last report long before the fault": {Killed, ended(sent("n1", 0, 3)), cdrs{firstPeriod}, Mischarged},
		"overcharged in the fault":            {Killed, ended(inFault), cdrs{fullPrice + 1}, Mischarged},
		"two CDRs in the fault":               {Killed, ended(inFault), cdrs{fullPrice, 0}, Mischarged},
		"no CDR in the fault":                 {Killed, ended(inFault), nil, Lost},

		"a request died":                        {Killed, unanswered(sent("n1", 0, 11)), nil, AtLimit},
		"a request from before the proof":       {Killed, unanswered(sent("n1", 0, 9)), nil, Lost},
		"a request from before another's proof": {Killed, unanswered(sent("n1", 1, 9)), nil, AtLimit},
		"a request from after the fault":        {Killed, unanswered(sent("n1", 0, 21)), nil, Lost},
		"a request by a sound link":             {Killed, unanswered(sound), nil, Lost},
		"the SCP itself ended it in a fault":    {Killed, aborted, cdrs{0}, Lost},

		"a dying node's reply came again":  {Killed, hearing(ended(sound), map[int8][]message{1: {inFault, sound}}), cdrs{fullPrice}, AtLimit},
		"a sound node's reply came again":  {Killed, hearing(ended(sound), map[int8][]message{1: {inFault}, 2: {sound, sound}}), cdrs{fullPrice}, Lost},
		"a second grant in the fault":      {Killed, hearing(ended(sound), map[int8][]message{1: {inFault}, 2: {inFault}}), cdrs{fullPrice}, Lost},
		"one harm with an excuse, one not": {Killed, hearing(ended(inFault), map[int8][]message{1: {sound, sound}}), cdrs{firstPeriod}, Lost},

		"refused while its shard had no leader":  {Killed, refused(sound, 3*time.Second), nil, Refused},
		"refused at once, late in that time":     {Killed, refused(sent("n2", 0, 17), 0), nil, Refused},
		"refused at once, early in that time":    {Killed, refused(sound, 0), nil, Lost},
		"refused before the fault":               {Killed, refused(sent("n2", 0, 8), 3*time.Second), nil, Lost},
		"refused after its shard was back":       {Killed, refused(sent("n2", 0, 19), 3*time.Second), nil, Lost},
		"refused by a shard with a leader":       {Killed, refused(sent("n2", 1, 13), 3*time.Second), nil, Lost},
		"refused by a cut-off node":              {Silenced, refused(sent("n1", 1, 13), 3*time.Second), nil, Refused},
		"refused by a node whose link was reset": {LinkReset, refused(sent("n1", 1, 13), 3*time.Second), nil, Lost},

		"a last report was rolled back":     {RolledBack, ended(inFault), cdrs{firstPeriod}, DataLost},
		"a whole call was rolled back":      {RolledBack, forgotten, nil, DataLost},
		"a report from before the rollback": {RolledBack, ended(inFault), cdrs{0}, Mischarged},
		"a call from before the rollback":   {RolledBack, ended(inFault), nil, Lost},
		"a last report after the rollback":  {RolledBack, ended(sent("n1", 0, 21)), cdrs{firstPeriod}, Mischarged},
		"refused in what was rolled back":   {RolledBack, refused(inFault, 3*time.Second), nil, Lost},
	} {
		if got := afterFault(c.kind).judgeCall(c.call, c.charges, time.Minute); got.verdict != c.want {
			t.Errorf("%s: %q (%s), want %q", name, got.verdict, got.why, c.want)
		}
	}
}

func TestAKillDoesNotExcuseTheNodesEarlierRun(t *testing.T) {
	e := &observations{shards: 1}
	e.noteLink("n1", sim.LinkUp, at(0))
	e.noteLink("n1", sim.LinkDown, at(5))
	e.noteLink("n1", sim.LinkUp, at(7))
	e.record(&fault{kind: Killed, nodes: []string{"n1"}, injectedAt: at(9)}, at(10))
	for second, want := range map[int64]Verdict{4: Lost, 8: AtLimit} {
		if got := e.judgeCall(unanswered(sent("n1", 0, second)), nil, time.Minute); got.verdict != want {
			t.Errorf("a request at %d s: %q, want %q", second, got.verdict, want)
		}
	}
}

// judged returns the report on calls whose CDRs each have the same charge, and agree with the balance.
func judged(e *observations, charge services.Money, calls ...*call) *Report {
	b, balance := &billing{charges: map[services.Number][]services.Money{}}, credit
	for i, c := range calls {
		planted := *c
		planted.script.Called = scriptOf(i).Called
		e.calls = append(e.calls, &planted)
		if c.record.Grants > 0 {
			b.charges[services.Number(planted.script.Called)] = []services.Money{charge}
			balance -= charge
		}
	}
	b.accounts = map[services.Number]accounts.Account{Accounts()[0]: {Balance: balance}}
	r := &Report{Drill: "planted", Began: at(0), DurationMs: 30_000}
	e.judge(r, b)
	e.chart(r)
	r.Passed = len(r.Problems) == 0
	return r
}

func TestExcusedAndRefusedCallsHaveACap(t *testing.T) {
	quorumLost := func() *observations {
		e := afterFault(Killed)
		e.faults[0].noQuorum, e.faults[0].repairedAt = true, at(16)
		return e
	}
	of := func(kind FaultKind) func() *observations { return func() *observations { return afterFault(kind) } }
	died, turnedAway := unanswered(sent("n1", 0, 13)), refused(sent("n2", 0, 13), 3*time.Second)
	// There are 3 calls a second. The fault takes half of the links, and half of the leaders.
	for name, c := range map[string]struct {
		observations func() *observations
		call         *call
		most         int
	}{
		"excused by a kill":           {of(Killed), died, 3},
		"excused by a silent cut":     {of(Silenced), died, 8},
		"excused by a rollback":       {of(RolledBack), died, 6},
		"excused by a link's reset":   {of(LinkReset), died, 0},
		"refused in an election":      {of(Killed), turnedAway, 3},
		"refused in 4 s of no quorum": {quorumLost, turnedAway, 27},
	} {
		if r := judged(c.observations(), 0, slices.Repeat([]*call{c.call}, c.most)...); !r.Passed {
			t.Errorf("%s: %d calls should pass: %v", name, c.most, r.Problems)
		}
		r := judged(c.observations(), 0, slices.Repeat([]*call{c.call}, c.most+1)...)
		if len(r.Problems) != 1 || !strings.Contains(r.Problems[0], "the faults explain at most") {
			t.Errorf("%s: %d calls should be over the cap: %v", name, c.most+1, r.Problems)
		}
	}
}

func TestWithoutAFaultOneRefusedCallFails(t *testing.T) {
	r := judged(&observations{rate: 50, shards: 3}, 0, refused(sent("n1", 0, 13), 3*time.Second))
	if r.Passed || r.CallsLost != 1 || r.CallsRefused != 1 || r.ExcusedCap+r.RefusedCap != 0 {
		t.Error(r.Text())
	}
}

func TestEveryHeadlineCountsExcusedHarm(t *testing.T) {
	died := ended(sent("n1", 0, 13))
	r := judged(afterFault(Killed), firstPeriod, died, died, refused(sent("n2", 0, 13), 3*time.Second))
	const want = "planted: passed; 3 of 3 calls harmed, 0.10 uncharged"
	var summary strings.Builder
	r.Summarize(&summary)
	if !strings.HasPrefix(summary.String(), want+"\n") {
		t.Errorf("the summary is:\n%s", &summary)
	}
	base, err := r.Save(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	for ending, part := range map[string]string{".txt": want, ".html": "<h1>" + want + "</h1>", ".json": `"money_uncharged": "0.10"`} {
		if text, err := os.ReadFile(base + ending); !strings.Contains(string(text), part) {
			t.Errorf("the %s report lacks %q (%v)", ending, part, err)
		}
	}
	if encoded, err := json.Marshal(r); !strings.Contains(string(encoded), `"calls_harmed":3,`) {
		t.Errorf("%s (%v)", encoded, err)
	}
}

func TestEachFaultHasItsOwnPauseAndCalls(t *testing.T) {
	e := &observations{rate: 3, shards: 1, stopped: at(16)}
	for _, second := range []int64{1, 2, 4, 5, 6, 7, 8, 9, 10, 15} {
		e.grants = append(e.grants, granted(sent("n3", 0, second)))
	}
	e.record(&fault{kind: Killed, nodes: []string{"n1"}, injectedAt: at(3), share: 1}, at(4))
	e.record(&fault{kind: Silenced, nodes: []string{"n2"}, injectedAt: at(11), share: 1}, at(14))
	cutOff := unanswered(sent("n2", 0, 12))
	got := judged(e, 0, unanswered(sent("n1", 0, 3)), cutOff, cutOff).Faults
	if len(got) != 2 || got[0].PauseMs != 2000 || got[0].CallsTouched != 1 || got[1].PauseMs != 5000 || got[1].CallsTouched != 2 {
		t.Errorf("%+v", got)
	}
}
